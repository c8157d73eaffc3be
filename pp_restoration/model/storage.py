"""Storage (eq. 57 to 64 and 81)."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Floats, Ints, Objects
from pp_restoration.model.devices import Devices
from pp_restoration.model.horizon import Horizon
from pp_restoration.problem.relief import storage_relief
from pp_restoration.solvers.terms import is_number

# Dearer than curtailing, or a full battery would be made to swallow the surplus.
_DRIFT = 2.0


class _Moves(NamedTuple):
    """Period by storage unit."""

    discharge: Objects
    charge: Objects
    discharge_room: Floats
    charge_room: Floats


def add_storage(horizon: Horizon) -> None:
    """Eq. 57 to 60 and 81. Storage that the plan leaves alone follows its own schedule."""
    for devices in horizon.stages:
        _add_own_schedules(devices)
    dispatched = [_dispatched(devices) for devices in horizon.stages]
    rows = np.flatnonzero(np.logical_or.reduce(dispatched))
    if not len(rows):
        return
    moves = [_add_moves(devices, rows, on[rows]) for devices, on in zip(horizon.stages, dispatched, strict=True)]
    if horizon.in_order:
        _add_state_of_charge(horizon, rows, _Moves(*map(horizon.join, zip(*moves, strict=True))))
    else:
        _add_energy_budget(horizon.first, rows, moves[0].discharge, moves[0].charge)


def _dispatched(devices: Devices) -> Flags:
    may_be_on = np.array([not is_number(on) or on > 0 for on in devices.status.units], bool)
    return devices.present & devices.problem.grid.units.stores & may_be_on


def _add_own_schedules(devices: Devices) -> None:
    units, offers, status = devices.problem.grid.units, devices.problem.offers, devices.status
    rows = np.flatnonzero(devices.present & units.stores & offers.optional)
    devices.constant(units, rows, offers.otherwise[:, rows], status.nodes[units.node[rows]])
    devices.constant(units, rows, -offers.otherwise[:, rows], status.units[rows])


def _add_moves(devices: Devices, rows: Ints, on: Flags) -> _Moves:
    problem, gate = devices.problem, devices.status.units[rows]
    units, offers = problem.grid.units, problem.offers
    plain, fed = ~offers.optional[rows] | units.mobile[rows], problem.fed_units[rows]
    tallies = {"cost": units.price[rows] * plain, "redispatch": plain & fed, "drift": _DRIFT}
    out_room, in_room = offers.p_more[:, rows] * on, offers.p_less[:, rows] * on
    discharge = devices.move("discharge", units, rows, out_room, 1, gate, **tallies)
    charge = devices.move("charge", units, rows, in_room, -1, gate, **tallies)
    if (scheduled := on & ~plain).any():
        _add_departure(devices, rows[scheduled], discharge[:, scheduled], charge[:, scheduled])
    return _Moves(discharge, charge, devices.periods.mean(out_room), devices.periods.mean(in_room))


def _add_state_of_charge(horizon: Horizon, rows: Ints, moves: _Moves) -> None:
    """Eq. 61 to 64, and no charging while discharging. Arrays are scenario by step by unit."""
    devices, length_h = horizon.first, horizon.lengths_h[:, None]
    units, shape = devices.problem.grid.units, moves.charge.shape
    efficiency = units.efficiency[rows]
    energy = devices.writer.variables("energy", np.ones(shape, bool), units.e_min[rows], units.e_max[rows])
    devices.energy = dict(zip(rows.tolist(), np.moveaxis(energy, 2, 0), strict=True))
    before = np.roll(energy, 1, axis=1)
    before[:, 0] = units.e_start[rows].astype(object)
    flows = [(length_h * efficiency, moves.charge), (-length_h / efficiency, moves.discharge)]
    devices.writer.constrain("state_of_charge", [(1, before), *flows, (-1, energy)], high=0, equal=True)
    # Without losses, doing both at once gains nothing.
    most = np.stack([moves.charge_room, moves.discharge_room], axis=-1) * (efficiency < 1)[:, None]
    devices.exclude(np.stack([moves.charge, moves.discharge], axis=-1), most)


def _add_energy_budget(devices: Devices, rows: Ints, discharge: Objects, charge: Objects) -> None:
    """What remains true of eq. 61 to 64 on means of snapshots."""
    units, periods, gate = devices.problem.grid.units, devices.periods, devices.status.units[rows]
    spans = periods.tight_spans()
    most = np.array([storage_relief(devices.problem, weights)[rows] for weights in spans @ periods.shares])
    devices.bound_relief("storage_relief", spans, discharge, charge, most, gate)
    hours, efficiency, start = periods.hours[:, None], units.efficiency[rows], units.e_start[rows]
    used = [*zip(hours / efficiency, discharge, strict=True), *zip(-hours * efficiency, charge, strict=True)]
    gained = [(-coefficient, items) for coefficient, items in used]
    devices.writer.constrain("storage_energy", [*used, (units.e_min[rows] - start, gate)], high=0)
    devices.writer.constrain("storage_energy", [*gained, (start - units.e_max[rows], gate)], high=0)


def _add_departure(devices: Devices, rows: Ints, discharge: Objects, charge: Objects) -> None:
    """Count how far scheduled storage leaves its set-points, and pay only for what it adds to them."""
    units, gate, writer = devices.problem.grid.units, devices.status.units[rows], devices.writer
    set_point = devices.periods.mean(units.set_point[:, rows].real)
    turnover = devices.periods.mean(np.abs(units.set_point[:, rows].real))
    away, added = (writer.variables(name, np.ones(charge.shape, bool)) for name in ("departure", "added"))
    for sign in (1, -1):
        change = [(sign, discharge), (-sign, charge), (-sign * set_point, gate)]
        writer.constrain("departure_size", [*change, (-1, away)], high=0)
    writer.constrain("departure_size", [(1, discharge), (1, charge), (-turnover, gate), (-1, added)], high=0)
    devices.count(away, redispatch=1.0)
    devices.count(added, cost=units.price[rows])
