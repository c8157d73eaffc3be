"""A compiled power flow on one tree, by backward and forward sweeps in power and squared voltage.

A tree is an array of `ROW`s in which each parent comes before its children. A loop that the net already has is closed
by a `CHORD`, whose flow is corrected after each sweep until the voltages around the loop agree.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes, Records, record
from pp_restoration.compiled import compiled, inner

# A node, with the branch that feeds it. "Near" is the node's own end of the branch.
ROW = record(
    parent=int,  # -1 at a source
    gain=float,  # of the squared voltage, without load
    z=complex,
    distance=float,  # impedance to the source
    near_y=complex,  # power drawn at 1 pu
    far_y=complex,
    near_limit=float,  # squared current
    far_limit=float,
    shunt=complex,  # of the node and of all branch ends at it
    draw=complex,
    low=float,
    high=float,
    least=complex,  # P and Q limits of a source
    most=complex,
    level=float,  # squared voltage; given at a source
    angle=float,
    taken=complex,  # by the node and all behind it
    sent=complex,  # the same, with the losses of the branch
    slope=complex,
    need=float,
)
CHORD = record(
    loop=int,
    first=int,
    second=int,
    gain=float,
    z=complex,
    angle=float,
    flow=complex,
    mismatch=complex,
)

# A tree that is far beyond its limits has no solution. Capping the drop that losses are counted for keeps it finite.
_LARGEST_DROP_SQUARED = 0.1
# The drop in squared voltage along a fully loaded feeder, which puts a sag on the scale of an overload.
_FULL_DROP = 0.15
_LOOP_ITERATIONS = 4


class Breach(NamedTuple):
    """A limit that is broken by `excess`, which grows with the power at `row` in `direction`, and by `sag` for each
    unit that its squared voltage falls. `share` is about the part of that power which has to go."""

    row: int
    share: float
    excess: float
    direction: complex
    sag: float


@inner
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inner
def dot(first: complex, second: complex) -> float:
    return first.real * second.real + first.imag * second.imag


@compiled
def sweep(rows: Records, chords: Records, lossy: bool) -> float:
    """One pass each way. Returns the largest change of a squared voltage."""
    for row in rows:
        row.taken = row.draw + row.shunt * max(row.level, row.low)
    for chord in chords:
        half_loss = chord.z * (0.5 * lossy * squared(chord.flow) / max(rows[chord.second].level, 0.5))
        rows[chord.first].taken += chord.flow + half_loss
        rows[chord.second].taken -= chord.flow - half_loss
    for k in range(len(rows) - 1, -1, -1):
        row = rows[k]
        row.sent = row.taken
        if row.parent >= 0:
            if lossy:
                current = squared(row.taken) / max(row.level, row.low)
                if current * squared(row.z) > _LARGEST_DROP_SQUARED:
                    current = _LARGEST_DROP_SQUARED / squared(row.z)
                row.sent += row.z * current
            rows[row.parent].taken += row.sent
    change = 0.0
    for row in rows:
        if row.parent >= 0:
            level = row.gain * rows[row.parent].level - dot(row.z, row.taken + row.sent)
            change = max(change, abs(level - row.level))
            row.level = level
    return change


@inner
def close_loops(rows: Records, chords: Records, loop_z: Complexes) -> float:
    """Correct the chords' flows. `loop_z` is the impedance that two loops share. Returns the largest mismatch."""
    for row in rows:
        if row.parent >= 0:
            turn = (row.z * row.taken.conjugate()).imag / max(row.level, row.low)
            row.angle = rows[row.parent].angle - turn
    largest = 0.0
    for chord in chords:
        first, second = rows[chord.first], rows[chord.second]
        angle = (chord.angle + first.angle - second.angle) * max(second.level, second.low)
        chord.mismatch = complex((chord.gain * first.level - second.level) / 2, angle)
        chord.mismatch -= chord.z * chord.flow.conjugate()
        largest = max(largest, squared(chord.mismatch))
    for _ in range(min(len(chords), _LOOP_ITERATIONS)):
        for chord in chords:
            own = loop_z[chord.loop, chord.loop]
            if own != 0:
                step = chord.mismatch / own
                chord.flow += step.conjugate()
                for other in chords:
                    other.mismatch -= loop_z[other.loop, chord.loop] * step
    return sqrt(largest)


@inner
def worst_breach(rows: Records) -> Breach:
    """The limit that is broken by the largest share, or a share of 0. Each row's `need` is set to about the MVA that
    would have to go for its own limits to hold."""
    worst = Breach(0, 0.0, 0.0, 0j, 0.0)
    for k in range(len(rows)):
        row = rows[k]
        level = max(row.level, row.low)
        beyond = max(row.low - row.level, row.level - row.high, 0.0)
        voltage = Breach(k, beyond / (beyond + _FULL_DROP), beyond, 0j, 1.0 if row.level < row.low else -1.0)
        near = _overload(k, row.taken - row.near_y * level, row.near_limit, level)
        if row.parent < 0:
            far = _beyond_source(k, row.sent, row.least, row.most)
        else:
            level = max(rows[row.parent].level, rows[row.parent].low)
            far = _overload(k, row.sent + row.far_y * level, row.far_limit, level)
        row.need = max(beyond / (2 * row.distance), near.excess, far.excess)
        if row.need > 0:
            for breach in (voltage, near, far):
                if breach.share > worst.share:
                    worst = breach
    return worst


@inner
def _overload(k: int, power: complex, limit: float, level: float) -> Breach:
    if squared(power) <= limit * level:
        return Breach(k, 0.0, 0.0, 0j, 0.0)
    size, allowed = sqrt(squared(power)), sqrt(limit * level)
    return Breach(k, 1 - allowed / size, size - allowed, power * (1 / size), allowed / (2 * level))


@inner
def _beyond_source(k: int, power: complex, least: complex, most: complex) -> Breach:
    allowed = complex(min(max(power.real, least.real), most.real), min(max(power.imag, least.imag), most.imag))
    excess = sqrt(squared(power - allowed))
    if excess == 0:
        return Breach(k, 0.0, 0.0, 0j, 0.0)
    return Breach(k, excess / (excess + sqrt(squared(allowed))), excess, (power - allowed) * (1 / excess), 0.0)


@inner
def shortfall(rows: Records) -> float:
    """About the MVA that would have to go for all limits to hold, after `worst_breach`."""
    total = 0.0
    for row in rows:
        row.slope = 0j  # serves as the sum of the needs behind
    for k in range(len(rows) - 1, -1, -1):
        need = max(rows[k].need, rows[k].slope.real)
        if rows[k].parent >= 0:
            rows[rows[k].parent].slope += need
        else:
            total += need
    return total


@inner
def find_slopes(rows: Records, breach: Breach, lossy: bool) -> None:
    """Set each row's `slope` to d/dP + j d/dQ of the breach by what the row draws."""
    for row in rows:
        row.slope = 0j
    rows[breach.row].slope = breach.direction
    k = breach.row
    while k >= 0:
        rows[k].slope += 2 * breach.sag * rows[k].z
        k = rows[k].parent
    for row in rows:
        if row.parent >= 0:
            above = rows[row.parent].slope
            if lossy:
                above += row.taken * (2 * dot(above + row.slope / 2, row.z) / max(row.level, row.low))
            row.slope += above


def empty_rows(count: int) -> Records:
    """Rows without limits, each a source at 1 pu."""
    rows = np.zeros(count, ROW)
    rows["parent"], rows["gain"], rows["level"], rows["distance"] = -1, 1, 1, 1
    rows["near_limit"] = rows["far_limit"] = rows["high"] = np.inf
    rows["least"], rows["most"] = complex(-np.inf, -np.inf), complex(np.inf, np.inf)
    return rows
