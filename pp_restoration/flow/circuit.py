"""One energised part of the grid, ready for a power flow."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, ratio
from pp_restoration.network.grid import Grid
from pp_restoration.network.topology import components

# pandapower's stand-in for a missing Q limit when it shares Q among the sources on a bus.
_NO_Q_LIMIT = 1e9


class Readings(NamedTuple):
    """What the meters show, snapshot by node, branch and unit. NaN where there is nothing to read."""

    vm: Floats
    va: Floats
    loading: Floats
    power: Complexes


class Circuit:
    """The `part` of the grid with branch ends as in `closed`, fed by `slacks`, with `holding` units at set voltage.

    Nodes joined by ideal couplers share a terminal. Terminals are ordered leaves first, which keeps LU factors sparse.
    """

    def __init__(self, grid: Grid, closed: Flags, part: Flags, slacks: Flags, holding: Flags) -> None:
        self.grid = grid
        branches, units = grid.branches, grid.units
        attached = closed & part[branches.node]
        conducting, ideal = np.asarray(attached.all(axis=1)), branches.z == 0
        self.nodes: Ints = np.flatnonzero(part)
        self.branches: Ints = np.flatnonzero(attached.any(axis=1) & ~ideal)
        self.conducting: Flags = conducting[self.branches]
        self.terminal = self._terminals(conducting & ideal, conducting & ~ideal)
        self.size = int(self.terminal.max()) + 1
        attached, ends = attached[self.branches], self.terminal[branches.node[self.branches]]
        self.ends: Ints = np.where(attached, ends, ends[:, ::-1])
        self.end_shunt: Complexes = attached * np.where(
            self.conducting[:, None], branches.y_closed[self.branches], branches.y_stub[self.branches]
        )
        self.sources: Ints = np.flatnonzero((slacks | holding) & part[units.node])
        self.is_slack: Flags = slacks[self.sources]
        self.source_terminal: Ints = self.terminal[units.node[self.sources]]
        self.gather = csr_array(
            (np.ones(len(self.nodes)), (np.arange(len(self.nodes)), self.terminal[self.nodes])),
            shape=(len(self.nodes), self.size),
        )
        self.p_share, self.q_share, self.q_offset = self._shares()

    def _terminals(self, fused: Flags, linked: Flags) -> Ints:
        group = np.zeros(len(self.grid.nodes), int)
        group[self.nodes] = np.unique(components(self.grid, fused)[self.nodes], return_inverse=True)[1]
        size, ends = int(group.max()) + 1, group[self.grid.branches.node[linked]]
        graph = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(size, size)).tocsr()
        return np.asarray(np.argsort(reverse_cuthill_mckee(graph))[group])

    def _shares(self) -> tuple[Floats, Floats, Floats]:
        """Sources on one terminal share as in pandapower: P equally among slacks, Q by the width of their limits."""

        def total(values: Floats | Flags) -> Floats:
            return np.bincount(self.source_terminal, values, self.size)[self.source_terminal]

        units = self.grid.units
        # An ext_grid counts as having no Q range, so it leaves all Q to a gen on its bus.
        limit = _NO_Q_LIMIT * (units.table[self.sources] != "ext_grid")
        low, high = (np.clip(side[0, self.sources], -limit, limit) for side in (units.q_min, units.q_max))
        has_range = total(high - low) > 0
        width = np.where(has_range, high - low, 1.0)
        q_share = width / total(width)
        return ratio(self.is_slack, total(self.is_slack)), q_share, (low - total(low) * q_share) * has_range

    def injection(self, served: Complexes, output: Complexes) -> Complexes:
        """Net power into each terminal, given all the grid's loads and units. Sources add what they must on top."""
        grid = self.grid
        output = output.copy()
        output[:, self.sources] = output[:, self.sources].real * ~self.is_slack
        total = np.zeros((len(grid.nodes), len(served)), complex)
        np.add.at(total, grid.units.node, output.T)
        np.subtract.at(total, grid.loads.node, served.T)
        return np.asarray((total[self.nodes].T - grid.nodes.draw[self.nodes]) @ self.gather)
