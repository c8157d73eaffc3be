"""The repairs to be done, and when crews finish them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

DEPOT = "depot"


class Job(NamedTuple):
    table: str
    element: int
    hours: float

    @property
    def label(self) -> str:
        return f"{self.table}:{self.element}"

    @property
    def needs_crew(self) -> bool:
        """The upstream grid is somebody else's to mend, and nobody starts on what cannot be finished."""
        return self.table != "ext_grid" and math.isfinite(self.hours)


class Timetable(NamedTuple):
    """Per job. Crews are numbered from 1, and NaN stands for none."""

    crew: list[float]
    start_h: list[float]
    end_h: list[float]


@dataclass(frozen=True)
class Repairs:
    """Jobs are known by their place in `jobs`. Without `crews`, each job has one of its own."""

    jobs: list[Job]
    crews: int | None
    travel_h: list[list[float]]  # from each job, and in a last row from the depot, to each job
    order: tuple[int, ...] | None = None  # the user's own

    @cached_property
    def queued(self) -> tuple[int, ...]:
        """The jobs that take up a crew."""
        return tuple(number for number, job in enumerate(self.jobs) if job.needs_crew)

    @property
    def only_order(self) -> tuple[int, ...] | None:
        """The order, where there is none to choose."""
        if self.order is None and (self.crews is None or self.crews >= len(self.queued) or len(self.queued) < 2):
            return self.queued
        return self.order

    @cached_property
    def _unattended(self) -> Timetable:
        start_h = [0.0 if math.isfinite(job.hours) else math.nan for job in self.jobs]
        return Timetable([math.nan] * len(self.jobs), start_h, [job.hours for job in self.jobs])

    def timetable(self, order: Sequence[int]) -> Timetable:
        """Each job in `order` goes to the crew that is free first."""
        crew, start_h, end_h = map(list, self._unattended)
        count = len(order) if self.crews is None else min(self.crews, len(order))
        free_h, place = [0.0] * count, [-1] * count
        for turn, job in enumerate(order):
            taker = turn if self.crews is None else free_h.index(min(free_h))
            start_h[job] = free_h[taker] + self.travel_h[place[taker]][job]
            end_h[job] = free_h[taker] = start_h[job] + self.jobs[job].hours
            place[taker] = job
            if self.crews is not None:
                crew[job] = taker + 1
        return Timetable(crew, start_h, end_h)

    def elements(self, jobs: Iterable[int]) -> dict[str, list[int]]:
        """Some jobs as outages."""
        found: dict[str, list[int]] = {}
        for number in jobs:
            found.setdefault(self.jobs[number].table, []).append(self.jobs[number].element)
        return found
