"""A plan's grid with its dark surroundings hung on, unloaded, so that a power flow can tell what they would need."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Ints
from pp_restoration.network.grid import Grid
from pp_restoration.network.topology import Topology, both_ends, components
from pp_restoration.problem.problem import Problem

LIVE = -1


class Reach(NamedTuple):
    """A dark section is what no operable switch can split."""

    grid: Grid
    topology: Topology
    section: Ints  # per node; LIVE for those that the plan energises
    parent: dict[int, int]  # for each dark section that hangs on, the one that feeds it. Parents come first.


def reach(problem: Problem, topology: Topology) -> Reach:
    """Each dark section hangs on its nearest live bus. An area out of reach gets its largest unit as master."""
    grid, gates, live = problem.grid, problem.gates, problem.energised(topology)
    ends = grid.branches.node
    rigid = both_ends(gates.closed & ~gates.operable)
    section = np.where(live, LIVE, components(grid, rigid))
    links = defaultdict(list)
    for branch in np.flatnonzero(gates.possible & ~rigid & ~live[ends].all(axis=1)).tolist():
        first, second = section[ends[branch]].tolist()
        links[first].append((second, branch))
        links[second].append((first, branch))
    closed = np.where(rigid[:, None], True, topology.closed & live[ends])
    masters, parent = topology.masters.copy(), dict[int, int]()

    def spread(start: int) -> None:
        found = [start]
        for here in found:
            for other, branch in links[here]:
                if other != LIVE and other not in parent:
                    parent[other], closed[branch] = here, True
                    found.append(other)

    spread(LIVE)
    idle = np.flatnonzero(problem.candidates & ~live[grid.units.node])
    for unit in idle[np.argsort(-grid.units.p_max[:, idle].mean(axis=0), kind="stable")]:
        if (home := int(section[grid.units.node[unit]])) not in parent:
            parent[home], masters[unit] = LIVE, True
            spread(home)
    charged = np.asarray((topology.closed & live[ends]).any(axis=1))
    return Reach(_inert(grid, ~live, ~charged), replace(topology, closed=closed, masters=masters), section, parent)


def _inert(grid: Grid, nodes: Flags, branches: Flags) -> Grid:
    """Without shunts and charging there, hanging them on leaves the plan's own flow as it is."""
    return replace(
        grid,
        nodes=replace(grid.nodes, shunt=grid.nodes.shunt * ~nodes, draw=grid.nodes.draw * ~nodes),
        branches=replace(grid.branches, y=grid.branches.y * ~branches[:, None]),
    )
