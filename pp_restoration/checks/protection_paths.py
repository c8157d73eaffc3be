"""The way of a fault current: which switch it passes first towards the source, and how much of it does."""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from pp_restoration.arrays import Complexes, Flags, Floats, Ints
from pp_restoration.network.grid import Grid

# Stands in for a coupler's impedance of 0: far below any line's, and far above the rounding error.
_COUPLER_PU = 1e-9


def nearest_switches(grid: Grid, conducting: Flags, source_nodes: Ints, trips: Flags) -> Ints:
    """Per node: the row of the first switch that `trips` on the way of least impedance to a source, or -1."""
    branches, switches, size = grid.branches, grid.switches, len(grid.nodes)
    length = np.maximum(np.abs(branches.z), _COUPLER_PU)
    # Of parallel branches the shortest is entered last, and so stays.
    rows = np.flatnonzero(conducting)
    between = {frozenset(branches.node[row].tolist()): row for row in rows[np.argsort(-length[rows], kind="stable")]}
    used = np.array(list(between.values()), int)
    graph = coo_array((length[used], tuple(branches.node[used].T.astype(np.int32))), (size, size)).tocsr()
    distance, parent, _ = dijkstra(graph, False, source_nodes, return_predecessors=True, min_only=True)

    at_end = np.full((len(branches), 2), -1)
    at_end[switches.branch[trips], switches.end[trips]] = np.flatnonzero(trips)
    nearest = np.full(size, -1)
    for node in np.argsort(distance).tolist():
        if parent[node] >= 0:
            branch = between[frozenset((node, int(parent[node])))]
            near_end = int(branches.node[branch, 1] == node)
            on_the_way = at_end[branch, near_end], at_end[branch, 1 - near_end], nearest[parent[node]]
            nearest[node] = next((switch for switch in on_the_way if switch >= 0), -1)
    return nearest


class Divider:
    """How a fault current divides among branches and sources. Shares are per unit, and given by the faulted node.

    pandapower's own branch results take memory for every pair of branch and fault, and leave out plain couplers. The
    admittance matrix is symmetric, so here one solve gives the share of one branch in all faults.
    """

    def __init__(self, grid: Grid, conducting: Flags, live: Flags, z: Complexes, to_source: Complexes) -> None:
        """`z` is given per branch, and the admittance `to_source` per node."""
        branches = grid.branches
        self._turns, self._to_source = branches.turns, to_source
        self._y = np.where(conducting, 1 / np.where(conducting & (z != 0), z, _COUPLER_PU), 0)
        places = np.arange(len(branches)).repeat(2), branches.node.ravel()
        ends = np.where(conducting[:, None], np.array([1, -1]) / self._turns, 0)
        self._drop = coo_array((ends.ravel(), places), (len(branches), len(grid.nodes))).tocsr()
        # Dark nodes are earthed, so that the matrix is regular.
        earthed = diags_array(np.where(live, to_source, 1))
        self._solve = splu((self._drop.T @ diags_array(self._y) @ self._drop + earthed).tocsc()).solve

    def through_branch(self, branch: int, end: int) -> Floats:
        drop = self._drop[[branch]].toarray()[0]
        return np.asarray(np.abs(self._solve(self._y[branch] * drop)) / self._turns[branch, end])

    def from_sources(self, weights: Floats) -> Floats:
        """The share of the source at each node, times that node's weight. Only one in each part may have a weight."""
        return np.asarray(np.abs(self._solve(self._to_source * weights)))
