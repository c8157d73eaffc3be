"""A recovery as users hold it: its data, and the methods that reach nets, files and reports."""

from numbers import Real

import numpy as np
from pandapower import pandapowerNet

from pp_restoration.errors import Flaw, InputError
from pp_restoration.files import export
from pp_restoration.files.saved import save
from pp_restoration.files.text import FilePath
from pp_restoration.network.timing import SAME_H
from pp_restoration.report.page import write_recovery_report
from pp_restoration.results.printing import html_of, text_of
from pp_restoration.results.protection import Protection, recovery_protection
from pp_restoration.results.recovery import RecoveryData
from pp_restoration.results.recovery_printing import headline, sections
from pp_restoration.writeback.runpp import run_power_flow
from pp_restoration.writeback.writing import check_same_wiring, commit, working_copy, write


class Recovery(RecoveryData):
    """Repairs, switching and dispatch over time, with their proof in AC. `recover` returns it.

    Energies and costs are expected values over the scenarios, and times are hours after the damage. For the columns of
    the tables, see docs/reference/recovery.md.
    """

    def apply(self, net: pandapowerNet, time_h: float, scenario: int | None = None, *, run_pf: bool = True) -> None:
        """Write the state at one time into a net, as `Plan.apply` does.

        Args:
            net: The net that was planned for, or a copy of it.
            time_h: At the time of a change, the state after it is written. Without profiles, any time after a complete
                recovery gives the normal state.
            scenario: Counted from 0. By default the likeliest.
            run_pf: False skips the power flow, and leaves the result tables empty.
        """
        origin, problems = self._origin, []
        scenario = int(self.scenarios.probability.idxmax()) if scenario is None else scenario
        last_h = np.inf if origin.stays else self.horizon_h + SAME_H
        if isinstance(time_h, bool) or not (isinstance(time_h, Real) and 0 <= float(time_h) <= last_h):
            allowed = "0 or more" if origin.stays else f"0 to {self.horizon_h:g}"
            problems.append(Flaw(f"must be {allowed} hours, not {time_h!r}", "time_h"))
        if scenario not in range(len(self.scenarios)):
            problems.append(Flaw(f"must be 0 to {len(self.scenarios) - 1}, not {scenario!r}", "scenario"))
        if problems:
            raise InputError(problems)
        edges_h, edits = [stage for stage in origin.course if stage.edges_h[0] <= time_h + SAME_H][-1]
        stretch = int(np.searchsorted(edges_h[:-1], time_h + SAME_H, side="right")) - 1
        work = working_copy(net)
        check_same_wiring(work, origin.net)
        write(work, edits, int(scenario) * (len(edges_h) - 1) + stretch)
        if run_pf:
            run_power_flow(work)
        commit(net, work)

    def protection(self) -> Protection:
        """Check by IEC 60909 that in every stage each fault trips the switch before it."""
        return recovery_protection(self)

    def save(self, path: FilePath) -> None:
        """Write the whole recovery, with its net and profiles, as JSON that `load` reads.

        Args:
            path: The file to write.
        """
        save(self, path)

    def to_html(self, path: FilePath) -> None:
        """Write the report: one HTML file with supply over time, the repairs, a map by stage and the switching.

        Args:
            path: The file to write.
        """
        write_recovery_report(path, self)

    def to_csv(self, folder: FilePath) -> None:
        """Write each table as a CSV file. See docs/reference/reports.md#exported-tables.

        Args:
            folder: Where to write the files.
        """
        export.write_csv(export.plan_tables(self), folder)

    def to_excel(self, path: FilePath) -> None:
        """Write each table as a sheet of an `.xlsx` workbook.

        Args:
            path: The file to write.
        """
        export.write_excel(export.plan_tables(self), path)

    def __repr__(self) -> str:
        return text_of(headline(self), sections(self))

    def _repr_html_(self) -> str:
        return html_of(headline(self), sections(self))
