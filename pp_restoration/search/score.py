"""How two plans for one area compare."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.dispatch.dispatcher import Dispatch
from pp_restoration.dispatch.weights import dropped_weight
from pp_restoration.network.topology import operations, reached, roots
from pp_restoration.problem.accounts import expected_cost, weighted_unserved
from pp_restoration.problem.problem import Problem


@dataclass(frozen=True)
class Scales:
    """An area's own yardsticks. Plan values are in percent of its weighted demand cut off."""

    energy: float  # MWh per percent
    power: float
    dropped: float
    tie: float  # plans closer than this, with no more load dark, serve the same load
    hours: float

    @classmethod
    def of(cls, problem: Problem, area: Flags, shed_mwh: float) -> Self:
        """Where nobody is cut off, the yardstick is `shed_mwh`, what the grid must shed if no switch moves."""
        loads = problem.grid.loads
        cut_off, everything = (float(problem.worth @ nodes[loads.node]) for nodes in (area & ~problem.fed, area))
        at_stake = cut_off or max(shed_mwh, 0.01 * everything) or 1.0
        power = float(np.abs(loads.demand).mean(axis=0) @ area[loads.node]) or 1.0
        tie = float(np.clip(100 * problem.options.mip_gap, 1e-4, 0.02))
        return cls(at_stake / 100, power / 100, dropped_weight(problem, area), tie, problem.grid.timeline.hours.sum())

    def tidiness(self, cost: float) -> dict[str, float]:
        """Among plans that serve the same load: what each blemish is worth in switch operations."""
        return {
            "value": 100.0,
            "islanded": 100 / self.energy,
            "cost": 200 / cost if cost > 1e-6 else 1e3,
            "operations": 1.0,
            "redispatch": 0.002 / (self.power * self.hours),
        }


class Score(NamedTuple):
    excess: float  # 0 for a plan that holds
    value: float
    dark: float
    islanded: float
    cost: float
    operations: float
    redispatch: float

    @classmethod
    def of(cls, problem: Problem, area: Flags, scales: Scales, dispatch: Dispatch) -> Self:
        grid, schedule = problem.grid, dispatch.schedule
        topology, loads, units = schedule.topology, grid.loads, grid.units
        on, on_grid = problem.energised(topology), reached(grid, np.asarray(topology.closed.all(axis=1)), roots(grid))
        missed, dropped = (weighted_unserved(problem, schedule, nodes) for nodes in (area, area & problem.fed))
        value = missed + scales.dropped * dropped
        followers = (area & problem.fed)[units.node] & units.in_service & ~units.is_root
        return cls(
            excess=sum(max(failure.excess, 1.0) for failure in dispatch.failures),
            value=value / scales.energy,
            dark=float(problem.worth @ (area[loads.node] & ~(on[loads.node] & topology.loads_on))) / scales.energy,
            islanded=float(problem.worth @ (area & on & ~on_grid)[loads.node]),
            cost=expected_cost(problem, schedule, area),
            operations=len(operations(grid, problem.gates.closed, topology.closed)) + int(topology.masters.sum()),
            redispatch=float(grid.timeline.hours @ np.abs((schedule.output - units.set_point).real) @ followers),
        )

    def beats(self, other: Self, scales: Scales) -> bool:
        if self.excess or other.excess:
            return self.excess < other.excess
        gain = other.value - self.value
        if abs(gain) > scales.tie or gain * (other.dark - self.dark) > 1e-12:
            return gain > 0
        weights = scales.tidiness(max(self.cost, other.cost))
        return sum(weight * (getattr(self, name) - getattr(other, name)) for name, weight in weights.items()) < -1e-6
