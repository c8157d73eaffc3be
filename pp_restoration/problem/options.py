"""The settings of a restoration."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from pp_restoration.errors import Flaw, suggestion

CHOICES = {
    "shedding": ("continuous", "whole_loads", "none"),
    "isolation": ("element", "switches"),
    "method": ("auto", "direct"),
}
_SHORTEST_STEP_H, _LONGEST_STEP_H = 0.99 / 3600, 10 * 8784


class Caps(NamedTuple):
    """What a plan may spend in the whole grid. None sets no cap."""

    cost: float | None = None
    operations: int | None = None


@dataclass(frozen=True)
class Options:
    """See `restore` for the meaning of each."""

    step_h: float | None = None
    shedding: str = "continuous"
    isolation: str = "element"
    max_cost: float | None = None
    ac_correction: bool = True
    method: str = "auto"
    solver: str = "highs"
    time_limit_s: float | None = 60.0
    mip_gap: float = 0.005
    prove: bool = False
    max_operations: int | None = None
    three_phase: bool | None = None

    @property
    def caps(self) -> Caps:
        return Caps(self.max_cost, self.max_operations)

    def problems(self) -> list[Flaw]:
        found = [
            Flaw(f"{getattr(self, name)!r} is not known; {suggestion(getattr(self, name), choices)}", name)
            for name, choices in CHOICES.items()
            if not (isinstance(getattr(self, name), str) and getattr(self, name) in choices)
        ]
        if self.step_h is not None and not 0 < _number(self.step_h) < np.inf:
            found.append(Flaw(f"must be a number above 0, not {self.step_h!r}", "step_h"))
        elif self.step_h is not None and not _SHORTEST_STEP_H <= self.step_h <= _LONGEST_STEP_H:
            found.append(Flaw(f"must be from a second to ten years, in hours, not {self.step_h!r}", "step_h"))
        for name in ("max_cost", "time_limit_s", "mip_gap"):
            value = getattr(self, name)
            if not (_number(value) >= 0 or (value is None and name != "mip_gap")):
                found.append(Flaw(f"must be a number of 0 or more, not {value!r}", name))
        if not isinstance(self.solver, str):
            found.append(Flaw(f"must be the name of a Pyomo solver, not {self.solver!r}", "solver"))
        if self.max_operations is not None and not (_number(self.max_operations) >= 0 and self.max_operations % 1 == 0):
            found.append(Flaw(f"must be a whole number of 0 or more, not {self.max_operations!r}", "max_operations"))
        if self.three_phase is not None:
            found += flag_problems("three_phase", self.three_phase)
        return found + flag_problems("ac_correction", self.ac_correction) + flag_problems("prove", self.prove)


def flag_problems(name: str, value: object) -> list[Flaw]:
    is_flag = isinstance(value, Integral | np.bool_) and value in (0, 1)
    return [] if is_flag else [Flaw(f"must be True or False, not {value!r}", name)]


def _number(value: object) -> float:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
