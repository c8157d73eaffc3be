"""The result of a restoration."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.errors import InputError, Problem
from pp_restoration.files import export
from pp_restoration.files.text import FilePath
from pp_restoration.network.topology import Operation
from pp_restoration.plan import printing
from pp_restoration.plan.edits import Edits
from pp_restoration.plan.replay import run_power_flow
from pp_restoration.plan.validation import AcReport
from pp_restoration.plan.writing import check_same_wiring, commit, working_copy, write
from pp_restoration.problem.options import Options
from pp_restoration.scenarios.profiles import Profiles, Scenarios

if TYPE_CHECKING:
    from pp_restoration.studies.evaluation import Evaluation


class Decisions(NamedTuple):
    """What a plan decides once for the whole horizon, with elements as labels like "sgen:3"."""

    operations: list[Operation]
    masters: list[str]
    loads_off: list[str]
    optional_units_on: list[str]


@dataclass(frozen=True, eq=False)
class Origin:
    """All that a plan needs to write itself, draw itself and be dispatched again."""

    net: pandapowerNet  # without a plan
    scenarios: Scenarios
    options: Options
    decisions: Decisions
    edits: Edits


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Switching and dispatch for an outage, with their proof in AC. Energies and costs are expected values."""

    status: str
    unserved_mwh: float
    weighted_unserved_mwh: float
    cut_off_mwh: float
    weighted_cut_off_mwh: float
    cost: float
    resilience: float
    restored_share: float
    lower_bound: float
    gap: float
    switch_operations: int
    time_s: float
    outages: dict[str, list[int]]
    steps: int
    step_h: float
    peak_step: int
    peak_scenario: int
    notes: list[str]
    ac: AcReport
    switching: pd.DataFrame
    microgrids: pd.DataFrame
    microgrid_scenarios: pd.DataFrame
    scenarios: pd.DataFrame
    dark_zones: pd.DataFrame
    buses: pd.DataFrame
    loads: pd.DataFrame
    dispatch: pd.DataFrame
    state_of_charge: pd.DataFrame
    demand_response: pd.DataFrame
    costs: pd.DataFrame
    _origin: Origin

    def apply(
        self, net: pandapowerNet, step: int | None = None, scenario: int | None = None, *, run_pf: bool = True
    ) -> None:
        """Write one step into `net`, in place of any earlier plan, and leave its AC results in `res_*`.

        The default is the likeliest scenario at the step of its highest demand. With `run_pf=False` the result tables
        are left empty.
        """
        step, scenario = self.peak_step if step is None else step, self.peak_scenario if scenario is None else scenario
        wanted = (("step", step, self.steps), ("scenario", scenario, len(self.scenarios)))
        if wrong := [
            Problem(f"must be 0 to {count - 1}, not {value!r}", name)
            for name, value, count in wanted
            if value not in range(count)
        ]:
            raise InputError(wrong)
        work = working_copy(net)
        check_same_wiring(work, self._origin.net)
        write(work, self._origin.edits, int(scenario) * self.steps + int(step))
        if run_pf:
            run_power_flow(work)
        commit(net, work)

    def evaluate(self, profiles: Profiles | Scenarios) -> "Evaluation":
        """Keep the switching, and dispatch again for other days. Steps are as long as the plan's."""
        from pp_restoration.studies.evaluation import evaluate

        return evaluate(self, profiles)

    def correction(self) -> pd.DataFrame:
        """What AC correction changes under this switching: a row for the linear dispatch, and one for the corrected."""
        from pp_restoration.studies.evaluation import correction

        return correction(self)

    def save(self, path: FilePath) -> None:
        """Write the whole plan, with its net and profiles, as JSON that `load` reads."""
        from pp_restoration.files.saved import save

        save(self, path)

    def to_html(self, path: FilePath) -> None:
        """Write the report: one HTML file with the AC verdict, the switching list, each microgrid and the plots."""
        from pp_restoration.report.page import write_report

        write_report(path, self)

    def to_csv(self, folder: FilePath) -> None:
        """Write each table as a CSV file into `folder`."""
        export.write_csv(export.plan_tables(self), folder)

    def to_excel(self, path: FilePath) -> None:
        """Write each table as a sheet of an .xlsx workbook."""
        export.write_excel(export.plan_tables(self), path)

    def __repr__(self) -> str:
        return printing.as_text(self)

    def _repr_html_(self) -> str:
        return printing.as_html(self)
