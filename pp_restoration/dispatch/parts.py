"""The energised parts of each stage, and which of them must be dispatched together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from pp_restoration.arrays import Flags
from pp_restoration.flow.limits import measure
from pp_restoration.network.topology import live_parts, roots, usable_units
from pp_restoration.problem.stages import Stage

# A gen whose Q is further than this beyond its limits cannot hold its voltage.
_BEYOND_MVAR = 1e-6


class Part(NamedTuple):
    """The nodes that one source energises in one stage, and the units among them that hold their voltage."""

    stage: int
    nodes: Flags
    holding: Flags


def energised_parts(stages: Sequence[Stage], area: Flags) -> list[Part]:
    """The parts whose source lies in `area`. Only the inner sources of xwards hold their voltage."""
    parts = []
    for number, (problem, topology) in enumerate(stages):
        grid, units = problem.grid, problem.grid.units
        xwards = usable_units(grid) & (units.table == "xward")
        for nodes in live_parts(grid, topology.closed, (roots(grid) | topology.masters) & area[units.node]):
            parts.append(Part(number, nodes, xwards & nodes[units.node]))
    return parts


def with_gens_holding(stage: Stage, part: Part) -> Part:
    """The same part, where gens on the grid go on holding their voltage if they can within their Q limits."""
    (problem, topology), grid, units = stage, stage.problem.grid, stage.problem.grid.units
    present = usable_units(grid) & part.nodes[units.node]
    slacks = present & units.is_root
    willing = present & units.regulates & problem.fed[units.node] & ~part.holding & slacks.any()
    while willing.any():
        powers = problem.base_dispatch(topology, part.nodes)
        readings = measure(grid, topology.closed, slacks, part.holding | willing, *powers)[0]
        breach = problem.ac_limits.breaches(grid, topology.masters, readings)["q_mvar"]
        beyond = willing & (np.abs(breach.values - breach.allowed) > _BEYOND_MVAR).any(axis=0)
        if not beyond.any():
            break
        willing = willing & ~beyond
    return part._replace(holding=part.holding | willing)


def linked(stages: Sequence[Stage], parts: Sequence[Part]) -> list[list[Part]]:
    """Bundle the parts of different stages that share a storage unit, a unit's fuel or a contract."""
    if len(stages) == 1 or not parts:
        return [[part] for part in parts]
    may_cut = np.logical_or.reduce([_under_contract(stages[part.stage], part.nodes) for part in parts])
    carried = []
    for part in parts:
        problem, topology = stages[part.stage]
        loads, units = problem.grid.loads, problem.grid.units
        storing = (units.stores | units.burns) & topology.units_on & usable_units(problem.grid) & part.nodes[units.node]
        carried.append(np.concatenate([storing, may_cut & part.nodes[loads.node]]))
    shared = np.array(carried, float)
    count, label = connected_components(shared @ shared.T, directed=False)
    return [[parts[i] for i in np.flatnonzero(label == bundle).tolist()] for bundle in range(count)]


def _under_contract(stage: Stage, nodes: Flags) -> Flags:
    loads = stage.problem.grid.loads
    return np.asarray((loads.program != "") & (nodes & ~stage.problem.protected)[loads.node])
