"""The last resort where the remaining grid breaks its limits and no model has found a way out: give up its far ends."""

from dataclasses import replace

import networkx as nx
import numpy as np

from pp_restoration.arrays import Flags, Ints
from pp_restoration.network.topology import Topology, components, roots
from pp_restoration.problem.problem import Problem
from pp_restoration.search.incumbent import Incumbent


def retreat(best: Incumbent) -> None:
    """Bisect on how many blocks stay lit, counted outwards from the grid."""
    problem = best.evaluator.problem
    rank = _outwards(problem, best.dispatch.failing)
    low, high = 0, int(rank.max()) - 1
    while low <= high:
        middle = (low + high) // 2
        if best.challenge(_lighting(problem, rank <= middle)).failures:
            high = middle - 1
        else:
            low = middle + 1


def _outwards(problem: Problem, nodes: Flags) -> Ints:
    """Number the blocks at `nodes` from 1, nearest to the grid first. Its own blocks, and all other nodes, get 0."""
    grid, gates = problem.grid, problem.gates
    conducting = np.asarray(gates.closed.all(axis=1))
    block = components(grid, conducting & ~gates.operable.any(axis=1))
    sources = np.unique(block[grid.units.node[roots(grid) & nodes[grid.units.node]]]).tolist()
    graph = nx.Graph(block[grid.branches.node[conducting]].tolist())
    graph.add_nodes_from(sources)
    beyond = [found for layer in nx.bfs_layers(graph, sources) for found in layer][len(sources) :]
    rank = np.zeros(len(block), int)
    rank[beyond] = 1 + np.arange(len(beyond))
    return np.asarray(rank[block])


def _lighting(problem: Problem, lit: Flags) -> Topology:
    """Open each branch that leads out of `lit`, at the lit end if it has a switch there."""
    gates, ends = problem.gates, lit[problem.grid.branches.node]
    leaving = (gates.closed.all(axis=1) & (ends[:, 0] != ends[:, 1]))[:, None] & gates.operable
    opened = leaving & (ends | ~leaving[:, ::-1] | gates.together[:, None])
    return replace(problem.untouched, closed=gates.closed & ~opened)
