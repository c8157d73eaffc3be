"""Splits the grid into independent areas, and picks the switches worth deciding in each."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.model.sketch import stripped_leaves
from pp_restoration.network.topology import components, live_parts, roots
from pp_restoration.problem.problem import Problem

_MOST_SWITCHES, _MANY_NODES = 700, 250


class Scope(NamedTuple):
    nodes: Flags
    free: Flags  # branches
    complete: bool  # whether a bound on it is a bound on all plans


class Scopes(NamedTuple):
    ties: Scope | None  # most outages are mended by closing ties alone
    main: Scope
    whole: Scope | None  # only for a bound, where `main` leaves distant feeders out


def areas(problem: Problem) -> list[Flags]:
    """The parts that switching could connect to a source. Nothing that happens in one affects another."""
    gates = problem.gates
    return live_parts(problem.grid, gates.closed | gates.operable, roots(problem.grid) | problem.candidates)


def scopes(problem: Problem, area: Flags) -> Scopes:
    grid, gates = problem.grid, problem.gates
    ends, conducting = grid.branches.node, gates.closed.all(axis=1)
    operable = np.any(gates.operable, axis=1) & area[ends].any(axis=1)
    if problem.options.method == "direct":
        return Scopes(None, Scope(area, operable, True), None)
    gain = np.where(conducting, _gain_from_opening(problem, area), np.inf)
    whole = _most_useful(area, np.where(operable, gain, 0), True)
    near = _near(problem, area)
    if area.sum() > _MANY_NODES and near.sum() < area.sum():
        inside = np.where(gates.possible, near[ends].all(axis=1), near[ends].any(axis=1))
        main = _most_useful(near, np.where(operable & inside, gain, 0), False)
    else:
        main = whole
    ties = main.free & ~conducting & gates.possible & ~problem.fed[ends].all(axis=1)
    worth_trying = (area & problem.fed).any() and (ties != main.free).any()
    return Scopes(
        Scope(main.nodes, ties, False) if worth_trying else None,
        main,
        whole if whole is not main and whole.complete else None,
    )


def _near(problem: Problem, area: Flags) -> Flags:
    """The nodes that are in trouble, and every part of the surviving grid that a tie joins to them."""
    grid, troubled = problem.grid, area & ~problem.protected
    part, ends = components(grid, np.all(problem.gates.closed, axis=1)), grid.branches.node[problem.gates.possible]
    return troubled | np.isin(part, part[ends[troubled[ends].any(axis=1)]])


def _most_useful(nodes: Flags, gain: Floats, complete: bool) -> Scope:
    if (gain > 0).sum() <= _MOST_SWITCHES:
        return Scope(nodes, gain > 0, complete)
    free = (gain > np.sort(gain)[-_MOST_SWITCHES]) | np.isinf(gain)
    return Scope(nodes, free, complete and bool((free == (gain > 0)).all()))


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
