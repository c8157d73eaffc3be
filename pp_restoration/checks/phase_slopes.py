"""A linear model of how each phase responds to each load, on a tree from the sources.

It only steers. The values that it starts from, and the verdict on where it leads, come from the three-phase flow.
"""

from itertools import chain

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import csr_array

from pp_restoration.arrays import Complexes, Floats, Ints, ratio
from pp_restoration.checks.phase_readings import ROTATION
from pp_restoration.network.grid import Grid
from pp_restoration.network.phases import BITS, LETTERS, phases_of
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import Topology, roots


class PhaseSlopes:
    """Each method returns the change per load, as that goes from off to the power in `demand`."""

    def __init__(self, net: pandapowerNet, grid: Grid, wires: Floats, topology: Topology) -> None:
        self.grid, self.wires, tables = grid, wires, Tables(net)
        self.shares = _phase_shares(tables, grid)
        self.z = grid.branches.z * wires / 3
        self.mutual = self.z * (_zero_over_positive(tables, grid) - 1) / 3
        self.paths = _paths(grid, topology)
        # Load by branch: 1 along its path.
        paths = [self.paths[node] for node in grid.loads.node]
        branches, starts = np.array([*chain(*paths)], int), np.cumsum([0, *map(len, paths)])
        self.to_loads = csr_array((np.ones(len(branches)), branches, starts), (len(grid.loads), len(grid.branches)))

    def voltage(self, node: int, phase: int, currents: Complexes) -> Floats:
        """Of one phase of a node, per unit."""
        on_path = np.zeros(len(self.z))
        on_path[self.paths[node]] = 1
        own, mutual = (self.to_loads @ (on_path * z) for z in (self.z, self.mutual))
        drop = own * currents[:, phase] + mutual * currents.sum(axis=1)
        return np.asarray(-(drop / ROTATION[phase]).real)

    def loading(self, branch: int, phase: int, flow: complex, currents: Complexes) -> Floats:
        """Of one phase of a branch, in percent. `flow` enters it at its from end."""
        ends = self.grid.branches.node[branch]
        far_end = int(len(self.paths[ends[1]]) > len(self.paths[ends[0]]))
        behind = self.to_loads @ np.isin(np.arange(len(self.z)), self.paths[ends[far_end]][-1:])
        per_unit = 100 * self.wires[branch] / 3 / self.grid.branches.rating[branch].min()
        return np.asarray(behind * per_unit * along(flow if far_end else -flow, phase, currents))

    def currents(self, demand: Complexes, vm: Floats) -> Complexes:
        """Load by phase, per unit of 1 MVA. `vm` is given by node and phase."""
        at_loads = np.nan_to_num(vm[self.grid.loads.node], nan=1.0)
        return np.asarray(3 * np.conj(demand[:, None] * self.shares) * ROTATION / at_loads)


def along(power: complex, phase: int, currents: Complexes) -> Floats:
    """The part of each load's current that adds to the size of the current which carries `power`."""
    return np.asarray((currents[:, phase] / ROTATION[phase] * np.exp(1j * np.angle(power))).real)


def _paths(grid: Grid, topology: Topology) -> list[list[int]]:
    """For each node, the branches of a shortest path to it from a source."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(len(grid.nodes))]
    for branch in np.flatnonzero(topology.conducting).tolist():
        first, second = grid.branches.node[branch].tolist()
        neighbours[first].append((second, branch))
        neighbours[second].append((first, branch))
    paths: dict[int, list[int]] = {node: [] for node in grid.units.node[roots(grid) | topology.masters].tolist()}
    queue = list(paths)
    for node in queue:
        for other, branch in neighbours[node]:
            if other not in paths:
                paths[other] = [*paths[node], branch]
                queue.append(other)
    return [paths.get(node, []) for node in range(len(grid.nodes))]


def _zero_over_positive(tables: Tables, grid: Grid) -> Complexes:
    """1 where a branch does not couple its phases, or does not say how."""
    r, x = (tables.number("line", f"{part}_ohm_per_km", 0) for part in "rx")
    zero = tables.number("line", "r0_ohm_per_km", r) + 1j * tables.number("line", "x0_ohm_per_km", x)
    ratios = np.ones(len(grid.branches), complex)
    ratios[grid.branches.table == "line"] = zero / np.where(r + 1j * x == 0, 1, r + 1j * x)
    return ratios


def _phase_shares(tables: Tables, grid: Grid) -> Complexes:
    """Load by phase: the share of its power that it takes from each."""
    shares = np.zeros((len(grid.loads), 3), complex)
    for table in dict.fromkeys(grid.loads.table):
        rows, is_delta = grid.loads.table == table, tables.text(table, "type") == "delta"
        if table == "asymmetric_load":
            sizes = np.column_stack([np.abs(tables.number(table, f"p_{phase}_mw")) for phase in LETTERS])
        else:
            masks: Ints = phases_of(tables, table) if grid.phases is None else grid.phases.loads[rows]
            sizes = 1.0 * (masks[:, None] & BITS > 0)
            is_delta &= sizes.sum(axis=1) > 1
            sizes[is_delta] *= np.roll(sizes[is_delta], -1, axis=1)
        own = ratio(sizes, sizes.sum(axis=1, keepdims=True)) + 0j
        # In a delta, column a lies between the phases a and b.
        leading = 1 / (1 - ROTATION[1])
        own[is_delta] = own[is_delta] * leading + np.roll(own[is_delta], 1, axis=1) * (1 - leading)
        shares[rows] = own
    return shares
