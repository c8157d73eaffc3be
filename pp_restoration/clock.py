"""The time limit."""

import copy
import math
import time
from numbers import Real

from pp_restoration.compiled import compiling_s


def _now() -> float:
    return time.monotonic() - compiling_s()


class Clock:
    def __init__(self, limit_s: float | None) -> None:
        self.started = _now()
        self.limit_s = float(limit_s) if isinstance(limit_s, Real) else math.inf

    def earlier_by(self, seconds: float) -> "Clock":
        early = copy.copy(self)
        if math.isfinite(seconds):
            early.limit_s -= seconds
        return early

    def share(self, share: float) -> "Clock":
        """A clock that expires after this share of the remaining time."""
        return self.earlier_by(self.remaining * (1 - share))

    @property
    def elapsed(self) -> float:
        return _now() - self.started

    @property
    def remaining(self) -> float:
        return max(self.limit_s - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0
