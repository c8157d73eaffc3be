"""A plan as users hold it: its data, and the methods that reach nets, files and reports."""

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.api.evaluation import Evaluation, correction, evaluate
from pp_restoration.errors import Flaw, InputError
from pp_restoration.files import export
from pp_restoration.files.atomic import atomic_write
from pp_restoration.files.saved import save
from pp_restoration.files.text import FilePath
from pp_restoration.report.page import notebook_plan, write_report
from pp_restoration.results import printing
from pp_restoration.results.plan import PlanData
from pp_restoration.results.protection import Protection, plan_protection
from pp_restoration.scenarios.profiles import Profiles, Scenarios
from pp_restoration.writeback.dss_commands import DssCommands
from pp_restoration.writeback.dss_source import DssSource
from pp_restoration.writeback.replay import run_power_flow
from pp_restoration.writeback.writing import check_same_wiring, commit, working_copy, write


class Plan(PlanData):
    """Switching and dispatch for an outage, with their proof in AC. Energies and costs are expected values."""

    def apply(
        self, net: pandapowerNet, step: int | None = None, scenario: int | None = None, *, run_pf: bool = True
    ) -> None:
        """Write one step into `net`, in place of any earlier plan, and leave its AC results in `res_*`.

        The default is the likeliest scenario at the step of its highest demand. With `run_pf=False` the result tables
        are left empty.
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
        """Keep the switching, and dispatch again for other days. Steps are as long as the plan's."""
        return evaluate(self, profiles)

    def correction(self) -> pd.DataFrame:
        """What AC correction changes under this switching: a row for the linear dispatch, and one for the corrected."""
        return correction(self)

    def protection(self) -> Protection:
        """Check by IEC 60909 that under this switching each fault trips the switch before it."""
        return plan_protection(self)

    def save(self, path: FilePath) -> None:
        """Write the whole plan, with its net and profiles, as JSON that `load` reads."""
        save(self, path)

    def to_html(self, path: FilePath) -> None:
        """Write the report: one HTML file with the outcome, a map, the switching sheet, and who is not served."""
        write_report(path, self)

    def to_csv(self, folder: FilePath) -> None:
        """Write each table as a CSV file into `folder`."""
        export.write_csv(export.plan_tables(self), folder)

    def to_excel(self, path: FilePath) -> None:
        """Write each table as a sheet of an .xlsx workbook."""
        export.write_excel(export.plan_tables(self), path)

    def to_dss(self, path: FilePath, step: int | None = None, scenario: int | None = None) -> None:
        """Write the OpenDSS commands that put your compiled circuit into the plan's state, and solve it.

        The net must come from `read_opendss`. `step` and `scenario` are as in `apply`.
        """
        work, source = working_copy(self._origin.net), DssSource.of(self._origin.net)
        write(work, self._origin.edits, self._snapshot(step, scenario))
        with atomic_write(path) as temporary:
            temporary.write_text("\n".join([*DssCommands(work, source).lines, "Solve", ""]), encoding="utf-8")

    def __repr__(self) -> str:
        return printing.as_text(self)

    def _repr_html_(self) -> str:
        return notebook_plan(self)
