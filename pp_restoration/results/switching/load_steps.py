"""Picks up load in steps that masters and tap changers can follow, and finds the steps that are still too large."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.network.topology import Operation, Topology, components, live_parts, operations, roots
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.results.switching.changes import Change
from pp_restoration.results.switching.states import State, parts
from pp_restoration.results.words import NOTICEABLE_MW

# A load that would take more rows than this is no longer taken up step by step, but reported.
_MOST_ROWS_PER_LOAD = 20


class Sections(NamedTuple):
    """The nodes of a `part` that is to be picked up by at most so much at a time."""

    part: Flags
    most_mw: float


class Overstep(NamedTuple):
    """A step that adds more load to a master than its `max_step_mw`."""

    unit: int
    added_mw: float


def _islands(problem: Problem, topology: Topology) -> Iterator[tuple[int, Flags]]:
    """The masters that have a `max_step_mw`, each with the nodes that it feeds."""
    units = problem.grid.units
    if len(masters := np.flatnonzero(topology.masters & np.isfinite(units.max_step))):
        part = parts(problem.grid, topology)
        for unit in masters.tolist():
            yield unit, part == part[units.node[unit]]


def sections_for_masters(problem: Problem, topology: Topology) -> list[Sections]:
    return [Sections(island, problem.grid.units.max_step[unit]) for unit, island in _islands(problem, topology)]


def sections_for_taps(problem: Problem, final: Schedule, dark: Flags, taps: Ints, share: float) -> list[Sections]:
    """In each part whose `taps` must move, sections of at most this `share` of its dark load."""
    grid, topology = problem.grid.at_taps(final.topology.taps), final.topology
    turned, dark_mw = grid.taps.node[grid.taps.position != taps], final.served[0].real * dark[grid.loads.node]
    live = live_parts(grid, topology.closed, roots(grid) | topology.masters)
    return [Sections(part, share * dark_mw[part[grid.loads.node]].sum()) for part in live if part[turned].any()]


def openings(problem: Problem, final: Schedule, dark: Flags, wanted: list[Sections]) -> list[Operation]:
    """As few switches as split the `dark` nodes into the `wanted` sections."""
    grid, gates = problem.grid, problem.gates
    closed, ends = gates.closed.copy(), grid.branches.node
    for part, most_mw in wanted:
        conducts = final.topology.conducting & part[ends[:, 0]]
        stays = conducts & gates.conducting
        can_open = stays & dark[ends[:, 0]] & gates.operable.any(axis=1) & _bridges(ends, conducts)
        block = components(grid, stays & ~can_open)
        load = np.bincount(block[grid.loads.node], final.served[0].real * dark[grid.loads.node], len(block))
        graph = nx.Graph((*block[ends[row]].tolist(), {"row": row}) for row in np.flatnonzero(can_open).tolist())
        for row in _cuts(graph, load, most_mw):
            closed[row, slice(None) if gates.together[row] else gates.operable[row].argmax()] = False
    return [move for _, move in operations(grid, gates.closed, closed)]


def _bridges(ends: Ints, conducts: Flags) -> Flags:
    bridges = {frozenset(pair) for pair in nx.bridges(nx.MultiGraph(ends[conducts].tolist()))}
    return np.array([frozenset(pair) in bridges for pair in ends.tolist()], bool)


def _cuts(forest: nx.Graph, load: Floats, most: float) -> Iterator[int]:
    """From the leaves inwards, cut off the heaviest branches of each block until what is left on it fits."""
    load = load.copy()
    for blocks in nx.connected_components(forest):
        tree = nx.bfs_tree(forest, min(blocks))
        for block in reversed(list(tree)):
            for child in sorted(tree[block], key=load.__getitem__):
                if load[child] > NOTICEABLE_MW and load[block] + load[child] > most + NOTICEABLE_MW:
                    yield forest[block][child]["row"]
                else:
                    load[block] += load[child]


def with_loads_held(problem: Problem, settings: Schedule, live: Flags) -> Schedule | None:
    """The `settings` with loads off, the least important first, until each master can take what is not yet `live`.

    Units that are lit with them start at zero. None if nothing needs to be held, or nothing may be.
    """
    if problem.options.shedding == "none":
        return None
    loads, units = problem.grid.loads, problem.grid.units
    held, idle = np.zeros(len(loads), bool), np.zeros(len(units), bool)
    for unit, island in _islands(problem, settings.topology):
        room, new = units.max_step[unit] + NOTICEABLE_MW, np.flatnonzero((island & ~live)[loads.node])
        for load in new[np.argsort(-loads.priority[new], kind="stable")]:
            held[load] = settings.served[0, load].real > room
            room -= 0 if held[load] else settings.served[0, load].real
        idle |= (island & ~live)[units.node] & held[new].any()
    if not held.any():
        return None
    return replace(settings, served=settings.served * ~held, output=settings.output * ~idle)


def in_steps(problem: Problem, changes: list[Change], state: State) -> list[Change]:
    """Where loads are divisible, one that is too large for its master is taken up in equal parts."""
    found = []
    for change in changes:
        count = 1
        if (step := too_large_change(problem, change, state)) and problem.options.shedding == "continuous":
            count = math.ceil((step.added_mw - NOTICEABLE_MW) / problem.grid.units.max_step[step.unit])
        if 1 < count <= _MOST_ROWS_PER_LOAD:
            levels = np.linspace(change.old, change.new, count + 1)
            found += [change._replace(old=old, new=new) for old, new in pairwise(levels)]
        else:
            found.append(change)
    return found


def too_large_change(problem: Problem, change: Change, state: State) -> Overstep | None:
    """Whether taking up a load is too much for its master."""
    if change.action != "take up":
        return None
    added = (change.new - change.old).real
    for unit, island in _islands(problem, state.schedule.topology):
        if island[problem.grid.loads.node[change.row]] and added > problem.grid.units.max_step[unit] + NOTICEABLE_MW:
            return Overstep(unit, added)
    return None


def too_large_step(problem: Problem, before: State, after: State) -> Overstep | None:
    """Whether an operation adds more load to a master than it can take."""
    at_loads, earlier = problem.grid.loads.node, dict(_islands(problem, before.schedule.topology))
    for unit, island in _islands(problem, after.schedule.topology):
        new = island & ~earlier.get(unit, np.zeros_like(island))
        added = float(after.schedule.served[0].real @ new[at_loads])
        if added > problem.grid.units.max_step[unit] + NOTICEABLE_MW:
            return Overstep(unit, added)
    return None
