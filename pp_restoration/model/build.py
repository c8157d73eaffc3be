"""Puts the constraint families together. The same functions serve averaged, full and fixed-switch models."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pp_restoration.arrays import Flags, ratio
from pp_restoration.model.demand_response import add_delayed, add_shiftable
from pp_restoration.model.devices import Devices, Status
from pp_restoration.model.exclusions import add_exclusion_binaries, add_relaxed_exclusions
from pp_restoration.model.fuel import add_fuel, add_reserve
from pp_restoration.model.generation import (
    add_active_power,
    add_capabilities,
    add_linear_error,
    add_master_ratings,
    add_reactive_power,
)
from pp_restoration.model.horizon import Horizon
from pp_restoration.model.loads import add_demand, add_shedding
from pp_restoration.model.periods import Periods
from pp_restoration.model.power_flow import PowerFlow
from pp_restoration.model.storage import add_storage
from pp_restoration.model.switching import Switching
from pp_restoration.model.writers import ArrayProgram
from pp_restoration.problem.stages import Stage

# Even a scenario that never happens gets a sensible dispatch: it counts for this share of an average one.
_LEAST_CHANCE = 1e-4


def add_families(horizon: Horizon, passive: Sequence[Flags]) -> None:
    """In each stage, the power flow decides the Q of `passive` units, and the P too of roots."""
    for devices, held in zip(horizon.stages, passive, strict=True):
        add_demand(devices)
        add_shedding(devices)
        add_active_power(devices, devices.present & ~(held & devices.problem.grid.units.is_root))
        add_reactive_power(devices, devices.present & ~held)
    add_shiftable(horizon)
    add_delayed(horizon)
    add_storage(horizon)
    add_fuel(horizon)
    for devices, held in zip(horizon.stages, passive, strict=True):
        add_capabilities(devices, devices.present & ~held)
        add_reserve(devices)
    add_relaxed_exclusions(horizon.first)


def add_operation(model: Any, switching: Switching, periods: Periods) -> PowerFlow:
    """Add a block that operates the area over `periods`, under the model's switching decisions."""
    problem, block = switching.problem, pyo.Block()
    model.add_component(f"operation_{len(model.component_map(pyo.Block))}", block)
    devices = Devices(block, problem, periods, switching.sketch.area, switching.status)
    add_families(Horizon([devices]), passive=[np.zeros(len(problem.grid.units), bool)])
    add_linear_error(devices)
    add_master_ratings(devices)
    add_exclusion_binaries(devices)
    return PowerFlow(block, devices, switching)


def dispatch_model(
    program: ArrayProgram, stages: Sequence[Stage], scenarios: list[int], nodes: Sequence[Flags], held: Sequence[Flags]
) -> Horizon:
    """The devices at each stage's energised `nodes`, under its topology. The network comes in later, as cuts.

    The objective is an expectation given that one of `scenarios` happens.
    """
    chances = stages[0].problem.grid.timeline.probabilities[scenarios]
    chances = np.maximum(ratio(chances, chances.sum(), 1.0), _LEAST_CHANCE / len(scenarios))
    devices = []
    for (problem, topology), area in zip(stages, nodes, strict=True):
        decided = (area, topology.loads_on, topology.units_on, topology.masters)
        status = Status(*(flags.astype(float).astype(object) for flags in decided))
        time = problem.grid.timeline
        periods = replace(Periods.chronological(time, scenarios), hours=np.outer(chances, time.lengths_h).ravel())
        devices.append(Devices(program, problem, periods, area, status))
    horizon = Horizon(devices)
    add_families(horizon, held)
    return horizon
