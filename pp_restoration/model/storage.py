"""Storage (eq. 57 to 64 and 81)."""

from itertools import product

import numpy as np

from pp_restoration.arrays import Flags, Floats, Ints, Objects
from pp_restoration.model.devices import Devices
from pp_restoration.solvers.terms import constraints, is_number, total, variables


def add_storage(devices: Devices, which: Flags) -> None:
    """Eq. 57 to 60 and 81. Storage that the plan leaves alone follows its own schedule."""
    problem, status = devices.problem, devices.status
    units, offers = problem.grid.units, problem.offers
    idle = np.flatnonzero(which & units.stores & offers.optional)
    devices.constant(units, idle, offers.otherwise[:, idle], status.nodes[units.node[idle]])
    devices.constant(units, idle, -offers.otherwise[:, idle], status.units[idle])
    rows = np.flatnonzero(which & units.stores & np.array([not is_number(on) or on > 0 for on in status.units], bool))
    if not len(rows):
        return
    plain, fed = ~offers.optional[rows], problem.fed[units.node[rows]]
    # Dearer than curtailing, or a full battery would be made to swallow the surplus.
    tallies = {"cost": units.price[rows] * plain, "redispatch": plain & fed, "drift": 2.0}
    discharge = devices.move("discharge", units, rows, offers.p_more[:, rows], 1, status.units[rows], **tallies)
    charge = devices.move("charge", units, rows, offers.p_less[:, rows], -1, status.units[rows], **tallies)
    _add_departure(devices, rows[~plain], discharge[:, ~plain], charge[:, ~plain])
    (_add_state_of_charge if devices.periods.steps else _add_energy_budget)(devices, rows, discharge, charge)


def _add_state_of_charge(devices: Devices, rows: Ints, discharge: Objects, charge: Objects) -> None:
    """Eq. 61 to 64, and no charging while discharging."""
    units, periods, step_h = devices.problem.grid.units, devices.periods, devices.problem.grid.timeline.step_h
    energy = variables(devices.block, "energy", np.ones(charge.shape, bool), units.e_min[rows], units.e_max[rows])
    for k, i in product(*map(range, charge.shape)):
        before = energy[k - 1, i] if k % periods.steps else float(units.e_start[rows[i]])
        efficiency = units.efficiency[rows[i]]
        flows = [(step_h * efficiency, charge[k, i]), (-step_h / efficiency, discharge[k, i])]
        constraints(devices.block, "state_of_charge", [total([(1, before), *flows, (-1, energy[k, i])]) == 0])
        if efficiency < 1 and not (is_number(charge[k, i]) or is_number(discharge[k, i])):
            devices.exclusions.append([(item, item.ub) for item in (charge[k, i], discharge[k, i])])


def _add_energy_budget(devices: Devices, rows: Ints, discharge: Objects, charge: Objects) -> None:
    """What remains true of eq. 61 to 64 on means of snapshots."""
    units, periods, gate = devices.problem.grid.units, devices.periods, devices.status.units[rows]
    spans = periods.tight_spans()
    most = np.array([_most_relief(devices, rows, weights) for weights in spans @ periods.shares])
    devices.bound_relief("storage_relief", spans, discharge, charge, most, gate)
    for i, unit in enumerate(rows):
        efficiency, start = units.efficiency[unit], units.e_start[unit]
        used = [
            *zip(periods.hours / efficiency, discharge[:, i], strict=True),
            *zip(-periods.hours * efficiency, charge[:, i], strict=True),
        ]
        floor, ceiling = (total([*used, (limit[unit] - start, gate[i])]) for limit in (units.e_min, units.e_max))
        constraints(devices.block, "storage_energy", [floor <= 0, ceiling >= 0])


def _most_relief(devices: Devices, rows: Ints, weights: Floats) -> Floats:
    """An upper bound on each unit's weighted discharge less charge, summed over layers of equal weight."""
    grid, offers = devices.problem.grid, devices.problem.offers
    time, efficiency = grid.timeline, grid.units.efficiency[rows]
    weights = weights.reshape(time.scenarios, time.steps)
    top = np.maximum(weights.max(axis=1, keepdims=True), 1e-300)
    relative = np.round(weights / top, 9)
    levels = np.unique(np.append(relative, 0))
    wanted = (relative >= levels[1:, None, None])[..., None]
    out_room, in_room = time.by_scenario(offers.p_more[:, rows]), time.by_scenario(offers.p_less[:, rows])
    energy, given = grid.units.e_start[rows], np.zeros((len(wanted), time.scenarios, len(rows)))
    # Within one layer it is best to discharge in every step that counts, and to charge in every other.
    for step in range(time.steps):
        out = np.minimum(out_room[:, step], (energy - grid.units.e_min[rows]) * efficiency / time.step_h)
        full = np.minimum(energy + in_room[:, step] * efficiency * time.step_h, grid.units.e_max[rows])
        energy = np.where(wanted[:, :, step], energy - out / efficiency * time.step_h, full)
        given += out * wanted[:, :, step]
    return np.asarray(np.einsum("l,s,lsu->u", np.diff(levels), top[:, 0], given))


def _add_departure(devices: Devices, rows: Ints, discharge: Objects, charge: Objects) -> None:
    """Count how far scheduled storage leaves its set-points, and pay only for what it adds to them."""
    units, gate = devices.problem.grid.units, devices.status.units[rows]
    set_point = devices.periods.mean(units.set_point[:, rows].real)
    turnover = devices.periods.mean(np.abs(units.set_point[:, rows].real))
    away, added = (variables(devices.block, name, np.ones(charge.shape, bool)) for name in ("departure", "added"))
    for k, i in np.ndindex(charge.shape):
        change = discharge[k, i] - charge[k, i] - set_point[k, i] * gate[i]
        extra = discharge[k, i] + charge[k, i] - turnover[k, i] * gate[i]
        constraints(
            devices.block, "departure_size", [away[k, i] >= change, away[k, i] >= -change, added[k, i] >= extra]
        )
    devices.count(away, redispatch=1.0)
    devices.count(added, cost=units.price[rows])
