"""The last resort, where not even isolating the damage holds and the search has found nothing that does."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.network.topology import Topology, components, operations, roots
from pp_restoration.problem.problem import Problem
from pp_restoration.search.incumbent import Incumbent
from pp_restoration.search.legality import is_allowed


def retreats(best: Incumbent, hints: Sequence[Topology]) -> Iterator[Topology]:
    """Go on as before, or else light only what must stay on the grid. Ends once one of these holds."""
    problem, cap = best.problem, best.caps.operations
    for topology in (*(_within(problem, hint, best.area) for hint in hints), _least_lit(problem, best.area)):
        within_cap = cap is None or len(operations(problem.grid, problem.gates.closed, topology.closed)) <= cap
        if not best.best.holds and within_cap and is_allowed(problem, topology):
            yield topology


def _within(problem: Problem, hint: Topology, area: Flags) -> Topology:
    grid, gates = problem.grid, problem.gates
    movable = gates.operable & area[grid.branches.node].any(axis=1, keepdims=True)
    masters = hint.masters & problem.candidates & area[grid.units.node]
    units_on = problem.untouched.units_on | masters
    closed = np.where(movable, hint.closed, gates.closed)
    return replace(problem.untouched, closed=closed, masters=masters, units_on=units_on)


def _least_lit(problem: Problem, area: Flags) -> Topology:
    grid, gates = problem.grid, problem.gates
    can_open = gates.operable.any(axis=1)
    block = components(grid, gates.conducting & ~can_open)
    kept = np.isin(block, [*block[problem.anchored], *block[grid.units.node[roots(grid)]]]) & area
    opened = gates.conducting & can_open & (kept[grid.branches.node].sum(axis=1) == 1)
    return replace(problem.untouched, closed=gates.opened(gates.closed, opened))
