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
# What passes when trimming the budget gets no nearer.
OVERSPENDING_PASSES = 10 * SPARE_CHANGE

# Nearly every dispatch ends within ten rounds. The rest are for those that need a trust region.
ROUNDS = 80
# A dispatch that cannot hold gets so many rounds to find how to break its limits least.
STRAINED_ROUNDS = 8
# The linear flow's cuts are all but exact, so a calm dispatch is found in a few rounds.
CALM_ROUNDS = 10

# Up to so many snapshots are cheap enough to converge exactly.
FEW_SNAPSHOTS = 8
# A cut is tightened by a multiple of the breach that it answers, as the next breach will be smaller than that.
_MARGIN_PER_EXCESS = 4.0
# But by no more than this, which costs about 0.05 % of a master's rating.
_MOST_MARGIN = 0.25


class Pace(NamedTuple):
    """How exactly the rounds converge."""

    exact_rounds: int  # the first rounds, whose cuts get no margin
    free_rounds: int  # the first rounds, before a trust region forces them to an end
    kept: float  # a smaller excess gets no further cut
    too_strict: float  # a binding cut that overstates the excess by more than this is redrawn

    def margins(self, number: int, excess: Floats) -> Floats:
        """How far to tighten the cuts of round `number`, given the excess at which each was drawn."""
        if number < self.exact_rounds:
            return np.zeros(len(excess))
        return np.clip(_MARGIN_PER_EXCESS * excess, 0, _MOST_MARGIN)


EXACT = Pace(exact_rounds=16, free_rounds=14, kept=KEPT, too_strict=10 * KEPT)
QUICK = Pace(exact_rounds=1, free_rounds=10, kept=PASSES, too_strict=_MOST_MARGIN)


def pace_for(snapshots: int) -> Pace:
    return EXACT if snapshots <= FEW_SNAPSHOTS else QUICK
