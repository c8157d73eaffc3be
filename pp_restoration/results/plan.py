"""The result of a restoration, as plain data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Flags
from pp_restoration.checks.ac import AcReport
from pp_restoration.network.grid import Elements
from pp_restoration.network.topology import Operation, Topology, closed_after
from pp_restoration.problem.options import Options
from pp_restoration.problem.problem import Problem
from pp_restoration.scenarios.profiles import Scenarios
from pp_restoration.writeback.edits import Edits


class Decisions(NamedTuple):
    """What a plan decides once for the whole horizon, with elements as labels like "sgen:3"."""

    operations: list[Operation]
    masters: list[str]
    loads_off: list[str]
    optional_units_on: list[str]

    @classmethod
    def of(cls, problem: Problem, topology: Topology, operations: list[Operation]) -> "Decisions":
        grid = problem.grid
        return cls(
            operations,
            _labels(grid.units, topology.masters),
            _labels(grid.loads, ~topology.loads_on),
            _labels(grid.units, topology.units_on & problem.offers.optional),
        )

    def topology(self, problem: Problem) -> Topology:
        grid = problem.grid
        return Topology(
            closed_after(grid, self.operations),
            _among(grid.units, self.masters),
            ~_among(grid.loads, self.loads_off),
            _among(grid.units, self.optional_units_on) | ~problem.offers.optional,
        )


def _labels(elements: Elements, rows: Flags) -> list[str]:
    return [elements.label(row) for row in np.flatnonzero(rows)]


def _among(elements: Elements, labels: list[str]) -> Flags:
    return np.isin([elements.label(row) for row in range(len(elements))], labels)


@dataclass(frozen=True, eq=False)
class Origin:
    """All that a plan needs to write itself, draw itself and be dispatched again."""

    net: pandapowerNet  # without a plan
    scenarios: Scenarios
    options: Options
    decisions: Decisions
    edits: Edits


@dataclass(frozen=True, eq=False, repr=False)
class Headline:
    """The figures by which plans are compared."""

    status: str
    """How the search ended.

    - `"optimal"`: `gap` is within `mip_gap`.
    - `"stalled"`: the gap is larger, but the search stopped improving plan and bound before its time was up.
    - `"time_limit"`: the gap is larger, and the time limit cut the search short. More time may help.
    - `"infeasible"`: no plan was found that holds in AC. `ac.violations` says what the returned one breaks.

    With the first three the plan holds in AC, unless you passed `ac_correction=False`. Then the status is that of the
    linear model and never `"infeasible"`, so check `ac.ok`.
    """
    unserved_mwh: float
    """Demand less what is served, in the whole net."""
    weighted_unserved_mwh: float
    """The unserved energy of each load times its `priority`. This is what the search minimises."""
    cut_off_mwh: float
    """The demand that lost the grid. Load without supply before the outage counts as unserved, but not as cut off."""
    weighted_cut_off_mwh: float
    """The demand that lost the grid, times `priority`."""
    cost: float
    """The cost of restoring, in the currency of your prices.

    In the area cut off, it counts the output of units, the rises and cuts under demand response contracts, and shedding
    on energised buses. Elsewhere it counts only what units add to their set-points. Energy from the grid and dark buses
    cost nothing, so a plan that only isolates meets a budget of 0.
    """
    resilience: float
    """Weighted served over weighted demand of the whole net. It is 1 if there is no demand."""
    restored_share: float
    """Weighted served over weighted demand of the load that lost the grid."""
    lower_bound: float
    """No plan has a lower `weighted_unserved_mwh` under the same options."""
    gap: float
    """How much more of the weighted demand at stake a better plan could restore at most, as a share.

    See docs/explanation/search.md#the-bound-and-the-gap.
    """
    switch_operations: int
    """The number of `open` and `close` acts. Isolating, starting masters, taps and trips do not count."""


@dataclass(frozen=True, eq=False)
class Summary(Headline):
    """What a study of many outages keeps of each plan."""

    microgrids: int
    ac_ok: bool


@dataclass(frozen=True, eq=False, repr=False)
class PlanData(Headline):
    """All that a `Plan` holds."""

    time_s: float
    """The seconds spent on planning and checking."""
    outages: dict[str, list[int]]
    """The damaged elements by table, as sorted indices."""
    steps: int
    """The number of steps in a scenario."""
    step_h: float
    """The length of a step in hours."""
    peak_step: int
    """The step of highest demand in `peak_scenario`."""
    peak_scenario: int
    """The likeliest scenario."""
    notes: list[str]
    """Sentences on what the plan assumes.

    They name the switches that it may use, limits that the healthy net already breaks, customers on the grid who are
    shed, units that leave their set-points, storage without a known charge, and voltage-dependent loads.
    """
    ac: AcReport
    """What pandapower's power flow finds. Look at `ac.ok` first."""
    switching: pd.DataFrame
    """The switching order: the sheet without the settings of loads and units."""
    sheet: pd.DataFrame
    """The switching sheet: each act of an operator, in order. See docs/reference/sheet.md."""
    unserved: pd.DataFrame
    """The loads that are not served in full, with the most weighted energy first."""
    bottlenecks: pd.DataFrame
    """The limits that keep load dark, and what easing each by 10 % would bring back, largest gain first."""
    microgrids: pd.DataFrame
    """The master, buses and energies of each microgrid."""
    microgrid_scenarios: pd.DataFrame
    """The energies of each microgrid in each scenario."""
    scenarios: pd.DataFrame
    """The probability, energies and cost of each scenario."""
    dark_zones: pd.DataFrame
    """Each connected group of dark buses, worst first, with why it is dark and what would help."""
    buses: pd.DataFrame
    """The area of each bus, and whether it is cut off or lost."""
    loads: pd.DataFrame
    """The demand of each load that has any, and what is served of it, in each step."""
    dispatch: pd.DataFrame
    """The power of each source and storage on an energised bus, in each step."""
    state_of_charge: pd.DataFrame
    """The charge of each storage that the plan dispatches, at the end of each step."""
    demand_response: pd.DataFrame
    """The rises and cuts of each energised load with a contract, in each step."""
    costs: pd.DataFrame
    """`cost` by kind of unit, by demand response program, and for shedding."""
    _origin: Origin
