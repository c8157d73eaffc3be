"""One energised part of the grid, ready for a power flow."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pp_restoration.arrays import Complexes, Flags, Floats, Ints
from pp_restoration.flow.sharing import DcFlow, Shares
from pp_restoration.network.grid import Grid
from pp_restoration.network.topology import both_ends, components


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
        conducting, ideal = both_ends(attached), branches.z == 0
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
        self._shares = Shares(grid, self.sources, self.source_terminal, self.is_slack)
        self.p_share, self.q_share = self._shares.p_share, self._shares.q_share

    def _terminals(self, fused: Flags, linked: Flags) -> Ints:
        group = np.zeros(len(self.grid.nodes), int)
        group[self.nodes] = np.unique(components(self.grid, fused)[self.nodes], return_inverse=True)[1]
        size, ends = int(group.max()) + 1, group[self.grid.branches.node[linked]]
        graph = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(size, size)).tocsr()
        return np.asarray(np.argsort(reverse_cuthill_mckee(graph))[group])

    def source_power(self, supply: Complexes, outflow: Callable[[], Complexes]) -> Complexes:
        """Each source's part of the `supply` to its terminal. `outflow` gives what the terminals pass on."""
        shares, at_source = self._shares, supply[:, self.source_terminal]
        power = at_source.real * shares.p_share + 1j * at_source.imag * shares.q_share + shares.offset
        if shares.loss_share.any():
            injection = (outflow() - supply).real - self.grid.nodes.shunt[self.nodes].real @ self.gather
            lossless = self._dc_flow.supply(injection)[:, self.source_terminal]
            power += (at_source.real - lossless) * shares.loss_share
        return np.asarray(power)

    @cached_property
    def _dc_flow(self) -> DcFlow:
        units, slacks, va_set = self.grid.units, np.zeros(self.size, bool), np.zeros(self.size)
        slacks[self.source_terminal[self.is_slack]] = True
        sets_angle = units.table[self.sources] == "ext_grid"
        va_set[self.source_terminal[sets_angle]] = units.va_set[self.sources[sets_angle]]
        return DcFlow(self.grid, self.branches[self.conducting], self.ends[self.conducting], slacks, va_set)

    def curve_normals(self, source: Ints, power: Complexes) -> Complexes:
        """For pairs of source and power: d/dP + j d/dQ of the distance beyond its capability curve."""
        normals = np.zeros(len(source), complex)
        for unit, curve in self.grid.curves.items():
            ours = self.sources[source] == unit
            normals[ours] = curve.normal[curve.beyond(power[ours]).argmax(axis=1)]
        return normals

    def injection(self, served: Complexes, output: Complexes) -> Complexes:
        """Net power into each terminal, given all the grid's loads and units. Sources add what they must on top."""
        grid = self.grid
        output = output.copy()
        output[:, self.sources] = output[:, self.sources].real * ~self.is_slack
        total = np.zeros((len(grid.nodes), len(served)), complex)
        np.add.at(total, grid.units.node, output.T)
        np.subtract.at(total, grid.loads.node, served.T)
        return np.asarray((total[self.nodes].T - grid.nodes.draw[self.nodes]) @ self.gather)
