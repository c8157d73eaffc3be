"""The time that a recovery covers."""

import math
from dataclasses import dataclass

import numpy as np

from pp_restoration.arrays import Floats
from pp_restoration.network.timing import SAME_H
from pp_restoration.problem.problem import Problem

_DIGITS = round(-math.log10(SAME_H))


@dataclass(frozen=True)
class Horizon:
    """Without profiles there is no `step_h`, times are exact, and the end may be left open as infinity."""

    end_h: float
    step_h: float | None

    def effect_h(self, time_h: float) -> float:
        """When something that happens at `time_h` takes effect."""
        if self.step_h is not None and math.isfinite(time_h):
            time_h = math.ceil(time_h / self.step_h - SAME_H) * self.step_h
        return round(float(time_h), _DIGITS)

    def steps(self, start_h: float, end_h: float) -> range:
        """The steps of the profiles between two times. The instant at which the horizon ends has the last step."""
        if self.step_h is None:
            return range(1)
        first, last = (round(self.effect_h(time_h) / self.step_h) for time_h in (start_h, end_h))
        return range(min(first, last - 1), last)

    def edges_h(self, start_h: float, end_h: float) -> Floats:
        """The times that part a stage into stretches in which nothing changes, from its start to its end."""
        inner = [step * self.step_h for step in self.steps(start_h, end_h)[1:] if self.step_h]
        return np.round([start_h, *inner, end_h], _DIGITS)

    def lengths_h(self, start_h: float, end_h: float) -> Floats:
        """The lengths of those stretches. An instant counts as an hour, so that it can be dispatched."""
        return np.diff(self.edges_h(start_h, end_h)) if end_h > start_h else np.ones(1)

    def cut(self, problem: Problem, start_h: float, end_h: float) -> Problem:
        """The part of a problem between two times."""
        return problem.during(self.steps(start_h, end_h)).lasting(self.lengths_h(start_h, end_h))
