"""Switch states, seen from the ends of branches, and the parts of the grid that they energise."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from pp_restoration.arrays import Flags, Ints
from pp_restoration.network.grid import Elements, Grid


class Operation(NamedTuple):
    """Setting a switch's `closed`, or another element's `in_service`."""

    table: str
    element: int
    on: bool


def state_column(table: str) -> str:
    """The column that says whether an element of `table` is on."""
    return "closed" if table == "switch" else "in_service"


def both_ends(flags: Flags) -> Flags:
    """The branches for which `flags`, given by branch and end, hold at both ends."""
    return np.asarray(flags.all(axis=1))


def operated(elements: Elements, done: Sequence[Operation]) -> Flags:
    """The `elements` that one of the operations acts on."""
    found = np.zeros(len(elements), bool)
    for table in {operation.table for operation in done}:
        found |= elements.among(table, (operation.element for operation in done if operation.table == table))
    return found


@dataclass(frozen=True)
class Gates:
    """How each branch end stands, and whether a plan may change that."""

    closed: Flags
    operable: Flags
    together: Flags  # per branch: both ends move as one
    effort: Ints  # operations that it takes to change the end

    @property
    def conducting(self) -> Flags:
        return both_ends(self.closed)

    @property
    def possible(self) -> Flags:
        """Branches that conduct or can be made to."""
        return both_ends(self.closed | self.operable)

    def opened(self, closed: Flags, branches: Flags) -> Flags:
        """The branch ends as in `closed`, with each of `branches` opened by one operation."""
        first_end = np.arange(2) == self.operable.argmax(axis=1)[:, None]
        return closed & ~(branches[:, None] & (first_end | self.together[:, None]))

    def only(self, branches: Flags) -> Self:
        """Lock all but `branches`."""
        return replace(self, operable=self.operable & branches[:, None], together=self.together & branches)


@dataclass(frozen=True)
class Topology:
    """All that a plan decides once for the whole horizon."""

    closed: Flags
    masters: Flags
    loads_on: Flags  # false for a whole load that is switched off
    units_on: Flags  # false for an optional unit that the plan does not dispatch
    # Each of these may be empty, which leaves all as the grid has it.
    taps: Ints = field(default_factory=lambda: np.zeros(0, int))  # the position of each
    sites: Ints = field(default_factory=lambda: np.zeros(0, int))  # per unit, the node that it is taken to, or -1

    @property
    def conducting(self) -> Flags:
        return both_ends(self.closed)


def read_gates(grid: Grid) -> Gates:
    branches, switches = grid.branches, grid.switches

    def count(which: Flags) -> Ints:
        total = np.zeros((len(branches), 2), int)
        np.add.at(total, (switches.branch[which], switches.end[which]), 1)
        return total

    opened, dead = count(~switches.closed), ~grid.nodes.alive[branches.node]
    stuck = (count(~switches.closed & ~switches.operable) > 0) | dead
    # At a dead bus a line stays charged from its other end, while a transformer drops out.
    absent = (branches.table != "line") & (dead & (opened == 0)).any(axis=1)
    present = branches.in_service & ~absent
    closed = (opened == 0) & ~dead & present[:, None]
    operable = (count(switches.operable) > 0) & ~stuck & present[:, None]
    by_service = branches.switchable & ~operable.any(axis=1)
    together = by_service & ~stuck.any(axis=1)
    operable |= together[:, None] | (by_service[:, None] & closed)
    effort = np.maximum(opened, 1)
    effort[together] = np.column_stack([1 + opened.sum(axis=1), np.zeros(len(branches), int)])[together]
    # Without charging it makes no difference which end is open, so one choice per branch is enough.
    plain = (branches.y == 0).all(axis=1) & operable.all(axis=1) & ~together
    operable[plain & closed[:, 1], 1] = False
    operable[plain & closed[:, 0] & ~closed[:, 1], 0] = False
    return Gates(closed, operable, together | (plain & ~closed.any(axis=1)), effort)


def operations(grid: Grid, before: Flags, after: Flags) -> list[tuple[int, Operation]]:
    """The operations, each with its branch, that take the branch ends from one state to another."""
    branches, switches = grid.branches, grid.switches
    found = []
    for branch in np.flatnonzero((before != after).any(axis=1)).tolist():
        for end in np.flatnonzero(before[branch] != after[branch]):
            here, close = (switches.branch == branch) & (switches.end == end), bool(after[branch, end])
            moved = switches.index[here & ~switches.closed] if close else switches.index[here & switches.operable][:1]
            found += [(branch, Operation("switch", int(index), close)) for index in moved]
            switches_suffice = branches.in_service[branch] if close else len(moved) > 0
            if not switches_suffice:
                found.append((branch, Operation("line", int(branches.index[branch]), close)))
    return list(dict.fromkeys(found))


def closed_after(grid: Grid, done: Iterable[Operation]) -> Flags:
    """The state of the branch ends once the operations are `done`."""
    closed, in_service = grid.switches.closed.copy(), grid.branches.in_service.copy()
    for table, element, on in done:
        state, elements = (closed, grid.switches) if table == "switch" else (in_service, grid.branches)
        state[elements.among(table, [element])] = on
    switches, branches = replace(grid.switches, closed=closed), replace(grid.branches, in_service=in_service)
    return read_gates(replace(grid, switches=switches, branches=branches)).closed


def components(grid: Grid, conducting: Flags) -> Ints:
    """Number the nodes so that those joined by `conducting` branches share a number."""
    ends, size = grid.branches.node[conducting], len(grid.nodes)
    graph = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1])


def incidence(ends: Ints, size: int) -> csr_array:
    """Branch by node: 1 at the first of its `ends`, and -1 at the second."""
    places = np.arange(len(ends)).repeat(2), ends.ravel()
    return csr_array((np.tile([1.0, -1.0], len(ends)), places), (len(ends), size))


def usable_units(grid: Grid) -> Flags:
    return grid.units.in_service & grid.nodes.alive[grid.units.node]


def roots(grid: Grid) -> Flags:
    """The units through which the upstream grid feeds in."""
    return grid.units.is_root & usable_units(grid)


def reached(grid: Grid, conducting: Flags, sources: Flags) -> Flags:
    """The nodes that the units in `sources` reach."""
    label = components(grid, conducting)
    return np.isin(label, label[grid.units.node[sources]])


def on_the_grid(grid: Grid) -> Flags:
    """The nodes that the upstream grid reaches, with all switches as they stand."""
    return reached(grid, read_gates(grid).conducting, roots(grid))


def live_parts(grid: Grid, closed: Flags, sources: Flags) -> list[Flags]:
    """A node mask for each connected part that one of `sources` energises, in the order of the sources."""
    label = components(grid, both_ends(closed))
    return [label == number for number in dict.fromkeys(label[grid.units.node[sources]].tolist())]
