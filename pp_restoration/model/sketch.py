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
from pp_restoration.problem.taps import TapGroup

_UPSTREAM = -1


class Twig(NamedTuple):
    """A node on a side arm, and where it hangs."""

    leaf: int
    parent: int
    branch: int


class Loop(NamedTuple):
    """A loop that the net already has. Along its `branches`, each with a sign, angles add up to `angle`."""

    chord: int
    branches: list[tuple[int, int]]
    angle: float
    through_grid: bool  # it joins two roots


@dataclass(frozen=True)
class Sketch:
    area: Flags
    gates: Gates
    block: Ints  # nodes that no switch can part share a number
    host: Ints  # the node that stands for each node: itself, or where its side arm joins the rest
    branches: Ints  # those that may conduct between hosts
    ends: Flags  # the ends of switchable branches that lie in the area
    shunt: Complexes  # power that each host draws at 1 pu, apart from switchable branches
    draw: Complexes  # constant power that it draws, apart from loads
    may_feed: Flags  # per branch end: a source can lie on its side
    loops: list[Loop]
    arms: list[Twig]  # the nodes that are lumped into their hosts
    taps: list[TapGroup]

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
    sources = np.isin(np.arange(len(area)), grid.units.node[roots(grid) | problem.candidates])
    keep = detailed | sources
    keep[branches.node[switchable]] = True
    taps = [group for group in problem.tap_groups if area[group.nodes].all()]
    for group in taps:
        keep[group.nodes] = True
    host = np.arange(len(area))
    arms = side_arms(grid, possible, keep)
    for leaf, parent, _ in reversed(arms):
        host[leaf] = host[parent]
    fixed_ends = gates.closed & in_area & ~switchable[:, None]
    drawn = np.conj(np.where(possible[:, None], branches.y_closed, branches.y_stub))
    shunt, draw = np.zeros((2, len(area)), complex)
    np.add.at(shunt, host[area], grid.nodes.shunt[area])
    np.add.at(draw, host[area], grid.nodes.draw[area])
    np.add.at(shunt, host[branches.node[fixed_ends]], drawn[fixed_ends])
    kept = possible & (host[branches.node] == branches.node).all(axis=1)
    loops = _loops(grid, area, kept & gates.closed.all(axis=1), switchable)
    block = components(grid, possible & ~switchable)
    may_feed = np.ones(in_area.shape, bool)
    for leaf, _, branch in side_arms(grid, kept, sources):
        may_feed[branch] = branches.node[branch] != leaf
    ends = in_area & switchable[:, None]
    return Sketch(area, gates, block, host, np.flatnonzero(kept), ends, shunt, draw, may_feed, loops, arms, taps)


def side_arms(grid: Grid, branches: Flags, keep: Flags) -> list[Twig]:
    """Strip leaves that are not in `keep` until none is left. Returns them in that order."""
    rows, size = np.flatnonzero(branches), len(keep)
    ends = grid.branches.node[rows].ravel()
    degree, kept, nodes = np.bincount(ends, minlength=size).tolist(), keep.tolist(), grid.branches.node.tolist()
    # A leaf's only branch is the sum of its branches.
    branch_sum = np.bincount(ends, rows.repeat(2), size).astype(int).tolist()
    leaves, twigs = deque(node for node in range(size) if degree[node] == 1 and not kept[node]), []
    while leaves:
        leaf = leaves.popleft()
        if degree[leaf] == 1:
            branch = branch_sum[leaf]
            parent = sum(nodes[branch]) - leaf
            twigs.append(Twig(leaf, parent, branch))
            degree[leaf], degree[parent], branch_sum[parent] = 0, degree[parent] - 1, branch_sum[parent] - branch
            if degree[parent] == 1 and not kept[parent]:
                leaves.append(parent)
    return twigs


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
        members, total, through_grid = [(branch, 1)], 0.0, False
        for here, there in nx.utils.pairwise([first] if first == second else nx.shortest_path(forest, second, first)):
            if _UPSTREAM in (here, there):
                total += angle.get(there, 0.0) - angle.get(here, 0.0)
                through_grid = True
            else:
                step = forest[here][there]["branch"]
                members.append((step, 1 if grid.branches.node[step, 0] == here else -1))
        total -= sum(sign * np.angle(grid.branches.tap[step]) for step, sign in members)
        loops.append(Loop(branch, members, float(np.angle(np.exp(1j * total))), through_grid))
    return loops
