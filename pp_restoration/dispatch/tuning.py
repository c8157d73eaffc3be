"""The numbers that steer the rounds of the dispatch. Excesses and margins are counted in tolerances of the AC check."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Floats

# A limit counts as kept within this: a millionth of a pu, just above what the solver can resolve.
KEPT = 2e-3
# What passes when nothing better exists. It leaves most of the tolerance to pandapower's own power flow.
PASSES = 0.1
# The excess of a snapshot whose power flow has no solution, or has not been run.
NO_SOLUTION = 1e6
# A budget counts as kept within this much money, which is the solver's tolerance.
SPARE_CHANGE = 1e-7

# Nearly every dispatch ends within ten rounds. The rest are for those that close in on many limits at once.
ROUNDS = 40
# A dispatch that cannot hold gets so many rounds to find how to break its limits least.
STRAINED_ROUNDS = 8
# One that is strained where the flow has no solution gets so many, since each of their cuts is only a rough one.
UNSOLVED_ROUNDS = 3

# Up to so many snapshots are cheap enough to converge exactly.
_FEW_SNAPSHOTS = 8
# A cut is tightened by a multiple of the breach that it answers, as the next breach will be smaller than that.
_MARGIN_PER_EXCESS = 4.0
# But by no more than this, which costs about 0.05 % of a master's rating.
_USUAL_MARGIN = 0.25
# If the usual margin has not ended it after so many rounds, the margin grows by this factor in each further one.
_USUAL_ROUNDS, _MARGIN_GROWTH = 10, 1.5
# Cuts are redrawn for so many rounds after margins begin. Then they stay, so that the rounds cannot go in circles.
_REDRAWING_ROUNDS = 8


class Pace(NamedTuple):
    """How exactly the rounds converge."""

    exact_rounds: int  # the first rounds, whose cuts get no margin
    kept: float  # a smaller excess gets no further cut
    too_strict: float  # a binding cut that overstates the excess by more than this is redrawn

    def margins(self, number: int, excess: Floats) -> Floats:
        """How far to tighten the cuts of round `number`, given the excess at which each was drawn."""
        if number < self.exact_rounds:
            return np.zeros(len(excess))
        overdue = max(number - self.exact_rounds - _USUAL_ROUNDS, 0)
        return np.clip(_MARGIN_PER_EXCESS * excess, 0, _USUAL_MARGIN * _MARGIN_GROWTH**overdue)

    def redraws(self, number: int) -> bool:
        return number < self.exact_rounds + _REDRAWING_ROUNDS


EXACT = Pace(exact_rounds=8, kept=KEPT, too_strict=10 * KEPT)
QUICK = Pace(exact_rounds=1, kept=PASSES, too_strict=_USUAL_MARGIN)


def pace_for(snapshots: int) -> Pace:
    return EXACT if snapshots <= _FEW_SNAPSHOTS else QUICK
