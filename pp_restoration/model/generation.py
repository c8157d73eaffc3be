"""Generators, the upstream grid and the units' ratings (eq. 53 to 56 and 78 to 80)."""

from typing import Any

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, Objects
from pp_restoration.model.devices import Devices
from pp_restoration.solvers.terms import constraints, is_number, total

_RATING_SIDES = 32
# No AC cut refines a follower's polygon, so its corners must lie within the tolerance: these stick out by 0.12 %.
_FOLLOWER_SIDES = 64


def add_active_power(devices: Devices, which: Flags) -> None:
    """Eq. 53, 55 and 56, as moves up and down from each unit's base output."""
    problem, status = devices.problem, devices.status
    units, offers = problem.grid.units, problem.offers
    rows = np.flatnonzero(which & ~units.stores)
    base, price = offers.base[:, rows], units.price[rows] * ~units.is_root[rows]
    base_cost = np.maximum(devices.periods.mean(base.real), 0) * price * ~problem.fed_units[rows]
    q_per_p, gate = offers.q_per_p[:, rows], status.units[rows]
    devices.constant(units, rows, base.real + 0j, gate, cost=base_cost)
    devices.move(
        "p_more", units, rows, offers.p_more[:, rows], 1 + 1j * q_per_p, gate, cost=price, **change_rates(devices, rows)
    )
    devices.move("p_less", units, rows, offers.p_less[:, rows], -1 - 1j * q_per_p, gate, **change_rates(devices, rows))


def add_reactive_power(devices: Devices, which: Flags) -> None:
    """Eq. 54 for units that follow."""
    units, offers, status = devices.problem.grid.units, devices.problem.offers, devices.status
    rows = np.flatnonzero(which)
    base = 1j * offers.base[:, rows].imag
    devices.constant(units, rows, base, status.units[rows])
    devices.constant(units, rows, -base, status.masters[rows])
    following = status.units[rows] - status.masters[rows]
    for name, room, effect in (("q_more", offers.q_more, 1j), ("q_less", offers.q_less, -1j)):
        devices.move(name, units, rows, room[:, rows], effect, following, **change_rates(devices, rows))


def add_linear_error(devices: Devices) -> None:
    """Where a gen holds its voltage, a model's flow may ask more Q of it than AC does. That must not rule it out."""
    problem, units = devices.problem, devices.problem.grid.units
    rows = np.flatnonzero(devices.present & units.regulates & problem.fed_units & ~units.is_root)
    ac, linear = problem.ac_limits, problem.linear_limits
    wider = np.zeros((len(ac.q_min), len(rows)))
    for low, high in ((linear.q_min[:, rows], ac.q_min[:, rows]), (ac.q_max[:, rows], linear.q_max[:, rows])):
        wider = np.maximum(wider, np.subtract(high, low, where=high > low, out=np.zeros(wider.shape)))
    np.add.at(devices.q_play.T, units.node[rows], devices.periods.mean(wider).T)


def add_master_ratings(devices: Devices) -> None:
    """Eq. 54 for a unit that may become a master, and a polygon around its `sn_mva`."""
    units, offers, masters = devices.problem.grid.units, devices.problem.offers, devices.status.masters
    rows = np.flatnonzero([not is_number(master) for master in masters])
    low, high = (
        np.clip(limit[:, rows], -offers.largest, offers.largest) for limit in (units.master_q_min, units.master_q_max)
    )
    base = np.clip(0, low, high)
    devices.constant(units, rows, 1j * base, masters[rows])
    devices.move("master_q_more", units, rows, high - base, 1j, masters[rows])
    devices.move("master_q_less", units, rows, base - low, -1j, masters[rows])
    p_size = np.maximum(offers.base.real + offers.p_more, offers.p_less - offers.base.real)[:, rows]
    q_size = np.maximum(np.maximum(high, -low), (np.abs(offers.base.imag) + offers.q_more + offers.q_less)[:, rows])
    for unit, reach in zip(rows.tolist(), np.hypot(p_size, q_size).max(axis=0).tolist(), strict=True):
        if reach > units.s_max[unit]:
            for k in range(len(devices.periods)):
                constraints(devices.block, "master_rating", _rating_sides(devices, unit, k, reach, masters))


def _rating_sides(devices: Devices, unit: int, k: int, reach: float, masters: Objects) -> list[Any]:
    units = devices.problem.grid.units
    power = [(effect[k], items[k]) for effect, items in devices.power_terms(unit)]
    return [
        total([*(((effect * turn).real, item) for effect, item in power), (reach - units.s_max[unit], masters[unit])])
        <= reach
        for turn in np.exp(2j * np.pi * np.arange(_RATING_SIDES) / _RATING_SIDES)
    ]


def add_capabilities(devices: Devices, which: Flags) -> None:
    """Keep P and Q together within each unit's `sn_mva` and its Q capability curve. Call it after all other moves."""
    problem, periods = devices.problem, devices.periods
    grid, offers, limits = problem.grid, problem.offers, problem.limits
    low = offers.base - offers.p_less - 1j * offers.q_less
    high = offers.base + offers.p_more + 1j * offers.q_more
    corners = np.stack([low, high, low.real + 1j * high.imag, high.real + 1j * low.imag])
    # The offer of a unit that keeps its power factor ends at its rating already.
    rated = (np.abs(corners) > limits.s_max).any(axis=(0, 1)) & ~grid.units.keeps_power_factor
    around = np.exp(2j * np.pi * np.arange(_FOLLOWER_SIDES) / _FOLLOWER_SIDES)
    for unit in np.flatnonzero(which).tolist():
        if rated[unit]:
            rating = limits.s_max[:, unit, None]
            reach = (corners[:, :, unit, None] * np.conj(around)).real.max(axis=0)
            _add_sides(devices, "rating", unit, around, rating, periods.highest(reach - rating) > 0)
        if curve := grid.curves.get(unit):
            offset = curve.offset + limits.curve_play[:, unit, None]
            _add_sides(devices, "curve", unit, curve.normal, offset, np.ones((len(periods), len(curve.offset)), bool))


def _add_sides(devices: Devices, name: str, unit: int, normal: Complexes, offset: Floats, wanted: Flags) -> None:
    """Bound a unit's P + jQ along each `normal` by `offset` (snapshot by side), where `wanted` (period by side)."""
    base, running = devices.problem.offers.base[:, unit, None], devices.status.units[unit : unit + 1]
    most = devices.periods.mean(np.maximum(offset, (base * np.conj(normal)).real))
    power = devices.power_terms(unit)
    decided = np.logical_and.reduce([devices.writer.are_numbers(items) for _, items in power])
    k, side = np.nonzero(wanted & ~np.reshape(decided, (-1, 1)))
    along = [((effect[k] * np.conj(normal[side])).real, items[k]) for effect, items in power]
    # A side that shuts out the origin must not bind a unit that is off.
    terms = [*along, (-np.minimum(most[k, side], 0), running)]
    devices.writer.constrain(name, terms, high=np.maximum(most[k, side], 0))


def change_rates(devices: Devices, rows: Ints) -> dict[str, Flags]:
    units = devices.problem.grid.units
    fed, source = devices.problem.fed_units[rows], units.is_root[rows]
    return {"redispatch": fed & ~source, "drift": ~fed}
