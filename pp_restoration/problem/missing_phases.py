"""No load is fed over a path that lacks one of its phases. It is turned off if it may be, or its bus stays dark."""

from dataclasses import replace

import numpy as np

from pp_restoration.arrays import Flags, Ints
from pp_restoration.network.phases import live_phases, needed_by_units
from pp_restoration.network.topology import Topology
from pp_restoration.problem.problem import Problem


def may_turn_off(problem: Problem) -> Flags:
    return problem.sheddable & (problem.options.shedding != "none")


def needed_at_nodes(problem: Problem) -> Ints:
    """The phases without which a node may not be energised."""
    grid, needed = problem.grid, np.zeros(len(problem.fed), int)
    if grid.phases is not None:
        np.bitwise_or.at(needed, grid.loads.node, grid.phases.loads * ~may_turn_off(problem))
        np.bitwise_or.at(needed, grid.units.node, needed_by_units(grid, grid.phases))
    return needed


def short_of_a_phase(problem: Problem, topology: Topology) -> Flags:
    """The nodes that are energised without a phase that they need. What the outage alone does is not counted."""
    if problem.grid.phases is None:
        return np.zeros(len(problem.fed), bool)
    live = live_phases(problem.grid, topology.closed, topology.masters)
    isolated = live_phases(problem.grid, problem.gates.closed, problem.untouched.masters)
    return problem.energised(topology) & (needed_at_nodes(problem) & ~live > 0) & ~(problem.fed & (live == isolated))


def without_starved_loads(problem: Problem, topology: Topology) -> Topology:
    """Turn off the energised loads that lack a phase. Only whole loads are off for any other reason."""
    grid = problem.grid
    if grid.phases is None:
        return topology
    live = live_phases(grid, topology.closed, topology.masters)[grid.loads.node]
    starved = problem.energised(topology)[grid.loads.node] & (grid.phases.loads & ~live > 0)
    return replace(topology, loads_on=(topology.loads_on | ~problem.whole_loads) & ~starved)
