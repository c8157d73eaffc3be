"""Proven lower bounds on the weighted unserved energy of a recovery.

Connections and units' ratings give a first one. Where that leaves a gap, the search bounds the spans that it lies in.
"""

import math
from functools import cache
from itertools import combinations, pairwise, permutations

import numpy as np

from pp_restoration.arrays import Floats
from pp_restoration.clock import Clock
from pp_restoration.recovery.backlog import Backlog, Span, State
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.course import Course
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.reach import Reach
from pp_restoration.recovery.repairs import Repairs
from pp_restoration.recovery.span_bound import SpanBounds, spans_stand_alone

# 720 orders and 16,384 sets of repairs each take about a second at most.
MOST_JOBS_FOR_ALL_ORDERS, _MOST_JOBS_FOR_ALL_SETS = 6, 14
# Each takes as long as a plan with its bound. With `prove` there is no such limit.
_MOST_SPANS_SEARCHED = 4


class Bound:
    def __init__(self, baseline: Baseline, repairs: Repairs, horizon: Horizon) -> None:
        self.baseline, self.repairs, self.horizon = baseline, repairs, horizon
        self.backlog = Backlog(baseline, repairs, horizon)
        self._reach = cache(lambda time_h: Reach(baseline, baseline.intact, repairs, time_h))
        self._out_of_reach = cache(lambda span: self._energy(self._unserved(span.state), span.start_h, span.end_h))

    def of_order(self, order: tuple[int, ...]) -> float:
        return sum(map(self._out_of_reach, self._spans(order)))

    def of_any_order(self) -> float:
        """Also true of crews that do not take the next job as they come free."""
        if orders := self._all_orders():
            return min(map(self.of_order, orders))
        assert self.repairs.crews is not None
        return self._best_set_at_each_time(self.repairs.crews)

    def towards(self, course: Course, clock: Clock) -> float:
        """Raises the bound towards the best course: in the order with the lowest bound, where most room is left."""
        timetables = [self._spans(order) for order in self._all_orders()]
        if not (timetables and course.holds and spans_stand_alone(self.baseline, self.backlog)):
            return -math.inf
        first, options = course.stages[0].problem, self.baseline.intact.options
        searched = SpanBounds(self.baseline, self.backlog, first.fed, first.protected)
        cut_off = float(first.worth @ ~first.fed[first.grid.loads.node])
        tolerance = options.mip_gap * max(course.weighted_unserved, cut_off)

        def least(span: Span) -> float:
            return max(self._out_of_reach(span), searched.least_unserved(span))

        def room(span: Span) -> float:
            return 0.0 if span in searched else course.unserved_between(span.start_h, span.end_h) - least(span)

        searches_left = math.inf if options.prove else _MOST_SPANS_SEARCHED
        while True:
            spans = min(timetables, key=lambda spans: sum(map(least, spans)))
            to_gain = sum(max(room(span), 0.0) for span in spans)
            bound = sum(map(least, spans))
            if min(to_gain, course.weighted_unserved - bound) <= tolerance or not searches_left or clock.expired:
                return bound
            searched.search(max(spans, key=room), clock)
            searches_left -= 1

    def _all_orders(self) -> list[tuple[int, ...]]:
        """Orders among which is the best timetable, or none if they cannot be listed."""
        repairs = self.repairs
        if repairs.order is not None or repairs.crews is None:
            return [repairs.only_order or ()]
        # With equal travel, no timetable beats the best one in which the first free crew takes the next job.
        if repairs.crews > 1 and np.unique(repairs.travel_h).size > 1:
            return []
        if repairs.only_order is not None:
            return [repairs.only_order]
        return list(permutations(repairs.queued)) if len(repairs.queued) <= MOST_JOBS_FOR_ALL_ORDERS else []

    def _spans(self, order: tuple[int, ...]) -> list[Span]:
        return list(self.backlog.spans(self.backlog.repaired_h(order)))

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
