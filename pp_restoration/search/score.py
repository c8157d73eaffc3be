"""How two plans for one area compare."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.dispatch.weights import dropped_weight
from pp_restoration.network.topology import operations, reached, roots
from pp_restoration.problem.accounts import Schedule, expected_cost, weighted_unserved
from pp_restoration.problem.problem import Problem
from pp_restoration.search.tuning import (
    ALL_COST,
    ALL_ISLANDED,
    ALL_REDISPATCHED,
    NOISE,
    OPERATION,
    OPERATIONS_PER_MASTER,
)

# Where nobody is cut off, values are measured against at least this share of all demand.
_LEAST_AT_STAKE = 0.01


class Score(NamedTuple):
    value: float  # weighted unserved energy, in percent, with the extra weight on customers who had the grid
    operations: int
    masters: int
    islanded: float  # in percent
    cost: float
    redispatch: float  # MWh
    adjustments: float  # of taps, and trips of mobile units, in operations

    def total(self, prices: "Score") -> float:
        return float(np.dot(self, prices))


@dataclass(frozen=True)
class Scales:
    """An area's yardsticks. Values are in percent of the weighted demand cut off in the whole grid."""

    energy: float  # weighted MWh per percent
    dropped: float  # the extra weight on customers who had the grid
    tolerance: float  # the area's share of `mip_gap`
    weights: Floats  # per load, the value of a MWh
    prices: Score  # of each part of a score

    @classmethod
    def of(cls, problem: Problem, area: Flags, shed_mwh: float = 0.0) -> Self:
        """Where nobody is cut off, the yardstick is `shed_mwh`, what the grid must shed if no switch moves."""
        grid, loads = problem.grid, problem.grid.loads
        here, cut_off = area[loads.node], problem.worth * ~problem.fed[loads.node]
        at_stake = float(cut_off @ here) or max(shed_mwh, _LEAST_AT_STAKE * float(problem.worth @ here)) or 1.0
        energy, dropped = max(float(cut_off.sum()), at_stake) / 100, dropped_weight(problem, area)
        demand_mwh = (
            float(grid.timeline.hours @ np.abs(problem.counted) @ (here & ~problem.protected[loads.node])) or 1.0
        )
        dearest = max(
            grid.units.price[area[grid.units.node] & ~grid.units.is_root].max(initial=0),
            np.where(loads.program == "", loads.shed_price, loads.dr_price)[here].max(initial=0),
        )
        in_operations = (
            ALL_ISLANDED * energy / at_stake,
            ALL_COST / (dearest * demand_mwh or 1),
            ALL_REDISPATCHED / demand_mwh,
        )
        prices = Score(1.0, *(OPERATION * np.array([1, OPERATIONS_PER_MASTER, *in_operations, 1])))
        weights = loads.priority * (1 + dropped * problem.fed[loads.node]) / energy
        return cls(energy, dropped, max(problem.options.mip_gap * at_stake / energy, NOISE), weights, prices)

    def score(self, problem: Problem, area: Flags, schedule: Schedule) -> Score:
        grid, topology = problem.grid, schedule.topology
        islands = reached(grid, topology.conducting, topology.masters)
        missed, dropped = (weighted_unserved(problem, schedule, nodes) for nodes in (area, area & problem.fed))
        followers = (area & problem.fed)[grid.units.node] & grid.units.in_service & ~roots(grid)
        return Score(
            value=(missed + self.dropped * dropped) / self.energy,
            operations=len(operations(grid, problem.gates.closed, topology.closed)),
            masters=int(topology.masters.sum()),
            islanded=float(problem.worth @ islands[grid.loads.node]) / self.energy,
            cost=expected_cost(problem, schedule, area),
            redispatch=float(grid.timeline.hours @ np.abs((schedule.output - grid.units.set_point).real) @ followers),
            adjustments=problem.adjustments(topology),
        )
