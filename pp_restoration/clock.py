"""The time limit."""

import copy
import math
import time
from numbers import Real


class Clock:
    def __init__(self, limit_s: float | None) -> None:
        self.started = time.monotonic()
        self.limit_s = float(limit_s) if isinstance(limit_s, Real) else math.inf
        self.cut_short = False  # whether anyone has asked, and found the time to be up

    def earlier_by(self, seconds: float) -> "Clock":
        early = copy.copy(self)
        early.limit_s -= seconds if math.isfinite(seconds) else 0
        return early

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return max(self.limit_s - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        self.cut_short = self.remaining <= 0
        return self.cut_short
