"""Proposes to run a dark mesh whole, as one island. The annealer's radial flow often fails on so many loops."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.clock import Clock
from pp_restoration.network.topology import Topology, components
from pp_restoration.search.estimator import Estimator
from pp_restoration.search.incumbent import Incumbent
from pp_restoration.search.tuning import Tuning


def whole_meshes(estimator: Estimator, best: Incumbent, tuning: Tuning, clock: Clock) -> Iterator[Topology]:
    """Try the largest masters of each mesh, with every load on, and then with those off that the repair would shed."""
    problem, units = best.problem, best.problem.grid.units
    for mesh in _dark_meshes(best):
        start, here = best.best.topology, mesh[units.node] & ~units.waiting
        candidates = np.flatnonzero(problem.candidates & here)
        largest = candidates[np.argsort(-units.p_max[:, candidates].mean(axis=0), kind="stable")]
        for master in largest[: tuning.masters_per_mesh]:
            masters = start.masters | (np.arange(len(units)) == master)
            topology = replace(start, masters=masters, units_on=start.units_on | here)
            yield topology
            if not best.challenge(topology, clock).holds:
                yield estimator.with_devices(topology)


def _dark_meshes(best: Incumbent) -> Iterator[Flags]:
    """The dark zones with at least as many closed branches as nodes."""
    problem = best.problem
    closed = problem.gates.conducting
    zone, dark = components(problem.grid, closed), best.area & ~problem.energised(problem.untouched)
    nodes = np.bincount(zone[dark], minlength=len(zone))
    branches = np.bincount(zone[problem.grid.branches.node[closed, 0]], minlength=len(zone))
    return (zone == number for number in np.flatnonzero((nodes > 0) & (branches >= nodes)))
