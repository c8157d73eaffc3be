"""Ways to tell each stage's search how much stored energy and money it may count on.

The dispatch runs through all stages at once, but their switching is chosen one after the other.
"""

import numpy as np

from pp_restoration.arrays import Floats, ratio
from pp_restoration.network.topology import components, usable_units
from pp_restoration.problem.accounts import expected_cost
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.stages import Stage, stored_energy
from pp_restoration.recovery.stage import PlannedStage, Ration
from pp_restoration.recovery.walk import Rationing

_DIGITS = 6  # Rations that differ only by a solver's noise share their plans.


def everything(intact: Problem) -> Rationing:
    """As if no other stage took any. A battery counts as full once another source has had the chance to charge it."""
    units = intact.grid.units

    def ration(_: float, stages: list[PlannedStage]) -> Ration:
        e_start = units.e_start
        for stage in stages if units.stores.any() else ():
            part = _part_of_units(stage)
            sources = (part >= 0) & ~units.stores & usable_units(stage.problem.grid)
            e_start = np.where(units.stores & np.isin(part, part[sources]), units.e_max, e_start)
        return Ration(e_start, intact.options.max_cost)

    return ration


def what_is_left(intact: Problem, wishes: list[PlannedStage] | None = None) -> Rationing:
    """What earlier stages left in the worst scenario, less what later stages among `wishes` would put to better use."""
    units = intact.grid.units

    def ration(start_h: float, stages: list[PlannedStage]) -> Ration:
        left = energies(stages)[-1] if stages else units.e_start[None]
        last_steps = left.reshape(intact.grid.timeline.scenarios if stages else 1, -1, len(units))[:, -1]
        e_start = last_steps.min(axis=0) - _reserve(wishes or [], start_h)
        return Ration(np.clip(e_start.round(_DIGITS), units.e_min, units.e_max), _money_left(intact, stages))

    return ration


def nothing(intact: Problem) -> Rationing:
    """Neither stored energy nor contracts, so that no stage leaves a debt to the next."""
    units = intact.grid.units
    return lambda _, stages: Ration(
        np.where(np.isnan(units.e_start), np.nan, units.e_min), _money_left(intact, stages), False
    )


def energies(stages: list[PlannedStage]) -> list[Floats]:
    """For each stage, snapshot by unit: the energy in store at the end of the snapshot."""
    return stored_energy([Stage(s.problem, s.schedule.topology) for s in stages], [s.schedule for s in stages])


def cost(stages: list[PlannedStage]) -> float:
    return sum(expected_cost(s.problem, s.schedule, np.ones_like(s.problem.fed)) for s in stages if s.lasts)


def _money_left(intact: Problem, stages: list[PlannedStage]) -> float | None:
    budget = intact.options.max_cost
    return None if budget is None else max(budget - cost(stages), 0.0)


def _part_of_units(stage: PlannedStage) -> Floats:
    """For each unit the number of its energised part, or -1."""
    grid, topology = stage.problem.grid, stage.schedule.topology
    part = components(grid, topology.conducting)
    return np.where(stage.problem.energised(topology), part, -1)[grid.units.node]


def _reserve(wishes: list[PlannedStage], start_h: float) -> Floats | float:
    """Per unit, what later stages wish to draw for loads of higher priority, or for more of the same priority."""
    ahead = [_wish(stage) for stage in wishes if stage.end_h > start_h]
    reserve: Floats | float = 0.0
    for drawn, priority in ahead[1:]:
        drawn_now, priority_now = ahead[0]
        reserve += drawn * ((priority > priority_now) | ((priority == priority_now) & (drawn > drawn_now)))
    return reserve


def _wish(stage: PlannedStage) -> tuple[Floats, Floats]:
    """Per unit, the most energy that the stage draws in any scenario, and the mean priority of those it helps."""
    problem, grid = stage.problem, stage.problem.grid
    energy = grid.stored_energy(np.arange(len(grid.units)), np.nan_to_num(stage.schedule.output.real))
    drawn = np.nan_to_num(grid.units.e_start - energy.min(axis=0)).clip(min=0)
    part = components(grid, stage.schedule.topology.conducting)
    served = grid.timeline.hours @ stage.schedule.served.real * ~problem.fed[grid.loads.node]
    weighted, plain = (
        np.bincount(part[grid.loads.node], mwh, len(part)) for mwh in (served * grid.loads.priority, served)
    )
    return drawn, (ratio(weighted, plain)[part[grid.units.node]] * (drawn > 0)).round(_DIGITS)
