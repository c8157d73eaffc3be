"""Mends the limits of one tree in one period, by moving units and shedding load. It stands in for the dispatch."""

from typing import NamedTuple

from pp_restoration.arrays import Complexes, Records, record
from pp_restoration.compiled import compiled, inner
from pp_restoration.flow.radial import Breach, close_loops, dot, find_slopes, shortfall, sweep, worst_breach

# A lever of `Reduced` in a tree, as far as it is pulled.
PULL = record(
    lever=int, row=int, effect=complex, used=float, loss=float, weight=float, whole=bool, returns=int, relief=float
)

_MOST_SWEEPS = 40
# In squared voltage. Each sweep gains a digit, so what is left is a tenth of the last change.
_SETTLED, _LOOPS_SETTLED = 2e-4, 5e-3
_SURE = 0.2  # of a breach's share
# A large breach is mended in part, since mending the others will also help it.
_LARGE_BREACH, _FIRST_PART = 0.05, 0.8
# Aim this share of the power inside the limit, or the last bit would take many sweeps.
_OVERSHOOT = 2e-4
# How often a whole load may be put back, lest two limits push it to and fro.
RETURNS = 3
_SMALLEST_RELIEF = 1e-9


class Repair(NamedTuple):
    loss: float  # the value of what is shed
    shortfall: float  # MVA beyond the limits that no lever mends
    sweeps: int


@compiled
def repair(rows: Records, chords: Records, loop_z: Complexes, pulls: Records, lossy: bool, allowance: float) -> Repair:
    """Sweep and pull in turns. Gives up as soon as the loss is above `allowance`."""
    loss, stuck = 0.0, len(pulls) == 0
    for number in range(1, _MOST_SWEEPS + 1):
        # The first sweep is lossless, so that a heavy overload is not overrated.
        change = sweep(rows, chords, lossy and number > 1)
        mismatch = close_loops(rows, chords, loop_z) if len(chords) else 0.0
        settled = number > 1 and max(change, mismatch) < _SETTLED
        if not settled and (stuck or mismatch > _LOOPS_SETTLED):
            continue
        breach = worst_breach(rows)
        # A breach that the next sweep could undo is left alone, since what is shed stays shed.
        if breach.share > 0 and len(pulls) and (number == 1 or settled or change < _SURE * breach.share):
            find_slopes(rows, breach, lossy and number > 1)
            stuck, added = _pull(rows, pulls, breach)
            loss += added
        if loss > allowance or (settled and breach.share == 0):
            return Repair(loss, 0.0, number)
        if settled and stuck:
            return Repair(loss, shortfall(rows), number)
    worst_breach(rows)
    return Repair(loss, shortfall(rows), _MOST_SWEEPS)


@inner
def _pull(rows: Records, pulls: Records, breach: Breach) -> tuple[bool, float]:
    """Pull the levers that relieve most for their price. Returns whether none could, and the value of what is shed."""
    part = _FIRST_PART if breach.share > _LARGE_BREACH else 1.0
    needed = breach.excess * (part + _OVERSHOOT / breach.share)
    for pull in pulls:
        pull.relief = dot(rows[pull.row].slope, pull.effect)
    stuck, loss = True, 0.0
    while needed > 0:
        best, most = -1, 0.0
        for index in range(len(pulls)):
            pull = pulls[index]
            merit = 0.0
            if pull.relief > _SMALLEST_RELIEF and pull.used < 1:
                # Of whole loads, the smallest that is enough is best.
                merit = (min(pull.relief, needed) if pull.whole else pull.relief) / pull.weight
            elif pull.relief < -_SMALLEST_RELIEF and pull.used > 0 and not pull.whole:
                merit = -pull.relief / pull.weight
            if merit > most:
                best, most = index, merit
        if best < 0:
            break
        pull = pulls[best]
        wanted = pull.used + needed / pull.relief
        used = 1.0 if pull.whole else min(max(wanted, 0.0), 1.0)
        step = used - pull.used
        pull.used = used
        rows[pull.row].draw -= pull.effect * step
        needed = 0.0 if used == wanted and not pull.whole else needed - pull.relief * step
        stuck, loss = False, loss + pull.loss * step
    return stuck, loss - _put_back(rows, pulls, -needed)


@inner
def _put_back(rows: Records, pulls: Records, spare: float) -> float:
    """Serve again the whole loads that a larger one has made room for. Returns their value."""
    gain = 0.0
    while spare > 0:
        best = -1
        for index in range(len(pulls)):
            pull = pulls[index]
            fits = pull.whole and pull.used == 1 and pull.returns > 0 and 0 < pull.relief <= spare
            if fits and (best < 0 or pull.loss > pulls[best].loss):
                best = index
        if best < 0:
            break
        pull = pulls[best]
        pull.used, pull.returns = 0.0, pull.returns - 1
        rows[pull.row].draw += pull.effect
        spare, gain = spare - pull.relief, gain + pull.loss
    return gain
