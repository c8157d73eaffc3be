"""The model that `build_model` hands out: the search's families in the block `internal`, and public names over them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pp_restoration.arrays import Flags
from pp_restoration.model import quantities
from pp_restoration.model.build import add_operation
from pp_restoration.model.periods import Periods
from pp_restoration.model.sketch import make_sketch
from pp_restoration.model.switch_states import SwitchStates
from pp_restoration.model.switching import Switching
from pp_restoration.model.tangent_rings import add_tangent_rings
from pp_restoration.problem.problem import Problem
from pp_restoration.solvers.terms import constraints


def one_piece_model(problem: Problem, area: Flags) -> pyo.ConcreteModel:
    """Every switch, node and snapshot of `area`. All else is dark."""
    grid, time = problem.grid, problem.grid.timeline
    model = pyo.ConcreteModel("restoration")
    model.internal = pyo.Block()
    sketch = make_sketch(problem, area, free=np.ones(len(grid.branches), bool), detailed=area)
    switching = Switching(model.internal, problem, sketch, strict=False)
    flow = add_operation(model.internal, switching, Periods.chronological(time, list(range(time.scenarios))))
    add_tangent_rings(flow)
    states, devices = SwitchStates(model.internal, switching), flow.devices

    _add_data(model, problem)
    _define(model, "switch_closed", quantities.by_index(grid.switches, "switch", states.closed), pyo.Binary)
    _define(model, "line_in_service", quantities.by_index(grid.branches, "line", states.in_service), pyo.Binary)
    _define(model, "bus_energised", quantities.by_index(grid.nodes, "bus", switching.status.nodes), pyo.Binary)
    _define(model, "master", quantities.masters(switching), pyo.Binary)
    _define(model, "sent_to", quantities.sites(switching), pyo.Binary)
    _define(model, "tap_pos", quantities.tap_positions(switching))

    _define(model, "served_mw", quantities.served(devices))
    _define(model, "p_mw", quantities.output(devices, np.real))
    _define(model, "q_mvar", quantities.output(devices, np.imag))
    _define(model, "e_mwh", quantities.stored(devices))
    _define(model, "p_from_mw", quantities.entering(flow, np.real))
    _define(model, "q_from_mvar", quantities.entering(flow, np.imag))
    _define(model, "vm_squared_pu", quantities.squared_voltages(flow))

    out_of_reach = float(problem.worth @ ~area[grid.loads.node])
    _define_total(model, "weighted_unserved_mwh", devices.objective(unserved=1) + out_of_reach)
    _define_total(model, "weighted_dropped_mwh", devices.objective(dropped=1))
    _define_total(model, "cost", devices.objective(cost=1, shed_cost=1), problem.options.max_cost)
    _define_total(model, "switch_operations", states.operations, problem.options.max_operations)
    model.objective = pyo.Objective(expr=model.weighted_unserved_mwh)
    return model


def _add_data(model: Any, problem: Problem) -> None:
    """The sets and numbers that a constraint over the public variables needs."""
    grid, time = problem.grid, problem.grid.timeline
    model.scenarios = pyo.Set(initialize=range(time.scenarios))
    model.steps = pyo.Set(initialize=range(time.steps))
    model.loads = pyo.Set(initialize=list(quantities.rows_by_element(grid.loads)), dimen=2)
    model.units = pyo.Set(initialize=list(quantities.rows_by_element(grid.units)), dimen=2)
    hours = dict(zip(quantities.snapshots(time), time.hours.tolist(), strict=True))
    model.hours = pyo.Param(model.scenarios, model.steps, initialize=hours)
    model.demand_mw = pyo.Param(model.loads, model.scenarios, model.steps, initialize=quantities.demand(problem))


def _define(model: Any, name: str, values: Mapping[Any, Any], domain: Any = pyo.Reals) -> None:
    """A variable, and not a named expression, so that it can be fixed and has its name in a written file."""
    variable = pyo.Var(list(values), domain=domain)
    model.add_component(name, variable)
    constraints(model.internal, f"define_{name}", (variable[key] == value for key, value in values.items()))


def _define_total(model: Any, name: str, value: Any, cap: float | None = None) -> None:
    variable = pyo.Var(bounds=(None, None if cap is None else float(cap)))
    model.add_component(name, variable)
    constraints(model.internal, f"define_{name}", [variable == value])
