"""Splits the grid into independent areas, and picks the switches worth deciding in each."""

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.model.sketch import side_arms
from pp_restoration.network.topology import components, live_parts, roots
from pp_restoration.problem.problem import Problem

# Tells a node that may be darkened, but has no load, from one that must stay lit.
_NO_LOAD_MVA = 1e-9


def areas(problem: Problem) -> list[Flags]:
    """The parts that switching could connect to a source. Nothing that happens in one affects another."""
    gates = problem.gates
    return live_parts(problem.grid, gates.closed | gates.operable, roots(problem.grid) | problem.candidates)


class Scope:
    """A side arm lies on no path between sources and ties, so its switches can only darken what is behind them."""

    def __init__(self, problem: Problem, area: Flags) -> None:
        grid, self.area = problem.grid, area
        self.ends = grid.branches.node
        self.operable = problem.gates.operable.any(axis=1) & area[self.ends].any(axis=1)
        closed = problem.gates.conducting & area[self.ends].all(axis=1)
        self.loops = int(closed.sum() - area.sum()) + len(np.unique(components(grid, closed)[area]))
        sources = np.isin(np.arange(len(area)), grid.units.node[roots(grid) | problem.candidates])
        size = np.bincount(grid.loads.node, np.abs(grid.loads.demand).max(axis=0), len(area)) + _NO_LOAD_MVA
        behind = size * ~problem.protected
        self.behind: Floats = np.full(len(area), np.inf)  # load that may be shed; infinite off the side arms
        for leaf, parent, _ in side_arms(grid, problem.gates.possible & area[self.ends].all(axis=1), sources):
            behind[parent] += behind[leaf]
            self.behind[leaf] = behind[leaf]

    def nodes(self, most: float) -> Flags:
        """All that is off the side arms, and up to `most` nodes on them: those with the most load behind."""
        sizes = np.sort(self.behind[self.area & np.isfinite(self.behind)])[::-1]
        return self.area & (self.behind > (sizes[int(most)] if most < len(sizes) else 0))

    def switches(self, most: float = np.inf) -> Flags:
        """The operable branches between those nodes, and from them out of the area."""
        return np.asarray(self.operable & (self.nodes(most) | ~self.area)[self.ends].all(axis=1))
