"""A bound from the supply of P and the ratings of the branches alone. It is one small linear program at any size.

Every branch that could conduct does so at once, without voltage drop, and any node may spill power. Losses are such a
spill, so each plan is a solution of this program.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.clock import Clock
from pp_restoration.model.demand_response import add_delayed, add_shiftable
from pp_restoration.model.devices import Devices, Status
from pp_restoration.model.fuel import add_fuel
from pp_restoration.model.generation import add_active_power
from pp_restoration.model.horizon import Horizon
from pp_restoration.model.loads import add_demand, add_shedding
from pp_restoration.model.periods import Periods
from pp_restoration.model.storage import add_storage
from pp_restoration.model.writers import ArrayProgram
from pp_restoration.problem.problem import Problem
from pp_restoration.search.score import Scales


def transport_bound(problem: Problem, area: Flags, scales: Scales, means: Sequence[Periods], clock: Clock) -> float:
    """No plan for `area` has a lower value. `means` holds the groups of snapshots, and any probes."""
    branches = problem.grid.branches
    rows = np.flatnonzero(problem.gates.possible & area[branches.node].all(axis=1))
    if (branches.z[rows].real < 0).any() or (branches.y_closed[rows].real < 0).any():
        return 0.0  # Such a branch generates power.
    program = ArrayProgram(problem.options.solver)
    status, aims = _relaxed_status(program, problem, area), []
    for periods in means:
        devices = Devices(program, problem, periods, area, status)
        _add_active_families(devices)
        _add_balances(program, devices, rows)
        aims.append(devices.terms(unserved=1 / scales.energy, dropped=scales.dropped / scales.energy))
    solution = program.solve(program.summed(aims), seconds=clock.remaining)
    return 0.0 if solution.x is None else solution.bound


def _relaxed_status(program: ArrayProgram, problem: Problem, area: Flags) -> Status:
    """Each load and optional unit is on by some share, and the copies of a mobile unit share one."""
    loads, units = problem.grid.loads, problem.grid.units
    exposed, optional = (area & ~problem.protected)[loads.node], area[units.node] & problem.offers.optional
    loads_on = np.where(exposed, program.variables("load_on", exposed, upper=1.0), 1.0)
    units_on = np.where(optional, program.variables("unit_on", optional, upper=1.0), 1.0)
    for copies in problem.copies:
        if len(here := copies[optional[copies]]):
            program.constrain("one_site", [(1, units_on[[copy]]) for copy in here], high=1)
    return Status(np.full(len(area), 1.0, object), loads_on, units_on, np.full(len(units), 0.0, object))


def _add_active_families(devices: Devices) -> None:
    add_demand(devices)
    add_shedding(devices)
    add_active_power(devices, devices.present)
    horizon = Horizon([devices])
    for add_family in (add_shiftable, add_delayed, add_storage, add_fuel):
        add_family(horizon)


def _add_balances(program: ArrayProgram, devices: Devices, rows: Ints) -> None:
    """In each period, no node gives more than it gets."""
    problem, periods, nodes = devices.problem, devices.periods, devices.problem.grid.nodes
    limits = problem.ac_limits if problem.options.ac_correction else problem.linear_limits
    vm_max, ends = np.maximum(periods.highest(limits.vm_max), 1), problem.grid.branches.node[rows]
    i_max = periods.highest(limits.loading)[:, rows, None] / 100 * problem.grid.branches.rating[rows]
    most = (i_max * vm_max[:, ends]).max(axis=2)
    flows = program.variables("flow", np.ones(most.shape, bool), -most, most)
    feeds = [(part.table.node[part.rows], part.effect.real, part.items) for part in (*devices.fixed, *devices.moves)]
    feeds += [(ends[:, 0], -np.ones(most.shape), flows), (ends[:, 1], np.ones(most.shape), flows)]
    at, effects, items = (np.concatenate(values, axis=-1) for values in zip(*feeds, strict=True))
    columns = program.columns(items)
    constants = np.where(columns < 0, items, 0.0).astype(float)
    given: Floats = -np.minimum(nodes.draw.real, 0) - np.minimum(nodes.shunt.real, 0) * vm_max**2
    for k in range(len(periods)):
        used = (columns[k] >= 0) & (effects[k] != 0)
        taken = coo_array((-effects[k, used], (at[used], columns[k, used])), (len(nodes), len(program.lower)))
        spare = given[k] + np.bincount(at, effects[k] * constants[k], len(nodes))
        program.add_rows(taken.tocsr()[devices.area], spare[devices.area])
