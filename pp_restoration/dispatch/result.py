"""What the dispatch of a topology comes to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.network.topology import Topology
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem


@dataclass(frozen=True)
class Failure:
    """No dispatch was found for `nodes` that holds. That is no proof that none exists."""

    nodes: Flags
    excess: float  # in tolerances
    blame: Floats  # a weight per snapshot
    overspent: float
    timed_out: bool = False  # the time was up before the dispatch had ended


@dataclass(frozen=True)
class Dispatch:
    """The schedule is zero outside the parts that were dispatched."""

    schedule: Schedule
    failures: list[Failure]
    binding: Flags  # nodes at which a limit mattered
    prices: Floats  # snapshot by part: how scarce power is, times the size of the part

    @property
    def failing(self) -> Flags:
        """The nodes of all parts that fail."""
        return np.asarray(np.logical_or.reduce([failure.nodes for failure in self.failures]))


def join(problem: Problem, topology: Topology, results: Sequence[Dispatch]) -> Dispatch:
    """Put the dispatches of separate parts together."""
    grid = problem.grid
    binding, holding = np.zeros(len(grid.nodes), bool), np.zeros_like(topology.masters)
    served, output = (np.zeros((grid.timeline.size, len(table)), complex) for table in (grid.loads, grid.units))
    for result in results:
        served += result.schedule.served
        output += result.schedule.output
        holding |= result.schedule.holding
        binding |= result.binding
    failures = [failure for result in results for failure in result.failures]
    prices = np.hstack([np.zeros((len(served), 0)), *(r.prices for r in results if r.failures or not failures)])
    return Dispatch(Schedule(topology, served, output, holding), failures, binding, prices)
