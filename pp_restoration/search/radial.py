"""An area at its snapshot of highest strain, laid out for searches that walk many trees."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes
from pp_restoration.model.sketch import Sketch
from pp_restoration.network.topology import roots
from pp_restoration.problem.problem import Problem
from pp_restoration.search.grouping import strain

_MARGIN = 0.002
# Keeps a sweep finite on a tree that is far beyond its limits.
LARGEST_MVA = 1e6


class Step(NamedTuple):
    node: int
    parent: int
    branch: int
    z: complex
    ratio: float  # of the squared voltages, without load
    most_sent: float
    most_received: float


def path(upstream: dict[int, Step], node: int) -> list[int]:
    """The branches from a node up to its source."""
    branches = []
    while node in upstream:
        branches.append(upstream[node].branch)
        node = upstream[node].parent
    return branches


class Radial:
    """Plain lists, since each pass along a tree is too short for numpy. Voltages are squared."""

    def __init__(self, problem: Problem, sketch: Sketch) -> None:
        self.problem, self.sketch = problem, sketch
        grid, limits = problem.grid, problem.ac_limits
        branches, units = grid.branches, grid.units
        self.peak = peak = int(strain(problem, sketch.area).argmax())
        shunt = sketch.shunt.copy()
        np.add.at(shunt, branches.node[sketch.edges], np.conj(branches.y_closed[sketch.edges]))
        # Branches in a kept loop share their flow, so leave them out of the judgement, and leave them closed.
        meshed = np.isin(np.arange(len(branches)), [row for loop in sketch.loops for row, _ in loop.branches])
        # Aim a little inside the limits, except where a limit is only what the healthy net has.
        loading = limits.loading[peak] * np.where(limits.loading[peak] > branches.max_loading, 1 + _MARGIN, 1 - _MARGIN)
        most = np.where(meshed[:, None], np.inf, loading[:, None] / 100 * branches.rating)
        feeds = roots(grid) & sketch.area[units.node]
        self.sources = dict(zip(units.node[feeds].tolist(), (units.vm_set[peak, feeds] ** 2).tolist(), strict=True))
        self.shunt: list[complex] = shunt.tolist()
        self.low, self.high = (limits.vm_min[peak] ** 2).tolist(), (limits.vm_max[peak] ** 2).tolist()
        self.ends, self.movable = branches.node.tolist(), set(sketch.edges[~meshed[sketch.edges]].tolist())
        self.fixed = set(sketch.branches.tolist()) - set(sketch.edges.tolist())
        self.around: list[list[Step]] = [[] for _ in range(len(grid.nodes))]
        for row in sketch.branches.tolist():
            z, turns = complex(branches.z[row] * ~meshed[row]), branches.turns[row]
            for here, there in ((0, 1), (1, 0)):
                parent, node = self.ends[row][here], self.ends[row][there]
                ratio, ratings = float(turns[there] / turns[here]) ** 2, most[row, [here, there]].tolist()
                self.around[parent].append(Step(node, parent, row, z, ratio, *ratings))

    def drawn(self, served: Complexes, output: Complexes) -> list[complex]:
        """What each node takes, from the power of every load and unit."""
        grid, host = self.problem.grid, self.sketch.host
        drawn = np.zeros(len(host), complex)
        np.add.at(drawn, host[grid.loads.node], served)
        np.subtract.at(drawn, host[grid.units.node], np.where(grid.units.is_root, 0, output))
        return list(drawn.tolist())
