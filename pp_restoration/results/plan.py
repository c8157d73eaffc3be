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


@dataclass(frozen=True, eq=False)
class Summary(Headline):
    """What a study of many outages keeps of each plan."""

    microgrids: int
    ac_ok: bool


@dataclass(frozen=True, eq=False, repr=False)
class PlanData(Headline):
    """All that a `Plan` holds. docs/reference/results.md describes the fields."""

    time_s: float
    outages: dict[str, list[int]]
    steps: int
    step_h: float
    peak_step: int
    peak_scenario: int
    notes: list[str]
    ac: AcReport
    switching: pd.DataFrame
    sheet: pd.DataFrame
    unserved: pd.DataFrame
    bottlenecks: pd.DataFrame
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
