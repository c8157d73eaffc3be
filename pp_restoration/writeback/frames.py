"""States of the grid to be written into a net: the snapshots of a plan, or the steps of its switching order."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Ints
from pp_restoration.network.topology import Operation, live_parts, operations, roots
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem


@dataclass(frozen=True)
class Frames:
    """Arrays are frame by element, or have one row that holds for all frames."""

    operations: list[Operation]  # those that follow the isolation
    done: Flags
    part: Ints  # per node, the number of its energised part, and -1 if it is dark
    masters: Flags
    holding: Flags
    served: Complexes
    output: Complexes

    @classmethod
    def of(cls, problem: Problem, schedules: list[Schedule]) -> Self:
        grid = problem.grid
        moves = [[move for _, move in operations(grid, problem.gates.closed, s.topology.closed)] for s in schedules]
        every = list(dict.fromkeys(move for some in moves for move in some))
        part = np.full((len(schedules), len(grid.nodes)), -1)
        for row, schedule in zip(part, schedules, strict=True):
            closed, masters = schedule.topology.closed, schedule.topology.masters
            for number, nodes in enumerate(
                [*live_parts(grid, closed, roots(grid)), *live_parts(grid, closed, masters)]
            ):
                row[nodes] = number
        return cls(
            every,
            np.array([[move in some for move in every] for some in map(set, moves)], bool),
            part,
            np.array([schedule.topology.masters for schedule in schedules]),
            np.array([schedule.holding for schedule in schedules]),
            np.vstack([schedule.served for schedule in schedules]),
            np.vstack([schedule.output for schedule in schedules]),
        )
