"""A trust region, for a dispatch whose tangents mislead or close in too slowly.

Far from where it was drawn, a tangent of a heavily loaded grid can rule out every dispatch that holds. So each round
may then move only a little way from the last good solution, where the flow converges and the tangents are true.
"""

from typing import NamedTuple

from pp_restoration.arrays import Floats

# As shares of each move's range. The error of a tangent falls with the square of the reach.
_FIRST_REACH, _LONGEST_REACH, _SHORTEST_REACH = 0.25, 0.5, 1e-3
_SHRINK, _GROW = 0.5, 1.5
# A step makes progress if it takes this share off the breaches, or that share off the objective.
_LESS_BREACH, _LESS_VALUE = 0.02, 2e-4
# A step towards a better objective may break limits by this much, 0.05 pu, since the next ones mend that.
_BREACH_ON_THE_WAY = 100.0
# After so many steps that keep the breaches where they are, no dispatch nearby holds.
_STALLS = 3


class Trial(NamedTuple):
    """A solution of a dispatch program, and how it fared in the power flow."""

    x: Floats
    breach: float  # the sum over the snapshots of their worst excess; infinite if one has no solution
    value: float
    snapshots: int


class TrustRegion:
    def __init__(self, centre: Trial) -> None:
        self.centre, self.reach, self.stalls = centre, _FIRST_REACH, 0
        self.gaining = False  # the last step improved the objective, so the edge of the region may be what binds

    @property
    def exhausted(self) -> bool:
        return self.stalls >= _STALLS or self.reach < _SHORTEST_REACH

    def step(self, trial: Trial, strained: bool) -> None:
        """Move to the trial or stay, and set the next reach. A `strained` trial aimed only at smaller breaches."""
        centre, self.gaining = self.centre, False
        if trial.breach > (centre.breach if strained else max(centre.breach, _BREACH_ON_THE_WAY * trial.snapshots)):
            self.reach *= _SHRINK
            return
        self.centre = trial
        if strained:
            self.stalls += trial.breach >= centre.breach * (1 - _LESS_BREACH)
            self.reach = min(self.reach * _GROW, _LONGEST_REACH)
            return
        self.gaining = trial.value < centre.value - _LESS_VALUE * abs(centre.value)
        if not self.gaining:
            self.reach *= _SHRINK
