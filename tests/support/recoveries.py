"""Judges a recovery by the nets that it writes, with pandapower and networkx alone.

    recovery = checked_recover(net, outages, repair_h=4, crews=2)             # asserts
    assert recovery_faults(net, outages, recovery, repair_h=4, crews=2) == []

Outages are lists of indices. It takes one power flow for each row of the curve, and one for the healthy net.
"""

from collections import Counter
from functools import cache

import numpy as np

import pp_restoration as ppr
from tests.support import physics, schedules, wiring
from tests.support.crews import SAME_H, timetable_faults
from tests.support.customers import Customers
from tests.support.nets import clone
from tests.support.physics import POWER_TOLERANCE_MW
from tests.support.promises import switching_faults
from tests.support.stretches import UNIT_TABLES, Healthy, Stretch, column

_WORK = ("repair_h", "crews", "travel_h", "order")


def checked_recover(net, outages, **options):
    recovery = ppr.recover(net, outages, **options)
    assert recovery_faults(net, outages, recovery, **options) == []
    return recovery


def recovery_faults(net, outages, recovery, day=None, **options):
    """A sentence for each fault. `options` are those that `recover` was given, and `day` stands for `profiles`."""
    profiles = options.get("profiles", day) or {}
    days, chances = ([profiles], [1.0]) if isinstance(profiles, dict) else (profiles.profiles, profiles.probabilities)
    faults, expected, first_of_stage = [], Counter(), {}
    if work := {name: options[name] for name in _WORK if name in options}:
        faults += timetable_faults(net, outages, recovery.repairs, **work)
    for scenario, (day, chance) in enumerate(zip(days, chances, strict=True)):
        found, figures = _judge_scenario(net, recovery, scenario, day, first_of_stage, options)
        faults += [f"scenario {scenario}, {fault}" if len(days) > 1 else fault for fault in found]
        expected.update({name: chance * value for name, value in figures.items()})
    for name, value in expected.items():
        if not abs(getattr(recovery, name) - value) <= 1e-3 * abs(value) + 1e-4:
            faults.append(f"{name} is reported as {getattr(recovery, name):.4f} but is {value:.4f}")
    if not recovery.lower_bound <= recovery.weighted_unserved_mwh + 1e-9:
        faults.append(f"lower_bound is {recovery.lower_bound:.4f}, above the recovery's own value")
    return faults


def _judge_scenario(net, recovery, scenario, day, first_of_stage, options):
    """The faults and the figures. `first_of_stage` collects the first net written for each stage."""
    step_h = (options.get("step_h") or 1.0) if day else None
    curve, healthy = recovery.curve[recovery.curve.scenario == scenario], cache(lambda step: Healthy(net, day, step))
    faults, stretches = list(_horizon_faults(recovery, curve, day, step_h, options.get("horizon_h"))), []
    for row in curve.itertuples():
        step = int(row.start_h / step_h + SAME_H) if day else 0
        stretches.append(Stretch(net, recovery, row, healthy(step), options.get("isolation", "element")))
    if not stretches:
        return faults, {}
    picked_up = fed = wiring.grid_buses(stretches[0].isolated())
    customers = Customers(net, stretches, fed, options.get("shedding", "continuous"))
    for stretch, surge in zip(stretches, customers.surge, strict=True):
        first = first_of_stage.setdefault(stretch.row.stage, stretch)
        found = [*_state_faults(net, recovery, stretch, first), *_early_units(net, stretch, fed)]
        if stretch is not stretches[0] or (picked_up - stretch.on_grid and not stretch.overstressed):
            found += [f"bus {bus} loses the grid again" for bus in sorted(picked_up - stretch.on_grid)]
        if not stretch.damaged and (surge == 1).all():
            found += _abnormal(net, stretch.planned)
        faults += [f"at {stretch.row.start_h:g} h: {fault}" for fault in found]
        picked_up = stretch.on_grid
    faults += [*customers.faults(step_h), *_energy_faults(net, stretches, fed), *_restless_units(net, stretches)]
    if (recovery.repairs.end_h <= recovery.horizon_h + SAME_H).all() and not _ends_cold(customers, day, options):
        recovery.apply(last := clone(net), recovery.horizon_h, scenario, run_pf=False)
        faults += [f"in the end: {fault}" for fault in _abnormal(net, last)]
    return faults, customers.figures()


def _horizon_faults(recovery, curve, day, step_h, horizon_h):
    edges_h = np.append(0.0, curve.end_h)
    if not np.allclose(edges_h, np.append(curve.start_h, recovery.horizon_h), rtol=0, atol=SAME_H):
        yield "the curve does not cover the horizon without a gap"
    if day and (curve.end_h - curve.start_h > step_h + SAME_H).any():
        yield "a stretch is longer than a step of the profiles"
    if day and horizon_h is None:
        horizon_h = step_h * max(map(len, day.values()))
    if horizon_h is None and recovery.horizon_h < recovery.repairs.end_h.max() - SAME_H:
        yield "the horizon ends before the last repair"
    if horizon_h is not None and abs(recovery.horizon_h - horizon_h) > SAME_H:
        yield f"the horizon is {recovery.horizon_h:g} h and not {horizon_h:g}"


def _state_faults(net, recovery, stretch, first):
    """`first` is the first stretch of the same stage, in the first scenario."""
    planned = stretch.planned
    if stretch is first:
        yield from switching_faults(stretch.usable, stretch.damaged, planned, stretch.zone)
        yield from _missing_operations(net, recovery.switching, stretch)
    elif stretch.damaged != first.damaged or _differences(first.planned, planned):
        yield "the switch state is not that of the rest of its stage"
    yield from stretch.healthy.beyond_limits(planned) if stretch.converges else ["the power flow diverges"]


def _differences(one, other):
    """The elements whose switch state, tap, step, site or role as a master is not the same in two nets."""
    placed = wiring.positions(one).items() ^ wiring.positions(other).items()
    found = wiring.moved(one, other) | (physics.masters(one) ^ physics.masters(other))
    return sorted(found | {(table, index) for (table, index, _), _ in placed})


def _abnormal(net, planned):
    return [f"all is repaired, but {table} {index} is not as normal" for table, index in _differences(net, planned)]


def _ends_cold(customers, day, options):
    """Whether cold load may be the reason that the net is not yet normal when the horizon ends."""
    is_open = not day and options.get("horizon_h") is None
    return ((customers.surge[-1] > 1) & (customers.dark[-1] | (not is_open))).any()


def _missing_operations(net, switching, stretch):
    """Following the switching order up to the stretch must lead to its switch state."""
    followed = clone(net)
    for step in switching[switching.time_h <= stretch.row.start_h + SAME_H].itertuples():
        if step.table in ("switch", "line"):
            followed[step.table].at[step.element, wiring.state_column(step.table)] = step.action in (
                "close",
                "reconnect",
            )
    at_damage = net.line[["from_bus", "to_bus"]].isin(stretch.damaged.get("bus", [])).any(axis=1)
    for table, index in sorted(wiring.moved(followed, stretch.planned)):
        if not (table == "line" and at_damage[index]):
            yield f"the switching order leaves {table} {index} in another state"


def _early_units(net, stretch, fed):
    """In the normal state a unit is at its set-point, whenever it was due."""
    for table in UNIT_TABLES if stretch.damaged else ():
        units = net[table]
        due = ~units.bus.isin(fed) | column(units, "mobile", 0).astype(bool)
        for index in units.index[due & (column(units, "arrival_h", 0) > stretch.row.start_h + SAME_H)]:
            if _runs(stretch, table, index):
                yield f"{table} {index} runs before its arrival"


def _runs(stretch, table, index):
    return abs(stretch.powers[table, index]) > POWER_TOLERANCE_MW or (table, index) in physics.masters(stretch.planned)


def _restless_units(net, stretches):
    during = [stretch for stretch in stretches if stretch.damaged]
    for table in UNIT_TABLES:
        for index, depot in net[table].bus[column(net[table], "mobile", 0).astype(bool)].items():
            sites = [stretch.planned[table].bus[index] for stretch in during]
            sent = [site != depot or _runs(s, table, index) for site, s in zip(sites, during, strict=True)]
            if any(sent) and len(set(sites[sent.index(True) :])) > 1:
                yield f"{table} {index} does not stay where it was sent"


def _as_far_as_it_lasts(storage, generated_mwh, own_schedule):
    """A schedule of its own uses up the energy, but where that runs out is its owner's concern and not the plan's."""
    counted = generated_mwh.copy()
    for stretch in np.flatnonzero(own_schedule):
        before = np.append(0.0, counted[:stretch])
        left, after = schedules.stored_energy(storage, np.append(before, counted[stretch]), 1.0)[-2:]
        reached = np.clip(after, min(wiring.cell(storage, "min_e_mwh", 0.0), left), max(storage.max_e_mwh, left))
        counted[stretch] *= (reached - left) / (after - left) if abs(after - left) > 0 else 0.0
    return counted


def _energy_faults(net, stretches, fed):
    hours = np.array([stretch.hours for stretch in stretches])

    def generated_mw(table, index):
        return np.array([stretch.powers[table, index].real for stretch in stretches])

    for index, storage in net.storage.iterrows():
        power = generated_mw("storage", index)
        set_points = [-s.healthy.net.storage.p_mw[index] * s.healthy.net.storage.scaling[index] for s in stretches]
        as_before = np.isclose(power, set_points) & [storage.bus in fed or not s.damaged for s in stretches]
        if fault := schedules.energy_fault(storage, _as_far_as_it_lasts(storage, power * hours, as_before), 1.0):
            yield f"storage {index} {fault}"
    for table in ("gen", "sgen"):
        for index, unit in net[table][column(net[table], "fuel_mwh", np.inf) < np.inf].iterrows():
            if schedules.burns_too_much(unit, generated_mw(table, index), hours):
                yield f"{table} {index} burns more than its fuel"
