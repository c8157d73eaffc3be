"""Splits the grid into independent areas, and picks the switches worth deciding in each."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.model.sketch import stripped_leaves
from pp_restoration.network.topology import live_parts, roots
from pp_restoration.problem.problem import Problem

_MOST_SWITCHES = 700


class Scope(NamedTuple):
    free: Flags  # branches
    complete: bool  # whether a bound on it is a bound on all plans


def areas(problem: Problem) -> list[Flags]:
    """The parts that switching could connect to a source. Nothing that happens in one affects another."""
    gates = problem.gates
    return live_parts(problem.grid, gates.closed | gates.operable, roots(problem.grid) | problem.candidates)


def scopes(problem: Problem, area: Flags) -> list[Scope]:
    """From the cheapest to the widest. Most outages are mended by closing ties alone."""
    grid, gates = problem.grid, problem.gates
    operable = gates.operable.any(axis=1) & area[grid.branches.node].any(axis=1)
    if problem.options.method == "direct":
        return [Scope(operable, True)]
    ties = operable & ~gates.closed.all(axis=1)
    gain = _gain_from_opening(problem, area)
    useful = operable & (ties | (gain > 0))
    widest = Scope(useful, True)
    if useful.sum() > _MOST_SWITCHES:
        threshold = np.sort(gain[useful & ~ties])[::-1][:_MOST_SWITCHES].min(initial=np.inf)
        widest = Scope(useful & (ties | (gain > threshold) | np.isinf(gain)), False)
    pick_up = ties & gates.possible & ~problem.fed[grid.branches.node].all(axis=1)
    if (area & problem.fed).any() and (pick_up != useful).any():
        return [Scope(pick_up, False), widest]
    return [widest]


def _gain_from_opening(problem: Problem, area: Flags) -> Floats:
    """Infinite on paths between sources and ties. On a side arm, how much opening it could relieve the rest."""
    grid = problem.grid
    ends, keep = grid.branches.node, np.zeros(len(area), bool)
    keep[grid.units.node[roots(grid) | problem.candidates]] = True
    behind = np.bincount(grid.loads.node, np.abs(grid.loads.demand).max(axis=0), len(area)) + 1e-9
    parent = np.full(len(area), -1)
    for leaf, host in stripped_leaves(grid, problem.gates.possible & area[ends].all(axis=1), keep):
        behind[host] += behind[leaf]
        parent[leaf] = host
    is_leaf_end = parent[ends] == ends[:, ::-1]
    return np.where(is_leaf_end.any(axis=1), ((behind * ~problem.protected)[ends] * is_leaf_end).sum(axis=1), np.inf)
