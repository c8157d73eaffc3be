"""Whether a topology keeps the promises on structure."""

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.network.topology import Topology, components, reached, roots
from pp_restoration.problem.missing_phases import short_of_a_phase
from pp_restoration.problem.problem import Problem


def is_allowed(problem: Problem, topology: Topology) -> bool:
    """Anchored nodes are on the grid, no node lacks a phase, and no closed branch or master lies on a new loop."""
    grid = problem.grid
    live = topology.conducting & problem.energised(topology)[grid.branches.node[:, 0]]
    if (problem.anchored & ~reached(grid, live, roots(grid))).any() or short_of_a_phase(problem, topology).any():
        return False
    old = live & problem.gates.conducting
    return _loops(problem, live, roots(grid) | topology.masters) == _loops(problem, old, roots(grid))


def _loops(problem: Problem, branches: Flags, sources: Flags) -> int:
    """The number of independent loops, where all `sources` hang on one common node."""
    grid = problem.grid
    label = components(grid, branches)
    parallel = int(sources.sum()) - len(np.unique(label[grid.units.node[sources]]))
    return int(branches.sum()) - len(label) + int(label.max()) + 1 + parallel
