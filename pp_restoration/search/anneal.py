"""Simulated annealing on forests: the compiled inner loop."""

from math import inf, log
from typing import NamedTuple

from pp_restoration.arrays import Flags, Floats
from pp_restoration.compiled import compiled, inner
from pp_restoration.search.estimate import Bench, Prices, estimate
from pp_restoration.search.forest import Forest, grow
from pp_restoration.search.moves import Dice, change, roll
from pp_restoration.search.reduced import Reduced
from pp_restoration.search.tuning import Moves

# The best forest is the one with least score among those that hold, and until there is one, that nearest to holding.
BREACH_IN_RANK = 1e9


class Walk(NamedTuple):
    here: Forest
    trial: Forest
    best: Flags
    rank: Floats  # one value: that of the best


class Spell(NamedTuple):
    """A part of a round, at one temperature."""

    heat: float
    penalty: float
    moves: int
    work: float


@compiled
def anneal(net: Reduced, walk: Walk, bench: Bench, dice: Dice, prices: Prices, odds: Moves, spell: Spell) -> None:
    """Walk on from `walk.here`, until the spell's moves or its work are used up."""
    here, trial, end = walk.here, walk.trial, bench.work[0] + spell.work
    grow(net, here)
    found = estimate(net, here, bench, prices, spell.penalty, inf)
    for _ in range(spell.moves):
        rank = found.score + BREACH_IN_RANK * found.breach
        if rank < walk.rank[0]:
            walk.rank[0] = rank
            _copy(here.live, walk.best)
        if bench.work[0] > end:
            break
        bench.work[0] += change(net, here, trial, odds, dice) * len(net.links)
        # Drawn first, so that the flow can stop as soon as the move is known to be refused.
        ceiling = found.score + spell.penalty * found.breach - spell.heat * log(1 - roll(dice))
        other = estimate(net, trial, bench, prices, spell.penalty, ceiling)
        if other.score < inf:
            here, trial, found = trial, here, other
    _copy(here.live, walk.here.live)


@inner
def _copy(flags: Flags, into: Flags) -> None:
    for index in range(len(flags)):
        into[index] = flags[index]
