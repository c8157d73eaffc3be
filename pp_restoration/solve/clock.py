"""The time limit."""

import math
import time


class Clock:
    def __init__(self, limit_s: float | None) -> None:
        self.started = time.monotonic()
        self.limit_s = math.inf if limit_s is None else limit_s

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return max(self.limit_s - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0
