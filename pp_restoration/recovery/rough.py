"""A cheap measure of an order of repairs: each state is judged on its own, in one typical snapshot."""

from dataclasses import replace
from functools import cache

import numpy as np

from pp_restoration.network.topology import reached, read_gates, roots
from pp_restoration.problem.reading import with_damage
from pp_restoration.recovery.backlog import Backlog, State
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.reach import Reach
from pp_restoration.recovery.repairs import Repairs
from pp_restoration.search.optimise import estimate

# Among equally good orders the one that is done soonest wins: an hour is worth this share of an hour's demand.
_HASTE = 1e-8


class RoughMeasure:
    """A state's rate is guessed from what can be connected, until `refine` has had the annealer look at it."""

    def __init__(self, baseline: Baseline, repairs: Repairs, horizon: Horizon) -> None:
        self.baseline, self.repairs, self.backlog = baseline, repairs, Backlog(baseline, repairs, horizon)
        intact, time = baseline.intact, baseline.intact.grid.timeline
        demand = np.maximum(intact.counted, 0) @ intact.grid.loads.priority
        by_step = time.probabilities @ demand.reshape(time.scenarios, time.steps)
        typical = int(np.abs(demand - by_step.mean()).argmin())
        self.typical = intact.at(np.array([typical])).lasting([1.0])
        self._haste = _HASTE * float(demand[typical])
        # An hour counts in proportion to its demand.
        self._hours = cache(lambda time_h: time_h)
        if horizon.step_h is not None and demand[typical] > 0:
            edges_h, passed = np.arange(time.steps + 1) * time.step_h, np.cumsum([0, *by_step]) * time.step_h
            self._hours = cache(lambda time_h: float(np.interp(time_h, edges_h, passed) / demand[typical]))
        reach = cache(lambda time_h: Reach(baseline, self.typical, repairs, time_h))
        self._floor = cache(lambda state: float(reach(state.usable_h).unserved(state.open_jobs)[0]))
        self.estimates: dict[State, float] = {}
        self._rates: dict[State, float] = {}

    def __call__(self, order: tuple[int, ...]) -> float:
        repaired_h = self.backlog.repaired_h(order)
        total = self._haste * (max(repaired_h) + sum(repaired_h) / len(repaired_h))
        for state, start_h, end_h in self.backlog.spans(repaired_h):
            total += self.rate(state) * (self._hours(end_h) - self._hours(start_h))
        return total

    def rate(self, state: State) -> float:
        """The weighted power left unserved, in MW."""
        if state not in self._rates:
            self._rates[state] = self.estimates[state] if state in self.estimates else self._guess(state)
        return self._rates[state]

    def unrefined(self, order: tuple[int, ...]) -> list[State]:
        return [
            state for state, *_ in self.backlog.spans(self.backlog.repaired_h(order)) if state not in self.estimates
        ]

    def refine(self, state: State) -> None:
        damaged = self.repairs.elements(job for job in range(len(self.repairs.jobs)) if state.open_jobs >> job & 1)
        grid, damage = self.baseline.isolated(self.typical.grid, damaged, state.usable_h)
        fed = reached(grid, np.asarray(read_gates(grid).closed.all(axis=1)), roots(grid))
        grid, _ = self.baseline.without_late_units(grid, fed, state.usable_h)
        problem = with_damage(self.typical, grid, damage, fed)
        # A contract cannot act within one snapshot, so its load counts like any other.
        loads = replace(grid.loads, program=np.full(len(grid.loads), "", object))
        unserved, _ = estimate(replace(problem, grid=replace(problem.grid, loads=loads)))
        self.estimates[state] = max(unserved, self._floor(state))
        self._rates.clear()

    def _guess(self, state: State) -> float:
        """Less damage never leaves more unserved, so the states with a part of this damage give a floor."""
        lesser = (
            rate
            for known, rate in self.estimates.items()
            if not known.open_jobs & ~state.open_jobs and known.usable_h >= state.usable_h
        )
        return max(self._floor(state), max(lesser, default=0.0))
