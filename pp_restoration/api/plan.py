"""A plan as users hold it: its data, and the methods that reach nets, files and reports."""

# The methods that write files and reports import their own modules, so that planning alone loads none of them.

from os import PathLike

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.api.evaluation import Evaluation, correction, evaluate
from pp_restoration.errors import Flaw, InputError
from pp_restoration.results import printing
from pp_restoration.results.plan import PlanData
from pp_restoration.results.protection import Protection, plan_protection
from pp_restoration.scenarios.profiles import Profiles, Scenarios
from pp_restoration.writeback.dss_commands import DssCommands
from pp_restoration.writeback.dss_source import DssSource
from pp_restoration.writeback.runpp import run_power_flow
from pp_restoration.writeback.writing import check_same_wiring, commit, working_copy, write


class Plan(PlanData):
    """Switching and dispatch for an outage, with their proof in AC. `restore` returns it.

    Printing a plan gives a summary, in Jupyter with a map. Energies and costs are expected values over the scenarios,
    and *weighted* means multiplied by each load's `priority`. For the columns of the tables, see
    docs/reference/plan.md.
    """

    def apply(
        self, net: pandapowerNet, step: int | None = None, scenario: int | None = None, *, run_pf: bool = True
    ) -> None:
        """Write one step into a net, in place of any earlier plan, and leave its AC results in `res_*`.

        `reset` undoes it. See docs/reference/written-net.md.

        Args:
            net: The net that was planned for, or a copy of it.
            step: Counted from 0. By default `peak_step`.
            scenario: Counted from 0. By default `peak_scenario`.
            run_pf: False skips the power flow, and leaves the result tables empty.

        Raises:
            InputError: The net is wired differently, or the plan has no such step or scenario.
        """
        work = working_copy(net)
        snapshot = self._snapshot(step, scenario)
        check_same_wiring(work, self._origin.net)
        write(work, self._origin.edits, snapshot)
        if run_pf:
            run_power_flow(work)
        commit(net, work)

    def _snapshot(self, step: int | None, scenario: int | None) -> int:
        step, scenario = self.peak_step if step is None else step, self.peak_scenario if scenario is None else scenario
        wanted = (("step", step, self.steps), ("scenario", scenario, len(self.scenarios)))
        if wrong := [
            Flaw(f"must be 0 to {count - 1}, not {value!r}", name)
            for name, value, count in wanted
            if value not in range(count)
        ]:
            raise InputError(wrong)
        return int(scenario) * self.steps + int(step)

    def evaluate(self, profiles: Profiles | Scenarios) -> Evaluation:
        """Keep the switches, the masters and the loads that are off, and dispatch again for other days.

        `max_cost` does not apply, and no net is changed.

        Args:
            profiles: As in `restore`. Each scenario is a day, with steps as long as the plan's.
        """
        return evaluate(self, profiles)

    def correction(self) -> pd.DataFrame:
        """Dispatch once more, and show what AC correction changes under this switching.

        The result has the rows `linear` and `corrected`. See docs/reference/ac-check.md#what-the-correction-changes.
        """
        return correction(self)

    def protection(self) -> Protection:
        """Check by IEC 60909 that under this switching each fault trips the switch before it.

        Raises:
            InputError: The net lacks short-circuit data. See docs/reference/protection.md.
        """
        return plan_protection(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole plan, with its net and profiles, as JSON that `load` reads.

        Args:
            path: The file to write.
        """
        from pp_restoration.files.saved import save

        save(self, path)

    def to_html(self, path: str | PathLike[str]) -> None:
        """Write the report: one HTML file with the outcome, a map, the switching sheet, and who is not served.

        Args:
            path: The file to write.
        """
        from pp_restoration.report.page import write_report

        write_report(path, self)

    def to_csv(self, folder: str | PathLike[str]) -> None:
        """Write each table as a CSV file. See docs/reference/reports.md#exported-tables.

        Args:
            folder: Where to write the files.
        """
        from pp_restoration.files import export

        export.write_csv(export.plan_tables(self), folder)

    def to_excel(self, path: str | PathLike[str]) -> None:
        """Write each table as a sheet of an `.xlsx` workbook.

        Args:
            path: The file to write.
        """
        from pp_restoration.files import export

        export.write_excel(export.plan_tables(self), path)

    def to_dss(self, path: str | PathLike[str], step: int | None = None, scenario: int | None = None) -> None:
        """Write the OpenDSS commands that put your compiled circuit into the plan's state, and solve it.

        The net must come from `read_opendss`. See docs/reference/opendss.md#the-commands-of-a-plan.

        Args:
            path: The file to write.
            step: As in `apply`.
            scenario: As in `apply`.
        """
        from pp_restoration.files.atomic import atomic_write

        work, source = working_copy(self._origin.net), DssSource.of(self._origin.net)
        write(work, self._origin.edits, self._snapshot(step, scenario))
        with atomic_write(path) as temporary:
            temporary.write_text("\n".join([*DssCommands(work, source).lines, "Solve", ""]), encoding="utf-8")

    def __repr__(self) -> str:
        return printing.as_text(self)

    def _repr_html_(self) -> str:
        from pp_restoration.report.page import notebook_plan

        return notebook_plan(self)
