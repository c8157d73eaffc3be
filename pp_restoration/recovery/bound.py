"""Proven lower bounds on the weighted unserved energy of a recovery, from connections and units' ratings alone."""

import math
from functools import cache
from itertools import combinations, pairwise, permutations

import numpy as np

from pp_restoration.arrays import Floats
from pp_restoration.recovery.backlog import Backlog, State
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.reach import Reach
from pp_restoration.recovery.repairs import Repairs

# 720 orders and 16,384 sets of repairs each take about a second at most.
MOST_JOBS_FOR_ALL_ORDERS, _MOST_JOBS_FOR_ALL_SETS = 6, 14


class Bound:
    def __init__(self, baseline: Baseline, repairs: Repairs, horizon: Horizon) -> None:
        self.repairs, self.horizon, self.backlog = repairs, horizon, Backlog(baseline, repairs, horizon)
        self._reach = cache(lambda time_h: Reach(baseline, baseline.intact, repairs, time_h))

    def of_order(self, order: tuple[int, ...]) -> float:
        spans = self.backlog.spans(self.backlog.repaired_h(order))
        return sum(self._energy(self._unserved(state), start_h, end_h) for state, start_h, end_h in spans)

    def of_any_order(self) -> float:
        """Also true of crews that do not take the next job as they come free."""
        repairs = self.repairs
        if repairs.order is not None or repairs.crews is None:
            return self.of_order(repairs.only_order or ())
        # With equal travel, no timetable beats the best one in which the first free crew takes the next job.
        is_list = repairs.crews == 1 or np.unique(repairs.travel_h).size <= 1
        if is_list and repairs.only_order is not None:
            return self.of_order(repairs.only_order)
        if is_list and len(repairs.queued) <= MOST_JOBS_FOR_ALL_ORDERS:
            return min(self.of_order(order) for order in permutations(repairs.queued))
        return self._best_set_at_each_time(repairs.crews)

    def _unserved(self, state: State) -> Floats:
        return self._reach(state.usable_h).unserved(state.open_jobs)

    def _energy(self, by_step: Floats, start_h: float, end_h: float) -> float:
        steps = self.horizon.steps(start_h, end_h)
        return float(by_step[steps.start : steps.stop] @ self.horizon.lengths_h(start_h, end_h))

    def _best_set_at_each_time(self, crews: int) -> float:
        """At each time on its own, the crews have done the best set of repairs that they could have done by then."""
        repairs, horizon = self.repairs, self.horizon
        sets = self._earliest_sets(crews)
        unattended = {job: horizon.effect_h(j.hours) for job, j in enumerate(repairs.jobs) if not j.needs_crew}
        last_h = min(max([*sets, *unattended.values()]), horizon.end_h)
        events = {0.0, last_h, *sets, *unattended.values(), *self.backlog.phase_starts_h}
        total, known, done = 0.0, None, []
        least = np.zeros(0)
        for start_h, end_h in pairwise(sorted(time_h for time_h in events if time_h <= last_h)):
            new = sets.get(start_h, [])
            done += new
            finished = sum(1 << job for job, time_h in unattended.items() if time_h <= start_h)
            state = State((1 << len(repairs.jobs)) - 1 - finished, self.backlog.usable_h(start_h))
            rates = [least] if state == known else []
            for jobs in new if state == known else done:
                rates.append(self._unserved(state._replace(open_jobs=state.open_jobs - jobs)))
            least, known = np.min(rates, axis=0), state
            total += self._energy(least, start_h, end_h)
        return total

    def _earliest_sets(self, crews: int) -> dict[float, list[int]]:
        """Sets of repairs, by a time before which they cannot all have taken effect."""
        repairs = self.repairs
        work_h = {
            job: repairs.jobs[job].hours
            + min(repairs.travel_h[site][job] for site in (-1, *repairs.queued) if site != job)
            for job in repairs.queued
        }
        jobs, sets = sorted(work_h, key=work_h.__getitem__), {0.0: [0]}
        for count in range(1, len(jobs) + 1):
            if len(jobs) > _MOST_JOBS_FOR_ALL_SETS:
                # Too many to list, so each job counts as having a crew of its own.
                timed = [(jobs[:count], work_h[jobs[count - 1]])]
            else:
                timed = [
                    (list(some), _least_time([work_h[j] for j in some], crews)) for some in combinations(jobs, count)
                ]
            for some, time_h in timed:
                sets.setdefault(self.horizon.effect_h(time_h), []).append(sum(1 << job for job in some))
        return sets


def _least_time(ascending_h: list[float], crews: int) -> float:
    """No sooner than the longest job, an even share of the work, or the crew with the most jobs."""
    return max(ascending_h[-1], sum(ascending_h) / crews, sum(ascending_h[: math.ceil(len(ascending_h) / crews)]))
