"""A cheap measure of an order of repairs: each state is judged on its own, in a few typical snapshots."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from pp_restoration.recovery.backlog import Backlog, State
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.reach import Reach
from pp_restoration.recovery.repairs import Repairs
from pp_restoration.search.optimise import estimate

# Ties and islands that suffice at night fall short at the peak, so the steps are grouped by their demand.
_LEVELS = 3
# Among equally good orders the one that is done soonest wins: an hour is worth this share of an hour's demand.
_HASTE = 1e-8


class Case(NamedTuple):
    state: State
    level: int  # of demand, from the lowest


class RoughMeasure:
    """A case's rate is guessed from what can be connected, until `refine` has had the annealer look at it."""

    def __init__(self, baseline: Baseline, repairs: Repairs, horizon: Horizon) -> None:
        self.baseline, self.repairs, self.backlog = baseline, repairs, Backlog(baseline, repairs, horizon)
        intact, time = baseline.intact, baseline.intact.grid.timeline
        demand = (np.maximum(intact.counted, 0) @ intact.grid.loads.priority).reshape(time.scenarios, time.steps)
        by_step = time.probabilities @ demand
        edges = np.linspace(by_step.min(), by_step.max(), _LEVELS + 1)[1:-1]
        self._level = np.unique(np.searchsorted(edges, by_step), return_inverse=True)[1]
        self.typical = []
        for level in range(self._level.max() + 1):
            ours = self._level == level
            nearest = np.where(ours, np.abs(demand - by_step[ours].mean()), np.inf).argmin()
            self.typical.append(intact.at(np.array([nearest])).lasting([1.0]))
        self._haste = _HASTE * float(by_step.mean())
        self._hours = cache(self._hours_by_level)
        self._reach = cache(lambda time_h, level: Reach(baseline, self.typical[level], repairs, time_h))
        self._floor = cache(self._least_rate)
        self.estimates: dict[Case, float] = {}
        self._rates: dict[Case, float] = {}

    def __call__(self, order: tuple[int, ...]) -> float:
        repaired_h = self.backlog.repaired_h(order)
        haste = self._haste * (max(repaired_h) + sum(repaired_h) / len(repaired_h))
        return haste + sum(self.rate(case) * hours for case, hours in self._cases(repaired_h))

    def rate(self, case: Case) -> float:
        """The weighted power left unserved, in MW."""
        if case not in self._rates:
            self._rates[case] = self.estimates[case] if case in self.estimates else self._guess(case)
        return self._rates[case]

    def unrefined(self, order: tuple[int, ...]) -> list[Case]:
        return [case for case, _ in self._cases(self.backlog.repaired_h(order)) if case not in self.estimates]

    def refine(self, case: Case) -> None:
        intact = self.typical[case.level]
        # A contract cannot act within one snapshot, so its load counts like any other.
        loads = replace(intact.grid.loads, program=np.full(len(intact.grid.loads), "", object))
        intact = replace(intact, grid=replace(intact.grid, loads=loads))
        unserved, _ = estimate(self.baseline.afresh(intact, self.backlog.damaged(case.state), case.state.usable_h))
        self.estimates[case] = max(unserved, self._floor(case))
        self._rates.clear()

    def _cases(self, repaired_h: tuple[float, ...]) -> Iterator[tuple[Case, float]]:
        for state, start_h, end_h in self.backlog.spans(repaired_h):
            for level, hours in self._hours(start_h, end_h):
                yield Case(state, level), hours

    def _hours_by_level(self, start_h: float, end_h: float) -> list[tuple[int, float]]:
        horizon = self.backlog.horizon
        if horizon.step_h is None:
            return [(0, end_h - start_h)]
        hours = np.bincount(self._level[horizon.steps(start_h, end_h)], horizon.lengths_h(start_h, end_h))
        return [(level, own) for level, own in enumerate(hours.tolist()) if own]

    def _least_rate(self, case: Case) -> float:
        return float(self._reach(case.state.usable_h, case.level).unserved(case.state.open_jobs)[0])

    def _guess(self, case: Case) -> float:
        """Less damage and less demand leave no more unserved, so such cases give a floor."""
        (open_jobs, usable_h), rate = case.state, self._floor(case)
        for ((jobs, time_h), level), known in self.estimates.items():
            if known > rate and not jobs & ~open_jobs and time_h >= usable_h and level <= case.level:
                rate = known
        return rate
