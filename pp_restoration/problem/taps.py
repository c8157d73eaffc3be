"""The choices that tap changers and shunt steps give a plan."""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes, Floats, Ints
from pp_restoration.network.grid import Grid
from pp_restoration.network.topology import Gates, components

# A changed position counts as one operation. Each step adds this much, so that a tap goes no further than it must.
_OPERATIONS_PER_STEP = 0.02


class TapGroup(NamedTuple):
    """Taps that move together. Arrays with an axis of options are in the order of the positions."""

    taps: Ints
    positions: Ints  # option by tap
    present: int  # the option that changes nothing
    nodes: Ints
    branches: Ints
    z: Complexes  # option by branch
    turns: Floats  # option by branch by end, as in `Branches`
    y_closed: Complexes
    shunt: Complexes  # per option, what a bank draws at 1 pu beyond what it does at present
    shifts: bool  # its positions differ in angle

    @property
    def effort(self) -> Floats:
        """Per option, in operations."""
        steps = np.abs(self.positions - self.positions[self.present])
        return np.asarray(((steps > 0) + _OPERATIONS_PER_STEP * steps).sum(axis=1))

    def option(self, positions: Ints) -> int:
        """The option nearest to the `positions` of all taps."""
        return int(np.abs(self.positions - positions[self.taps]).sum(axis=1).argmin())

    def set_in(self, positions: Ints, option: int) -> Ints:
        changed = positions.copy()
        changed[self.taps] = self.positions[option]
        return changed


def tap_groups(grid: Grid, gates: Gates) -> list[TapGroup]:
    """Transformers in parallel form one group. One that cannot conduct stays as it is."""
    taps, ends = grid.taps, grid.branches.node
    if not len(taps):
        return []
    conducts = gates.conducting
    terminal = components(grid, conducts & (grid.branches.z == 0))
    members: dict[Hashable, list[int]] = defaultdict(list)
    for tap in np.flatnonzero(taps.highest > taps.lowest).tolist():
        own = np.flatnonzero(taps.owner == tap)
        rows = taps.branch[own]
        if len(rows) and conducts[rows].all():
            buses = ends[rows][grid.nodes.table[ends[rows]] == "bus"]
            rises = np.sign(np.abs(taps.ratio[-1, own]) - np.abs(taps.ratio[0, own]))
            members[(*terminal[buses].tolist(), *rises.tolist())].append(tap)
        elif gates.possible[rows].any() if len(rows) else grid.nodes.alive[taps.node[tap]]:
            members[tap].append(tap)
    return [_group(grid, gates, np.array(some)) for some in members.values()]


def _group(grid: Grid, gates: Gates, members: Ints) -> TapGroup:
    """All members are equally many steps from their normal positions, unless they stay as they are."""
    taps = grid.taps
    normal, lowest, present = taps.normal[members], taps.lowest[members], taps.position[members]
    steps = np.arange((lowest - normal).max(), (taps.highest[members] - normal).min() + 1)
    positions = np.unique(np.vstack([normal + steps[:, None], present]), axis=0)
    option = int((positions == present).all(axis=1).argmax())
    own = np.flatnonzero(np.isin(taps.owner, members) & gates.possible[taps.branch])
    at = (positions - lowest)[:, np.searchsorted(members, taps.owner[own])], own
    ratio = taps.ratio[at]
    turns = np.stack([np.abs(ratio), np.ones(ratio.shape)], axis=2)
    shunt = taps.shunt[positions - lowest, members].sum(axis=1)
    return TapGroup(
        taps=members,
        positions=positions,
        present=option,
        nodes=np.unique(grid.branches.node[taps.branch[own]]) if len(own) else taps.node[members],
        branches=taps.branch[own],
        z=taps.z[at],
        turns=turns,
        y_closed=taps.y[at] / turns**2,
        shunt=shunt - shunt[option],
        shifts=not np.allclose(np.angle(ratio / ratio[option]), 0),
    )
