"""Puts the constraint families together. The same functions serve averaged, full and fixed-switch models."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from pp_restoration.arrays import Flags
from pp_restoration.model.demand_response import add_curtailable, add_shiftable, add_transferable
from pp_restoration.model.devices import Devices, Status
from pp_restoration.model.exclusions import add_exclusion_binaries, add_relaxed_exclusions
from pp_restoration.model.generation import add_active_power, add_master_ratings, add_reactive_power
from pp_restoration.model.loads import add_demand, add_shedding
from pp_restoration.model.periods import Periods
from pp_restoration.model.power_flow import PowerFlow
from pp_restoration.model.storage import add_storage
from pp_restoration.model.switching import Switching
from pp_restoration.network.topology import Topology, usable_units
from pp_restoration.problem.problem import Problem


def add_devices(block: Any, problem: Problem, periods: Periods, area: Flags, status: Status, passive: Flags) -> Devices:
    """All loads and units in `area`. The power flow decides the Q of `passive` units, and the P too of roots."""
    units = problem.grid.units
    present = usable_units(problem.grid) & area[units.node]
    devices = Devices(block, problem, periods, area, status)
    add_demand(devices)
    add_shedding(devices)
    add_shiftable(devices)
    add_curtailable(devices)
    add_transferable(devices)
    add_active_power(devices, present & ~(passive & units.is_root))
    add_reactive_power(devices, present & ~passive)
    add_storage(devices, present)
    add_relaxed_exclusions(devices)
    return devices


def add_operation(model: Any, switching: Switching, periods: Periods) -> PowerFlow:
    """Add a block that operates the area over `periods`, under the model's switching decisions."""
    problem, block = switching.problem, pyo.Block()
    model.add_component(f"operation_{len(model.component_map(pyo.Block))}", block)
    none = np.zeros(len(problem.grid.units), bool)
    devices = add_devices(block, problem, periods, switching.sketch.area, switching.status, none)
    add_master_ratings(devices)
    add_exclusion_binaries(devices)
    return PowerFlow(block, devices, switching)


def dispatch_model(problem: Problem, periods: Periods, topology: Topology, nodes: Flags, sources: Flags) -> Devices:
    """The devices at the energised `nodes` of a fixed topology. The network comes in later, as cuts."""
    decided = (nodes, topology.loads_on, topology.units_on, topology.masters)
    status = Status(*(flags.astype(float).astype(object) for flags in decided))
    return add_devices(pyo.ConcreteModel("dispatch"), problem, periods, nodes, status, sources)
