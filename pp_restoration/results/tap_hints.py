"""Points to the tap changers that could ease a voltage limit, if they were operable."""

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.flow.limits import at_set_points
from pp_restoration.network.topology import components, roots
from pp_restoration.problem.problem import Problem
from pp_restoration.results.words import named


def tap_hint(problem: Problem, nodes: Flags) -> list[str]:
    """A hint at the nearest tap changers through which the grid can feed `nodes`, if they are not operable."""
    grid, possible = problem.grid, problem.gates.possible
    branches = grid.branches
    fixed = possible & branches.fixed_tap
    part = components(grid, possible & ~fixed)
    behind = np.isin(part, part[nodes]) & ~np.isin(part, part[grid.units.node[roots(grid)]])
    names = named(branches, fixed & behind[branches.node[:, 1]])
    return [f"A tap changer that is not operable could move the voltage; set tap_operable: {names}."] if names else []


def overstress_hint(problem: Problem, nodes: Flags) -> list[str]:
    """The same for customers at `nodes` who still had the grid, if isolating alone breaks a voltage limit there."""
    grid, exposed = problem.grid, nodes & problem.fed & ~problem.protected
    if not (exposed.any() and grid.branches.fixed_tap.any()):
        return []
    isolated, _ = at_set_points(grid, problem.gates.closed)
    broken = problem.limits.breaches(grid, problem.untouched.masters, isolated)["vm_pu"].broken.any(axis=0)
    part = components(grid, problem.gates.conducting)
    return tap_hint(problem, broken & np.isin(part, part[exposed]))
