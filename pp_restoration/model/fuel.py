"""Fuel, and the reserve that a master keeps."""

import numpy as np

from pp_restoration.arrays import Floats
from pp_restoration.model.devices import Devices
from pp_restoration.model.horizon import Horizon
from pp_restoration.model.writers import Term
from pp_restoration.problem.relief import fuel_relief
from pp_restoration.solvers.terms import is_number


def add_fuel(horizon: Horizon) -> None:
    """In each scenario, a unit generates no more than its fuel. Call it after all moves of P."""
    present = np.logical_or.reduce([devices.present for devices in horizon.stages])
    for unit in np.flatnonzero(present & horizon.first.problem.grid.units.burns).tolist():
        if horizon.in_order:
            _add_tank(horizon, unit)
        else:
            _add_fuel_budget(horizon.first, unit)


def _add_tank(horizon: Horizon, unit: int) -> None:
    """A minimum output that the fuel cannot last would leave no solution. The dispatch finds and reports that case."""
    burnt: list[Term] = []
    least: Floats | float = 0.0
    for devices in (devices for devices in horizon.stages if devices.present[unit]):
        offers, lengths_h = devices.problem.offers, devices.problem.grid.timeline.lengths_h
        for effect, items in devices.power_terms(unit):
            mwh = effect.real.reshape(-1, len(lengths_h)) * lengths_h
            burnt += zip(mwh.T, items.reshape(mwh.shape).T, strict=True)
        if is_number(on := devices.status.units[unit]):
            lowest = devices.periods.mean(offers.base[:, unit].real - offers.p_less[:, unit])
            least = least + on * lowest.reshape(-1, len(lengths_h)) @ lengths_h
    fuel = horizon.first.problem.grid.units.e_start[unit]
    horizon.first.writer.constrain("fuel", burnt, high=np.maximum(fuel, least))


def _add_fuel_budget(devices: Devices, unit: int) -> None:
    """What remains true of that on means of snapshots."""
    spans = devices.periods.tight_spans()
    most = np.array([fuel_relief(devices.problem, weights)[unit] for weights in spans @ devices.periods.shares])
    burnt = [
        (spans[:, k] * effect[k].real, items[k : k + 1])
        for effect, items in devices.power_terms(unit)
        for k in range(len(devices.periods))
    ]
    devices.writer.constrain("fuel", [*burnt, (-most, devices.status.units[unit : unit + 1])], high=0)


def add_reserve(devices: Devices) -> None:
    """A master stays below its P rating by its reserve. Call it after all moves of P."""
    units, offers, masters = devices.problem.grid.units, devices.problem.offers, devices.status.masters
    for unit in np.flatnonzero(devices.present & (units.reserve > 0)).tolist():
        if is_number(masters[unit]) and not masters[unit]:
            continue
        top = offers.base[:, unit].real + offers.p_more[:, unit]
        kept = devices.periods.mean(np.maximum(top - units.master_p_max[:, unit], 0))
        power = [(effect.real, items) for effect, items in devices.power_terms(unit)]
        devices.writer.constrain("reserve", [*power, (kept, masters[unit : unit + 1])], high=devices.periods.mean(top))
