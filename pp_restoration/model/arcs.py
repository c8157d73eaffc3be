"""The arcs of the power flow: one for each direction in which a branch may feed, and for each of its tap positions."""

from typing import Any, NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, Objects
from pp_restoration.model.adjustments import split_by_position
from pp_restoration.model.switching import Switching
from pp_restoration.solvers.terms import is_number


class Arcs(NamedTuple):
    """Each runs along `branch` from its `tail` node, which is at end `tail_end`, to its `head`."""

    branch: Ints
    tail_end: Ints
    tail: Ints
    head: Ints
    gate: Objects
    switched: Flags  # it has its own copies of the voltages
    feeds: Flags  # it makes its tail the parent of its head
    radial: Flags  # it is on no loop, so all that flows through it is for what lies behind its head
    z: Complexes
    turns: Floats  # arc by tail and head
    y_closed: Complexes


def list_arcs(block: Any, switching: Switching) -> Arcs:
    """A branch without a switch, and the chord of a loop, have one arc that carries power either way."""
    sketch, branches = switching.sketch, switching.problem.grid.branches
    in_loop = {row for loop in sketch.loops for row, _ in loop.branches}
    found = []
    for row in sketch.branches.tolist():
        if not switching.is_edge[row]:
            found.append((row, 0, *branches.node[row], switching.live[row], False, False, False))
            continue
        gates = (0, switching.feeds[row, 0], True), (1, switching.feeds[row, 1], True), (0, switching.kept[row], False)
        for end, gate, feeds in gates:
            if not is_number(gate):
                found.append((row, end, *branches.node[row, [end, 1 - end]], gate, True, feeds, row not in in_loop))
    kinds = (int, int, int, int, object, bool, bool, bool)
    columns: list[Objects] = [np.fromiter((arc[i] for arc in found), kind, len(found)) for i, kind in enumerate(kinds)]
    rows, ends = columns[0], np.column_stack([columns[1], 1 - columns[1]])
    columns += [branches.z[rows], branches.turns[rows[:, None], ends], branches.y_closed[rows[:, None], ends]]
    return _by_position(block, switching, Arcs(*columns))


def _by_position(block: Any, switching: Switching, arcs: Arcs) -> Arcs:
    """Replace each arc of a branch with an operable tap by one for each position."""
    plain, tapped = np.ones(len(arcs.branch), bool), []
    for group, chosen in zip(switching.sketch.taps, switching.positions, strict=True):
        for column, row in enumerate(group.branches):
            for a in np.flatnonzero(arcs.branch == row).tolist():
                plain[a], ends = False, [arcs.tail_end[a], 1 - arcs.tail_end[a]]
                copies = Arcs(*(values[[a] * len(chosen)] for values in arcs))._replace(
                    gate=split_by_position(block, f"at_position_{a}", arcs.gate[a], chosen),
                    switched=np.ones(len(chosen), bool),
                    z=group.z[:, column],
                    turns=group.turns[:, column, ends],
                    y_closed=group.y_closed[:, column, ends],
                )
                tapped.append(copies)
    return Arcs(*map(np.concatenate, zip([values[plain] for values in arcs], *tapped, strict=True)))
