"""A horizon is a row of stages, each with one switch state. A plan is a horizon of one stage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Floats
from pp_restoration.network.topology import Topology
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem


class Stage(NamedTuple):
    """The problem covers the stage's own steps, in all scenarios. Storage starts as in the first stage's problem."""

    problem: Problem
    topology: Topology


def end_to_end(values: Sequence[Floats], scenarios: int) -> Floats:
    """Join each stage's snapshot-by-element array into one that is scenario by step by element."""
    return np.concatenate([own.reshape(scenarios, len(own) // scenarios, own.shape[1]) for own in values], axis=1)


def stored_energy(stages: Sequence[Stage], schedules: Sequence[Schedule]) -> list[Floats]:
    """For each stage, snapshot by unit: the energy at the end of the snapshot. NaN for a unit that stores none."""
    first = stages[0].problem.grid
    before, found = np.tile(first.units.e_start, (first.timeline.scenarios, 1)), []
    for (problem, topology), schedule in zip(stages, schedules, strict=True):
        grid, time = problem.grid, problem.grid.timeline
        # Storage that keeps to a schedule of its own is its owner's concern.
        p_mw = np.nan_to_num(schedule.output.real) * topology.units_on
        gained = grid.stored_energy(np.arange(len(grid.units)), p_mw) - grid.units.e_start
        energy = before[:, None] + time.by_scenario(gained)
        before = energy[:, -1]
        found.append(energy.reshape(p_mw.shape))
    return found
