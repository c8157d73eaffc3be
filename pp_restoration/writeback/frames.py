"""A schedule as it is written into a net, with one frame for each snapshot."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Ints
from pp_restoration.network.topology import Operation, live_parts, operations, roots
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem


@dataclass(frozen=True)
class Frames:
    """The powers are frame by element. All else holds for all frames."""

    operations: list[Operation]  # those that follow the isolation
    part: Ints  # per node, the number of its energised part, and -1 if it is dark. Those on the grid come first.
    masters: Flags
    holding: Flags
    served: Complexes
    output: Complexes

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> Self:
        grid, closed, masters = problem.grid, schedule.topology.closed, schedule.topology.masters
        moves = dict.fromkeys(move for _, move in operations(grid, problem.gates.closed, closed))
        part = np.full(len(grid.nodes), -1)
        for number, nodes in enumerate([*live_parts(grid, closed, roots(grid)), *live_parts(grid, closed, masters)]):
            part[nodes] = number
        return cls(list(moves), part, masters, schedule.holding, schedule.served, schedule.output)
