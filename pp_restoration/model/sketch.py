"""An area of the grid, reduced to what the choice of switches depends on."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np

from pp_restoration.arrays import Complexes, Flags, Ints
from pp_restoration.network.grid import Grid
from pp_restoration.network.topology import Gates, components, roots
from pp_restoration.problem.problem import Problem

_UPSTREAM = -1


class Loop(NamedTuple):
    """A loop that the net already has. Along its `branches`, each with a sign, angles add up to `angle`."""

    chord: int
    branches: list[tuple[int, int]]
    angle: float


@dataclass(frozen=True)
class Sketch:
    area: Flags
    gates: Gates
    block: Ints  # nodes that no switch can part share a number
    host: Ints  # the node that stands for each node: itself, or where its side arm joins the rest
    branches: Ints  # those that may conduct between hosts
    ends: Flags  # the ends of switchable branches that lie in the area
    shunt: Complexes  # power that each host draws while it is on, apart from loads and switchable branches
    loops: list[Loop]

    @property
    def nodes(self) -> Ints:
        return np.flatnonzero(self.area & (self.host == np.arange(len(self.host))))

    @property
    def edges(self) -> Ints:
        """The branches that a switch may open or close."""
        return self.branches[self.gates.operable[self.branches].any(axis=1)]


def make_sketch(problem: Problem, area: Flags, free: Flags, detailed: Flags) -> Sketch:
    """Only `free` branches may be switched. A fixed side arm without `detailed` nodes is lumped into its host."""
    grid, gates = problem.grid, problem.gates.only(free)
    branches = grid.branches
    in_area, switchable = area[branches.node], np.any(gates.operable, axis=1)
    possible = gates.possible & in_area.all(axis=1)
    keep = detailed.copy()
    keep[grid.units.node[roots(grid) | problem.candidates]] = True
    keep[branches.node[switchable]] = True
    host = np.arange(len(area))
    for leaf, parent in reversed(stripped_leaves(grid, possible, keep)):
        host[leaf] = host[parent]
    fixed_ends = gates.closed & in_area & ~switchable[:, None]
    drawn = np.conj(np.where(possible[:, None], branches.y_closed, branches.y_stub))
    shunt = np.zeros(len(area), complex)
    np.add.at(shunt, host[area], (grid.nodes.shunt + grid.nodes.draw)[area])
    np.add.at(shunt, host[branches.node[fixed_ends]], drawn[fixed_ends])
    kept = possible & (host[branches.node] == branches.node).all(axis=1)
    loops = _loops(grid, area, kept & gates.closed.all(axis=1), switchable)
    block = components(grid, possible & ~switchable)
    return Sketch(area, gates, block, host, np.flatnonzero(kept), in_area & switchable[:, None], shunt, loops)


def stripped_leaves(grid: Grid, branches: Flags, keep: Flags) -> list[tuple[int, int]]:
    """Strip leaves that are not in `keep` until none is left. Returns each with the node that it hung from."""
    ends, size = grid.branches.node[branches], len(keep)
    degree = np.bincount(ends.ravel(), minlength=size)
    # A leaf's only neighbour is the sum of its neighbours.
    neighbour = np.bincount(ends.ravel(), ends[:, ::-1].ravel(), size).astype(int)
    leaves, stripped = deque(np.flatnonzero((degree == 1) & ~keep).tolist()), []
    while leaves:
        leaf = leaves.popleft()
        if degree[leaf] == 1:
            parent = neighbour[leaf]
            stripped.append((leaf, parent))
            degree[leaf], degree[parent], neighbour[parent] = 0, degree[parent] - 1, neighbour[parent] - leaf
            if degree[parent] == 1 and not keep[parent]:
                leaves.append(parent)
    return stripped


def _loops(grid: Grid, area: Flags, closed: Flags, switchable: Flags) -> list[Loop]:
    """The fundamental cycles of a spanning forest that leaves switchable branches out where it can."""
    feeds = np.flatnonzero(roots(grid) & area[grid.units.node])
    angle = dict(zip(grid.units.node[feeds].tolist(), grid.units.va_set[feeds].tolist(), strict=True))
    forest, joined, loops = nx.Graph((_UPSTREAM, node) for node in angle), nx.utils.UnionFind(), []
    joined.union(_UPSTREAM, *angle)
    for branch in sorted(np.flatnonzero(closed).tolist(), key=lambda row: switchable[row]):
        first, second = grid.branches.node[branch].tolist()
        if joined[first] != joined[second]:
            joined.union(first, second)
            forest.add_edge(first, second, branch=branch)
            continue
        members, total = [(branch, 1)], 0.0
        for here, there in nx.utils.pairwise([first] if first == second else nx.shortest_path(forest, second, first)):
            if _UPSTREAM in (here, there):
                total += angle.get(there, 0.0) - angle.get(here, 0.0)
            else:
                step = forest[here][there]["branch"]
                members.append((step, 1 if grid.branches.node[step, 0] == here else -1))
        total -= sum(sign * np.angle(grid.branches.tap[step]) for step, sign in members)
        loops.append(Loop(branch, members, float(np.angle(np.exp(1j * total)))))
    return loops
