"""Which repairs are open at which time, as the bound and the rough measure of an order need it."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.repairs import Repairs

# Each set of usable switches costs an isolation per repair. Beyond this many, some count as usable early.
_MOST_PHASES = 4


class State(NamedTuple):
    open_jobs: int  # a bit for each
    usable_h: float  # switches and units are as at this time


class Span(NamedTuple):
    """The time for which a state lasts."""

    state: State
    start_h: float
    end_h: float


class Backlog:
    def __init__(self, baseline: Baseline, repairs: Repairs, horizon: Horizon) -> None:
        self.repairs, self.horizon = repairs, horizon
        times_h = [0.0, *sorted({horizon.effect_h(time_h) for time_h in baseline.ready_h})]
        size = math.ceil(len(times_h) / _MOST_PHASES)
        phases = [times_h[first : first + size] for first in range(0, len(times_h), size)]
        self.is_exact = size == 1
        self.phase_starts_h = [phase[0] for phase in phases]
        self._usable_h = [phase[-1] for phase in phases]

    def usable_h(self, time_h: float) -> float:
        return self._usable_h[bisect_right(self.phase_starts_h, time_h) - 1]

    def repaired_h(self, order: tuple[int, ...]) -> tuple[float, ...]:
        """When each repair takes effect. Orders that agree in this have the same stages."""
        end_h = self.horizon.end_h
        return tuple(min(self.horizon.effect_h(time_h), end_h) for time_h in self.repairs.timetable(order).end_h)

    def damaged(self, state: State) -> dict[str, list[int]]:
        return self.repairs.elements(job for job in range(len(self.repairs.jobs)) if state.open_jobs >> job & 1)

    def spans(self, repaired_h: tuple[float, ...]) -> Iterator[Span]:
        """Until the last repair."""
        last_h = max(repaired_h, default=0.0)
        events = [(time_h, 1 << job) for job, time_h in enumerate(repaired_h)]
        events += [(time_h, 0) for time_h in self.phase_starts_h if time_h < last_h]
        open_jobs, start_h = (1 << len(repaired_h)) - 1, 0.0
        for time_h, done in sorted(events):
            if time_h > start_h:
                yield Span(State(open_jobs, self.usable_h(start_h)), start_h, time_h)
            open_jobs, start_h = open_jobs - done, time_h
