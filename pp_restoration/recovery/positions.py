"""How the switches stand from one stage to the next."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from pp_restoration.arrays import Flags
from pp_restoration.network.grid import Grid
from pp_restoration.network.topology import Gates, Operation, components, roots


class Positions(NamedTuple):
    """What the operator has set: `closed` per switch and `in_service` per branch. Damage is not part of it."""

    closed: Flags
    in_service: Flags

    @classmethod
    def of(cls, grid: Grid) -> Self:
        return cls(grid.switches.closed, grid.branches.in_service)

    def after(self, grid: Grid, done: Iterable[Operation]) -> "Positions":
        closed, in_service = self.closed.copy(), self.in_service.copy()
        for table, element, on in done:
            state, elements = (closed, grid.switches) if table == "switch" else (in_service, grid.branches)
            state[elements.among(table, [element])] = on
        return Positions(closed, in_service)

    def but(self, grid: Grid, branches: Flags, other: "Positions") -> "Positions":
        """These positions, with those of `other` on some branches."""
        return Positions(
            np.where(branches[grid.switches.branch], other.closed, self.closed),
            np.where(branches, other.in_service, self.in_service),
        )

    def shared_with(self, other: "Positions") -> "Positions":
        """Closed only where both are."""
        return Positions(self.closed & other.closed, self.in_service & other.in_service)

    def operations_to(self, grid: Grid, other: "Positions") -> list[Operation]:
        found = [
            Operation(elements.table[row], int(elements.index[row]), bool(then[row]))
            for elements, now, then in zip((grid.switches, grid.branches), self, other, strict=True)
            for row in np.flatnonzero(now != then)
        ]
        return list(dict.fromkeys(found))

    def set_in(self, grid: Grid, out: Iterable[Operation] = ()) -> Grid:
        """The grid with these positions, and with what is `out` switched off."""
        closed, in_service = self.after(grid, out)
        return replace(
            grid, switches=replace(grid.switches, closed=closed), branches=replace(grid.branches, in_service=in_service)
        )


def looping_ties(grid: Grid, closed: Flags, normal: Flags) -> Flags:
    """Of the branches that conduct although they are not `normal`, as few as leave no new loop once they are open."""
    on = np.asarray(closed.all(axis=1))
    ties, looping = np.flatnonzero(on & ~normal), np.zeros(len(on), bool)
    if not len(ties):
        return looping
    label = components(grid, on & normal)
    # Two sources in parallel are a loop through the upstream grid.
    label[np.isin(label, label[grid.units.node[roots(grid)]])] = -1
    ends = label[grid.branches.node[ties]]
    joined = DisjointSet(ends.ravel().tolist())
    looping[ties] = [not joined.merge(*pair) for pair in ends.tolist()]
    return looping


def held_back(grid: Grid, gates: Gates, closed: Flags, returned: Flags, lit: Flags) -> Flags:
    """The branch ends as in `closed`, but opened so that the `returned` branches change as little as can be.

    One without a switch joins its two sides for good. What it adds to `lit` is then parted from the rest.
    """
    on, can_open = np.asarray(closed.all(axis=1)), np.asarray(gates.operable.any(axis=1))
    block = components(grid, on & ~can_open)
    lit_ends = np.isin(block, [*block[lit], *block[grid.units.node[roots(grid)]]])[grid.branches.node]
    opened = on & can_open & (returned | (lit_ends[:, 0] != lit_ends[:, 1]))
    return gates.opened(closed, opened)
