"""Reads a restoration problem from a net, and checks it."""

from dataclasses import replace

import numpy as np
from pandapower import pandapowerNet

from pp_restoration.arrays import Complexes, Flags, ratio
from pp_restoration.flow.circuit import Readings
from pp_restoration.flow.limits import Limits, at_set_points
from pp_restoration.network.convert import check_structure, read_grid
from pp_restoration.network.grid import Grid
from pp_restoration.network.mobile import parked
from pp_restoration.network.outages import Damage, Outages, find_outages, isolate
from pp_restoration.network.profiles import read_timeline
from pp_restoration.network.tables import Tables
from pp_restoration.network.timing import ColdLoad, read_cold_load
from pp_restoration.network.topology import Gates, components, reached, read_gates, roots, usable_units
from pp_restoration.problem.offers import make_offers
from pp_restoration.problem.options import Options
from pp_restoration.problem.problem import Problem
from pp_restoration.scenarios.profiles import Profiles, Scenarios


def read_problem(
    net: pandapowerNet, outages: Outages, profiles: Profiles | Scenarios | None, options: Options
) -> Problem:
    """Check all input, isolate the damage, and find the area cut off. Raises one InputError for all faults."""
    intact, damaged, cold = _read(net, outages, profiles, options)
    grid, damage = isolate(intact.grid, damaged, options.isolation == "switches")
    problem = with_damage(intact, parked(grid), damage)
    return problem.with_surge(cold.surge_after_outage(problem.grid, problem.fed)) if cold.any and damaged else problem


def read_intact(net: pandapowerNet, profiles: Profiles | Scenarios | None, options: Options) -> Problem:
    """The normal state, in which mobile units are still at their own buses."""
    return _read(net, {}, profiles, options)[0]


def _read(
    net: pandapowerNet, outages: Outages, profiles: Profiles | Scenarios | None, options: Options
) -> tuple[Problem, dict[str, list[int]], ColdLoad]:
    tables = Tables(net)
    tables.problems += (faults := options.problems())
    if not isinstance(net, pandapowerNet):
        raise TypeError(f"the first argument must be a pandapower net, not {type(net).__name__}")
    check_structure(Tables(net))
    timeline = read_timeline(tables, profiles, 1.0 if faults else options.step_h)
    options = replace(options, step_h=timeline.step_h)
    healthy = read_grid(tables, timeline)
    cold = read_cold_load(tables, healthy.loads)
    damaged = find_outages(tables, outages)
    tables.raise_problems()
    _check_shared_buses(tables, healthy)
    return _intact(healthy, options), damaged, cold


def _intact(grid: Grid, options: Options) -> Problem:
    gates = read_gates(grid)
    fed = reached(grid, gates.conducting, roots(grid))
    before, linear_before = at_set_points(grid, gates.closed)
    limits = _without_false_ratings(grid, Limits.stated(grid), before).admitting(grid, before)
    linear_limits = limits.admitting(grid, linear_before)
    offers = make_offers(grid, fed[grid.units.node], _offered(grid, limits, linear_limits), before.power)
    damage = Damage({}, np.zeros(len(grid.nodes), bool), [], grid.nodes.alive & ~fed)
    return Problem(grid, gates, damage, options, offers, fed, fed, before, limits, limits, linear_limits)


def with_damage(intact: Problem, grid: Grid, damage: Damage, fed: Flags | None = None) -> Problem:
    """The problem on `grid`, which is that of `intact` after `damage`. By default all that it energises is `fed`."""
    gates = read_gates(grid)
    if fed is None:
        fed = reached(grid, gates.conducting, roots(grid))
    cut_off = ~fed[grid.units.node] | grid.units.mobile
    after, linear_after = at_set_points(grid, gates.closed)
    limits = _attainable(grid, gates, _as_followers(grid, intact.limits, cut_off), after)
    sound = _sound_parts(grid, gates, limits, after)
    ac_limits = limits.admitting(grid, only_at(grid, after, sound))
    linear_limits = ac_limits.or_within(_as_followers(grid, intact.linear_limits, cut_off))
    linear_limits = linear_limits.admitting(grid, only_at(grid, linear_after, sound))
    return replace(
        intact,
        grid=grid,
        gates=gates,
        damage=replace(damage, dark_before=intact.damage.dark_before),
        offers=make_offers(grid, ~cut_off, _offered(grid, ac_limits, linear_limits), intact.healthy.power),
        fed=fed,
        protected=fed,
        limits=limits,
        ac_limits=ac_limits,
        linear_limits=linear_limits,
    )


def _offered(grid: Grid, ac: Limits, linear: Limits) -> Limits:
    """A gen may be set to any Q that it offers, and no power flow checks that. So it offers no error of a model."""
    slack = grid.units.is_root
    return replace(linear, q_min=np.where(slack, linear.q_min, ac.q_min), q_max=np.where(slack, linear.q_max, ac.q_max))


def _without_false_ratings(grid: Grid, limits: Limits, healthy: Readings) -> Limits:
    """A gen that holds its voltage at more than its `sn_mva` has no rating there, but a converter's base power."""
    unrated = (np.abs(healthy.power) > grid.units.s_max).any(axis=0)
    return replace(limits, s_max=np.where(unrated, np.inf, limits.s_max))


def _as_followers(grid: Grid, limits: Limits, cut_off: Flags) -> Limits:
    """What a gen gave while it held its voltage on the grid is no excuse once it is `cut_off`."""
    follows = cut_off & grid.units.regulates
    if not follows.any():
        return limits
    stated = Limits.stated(grid)
    s_max, curve_play = np.where(follows, stated.s_max, limits.s_max), limits.curve_play * ~follows
    return replace(limits, s_max=s_max, curve_play=curve_play)


def _attainable(grid: Grid, gates: Gates, limits: Limits, isolated: Readings) -> Limits:
    """Ease a slack's range that excludes zero, such as a minimum import, as far as the outage forces it.

    No customer is shed for it. A minimum P stays in force where turning down the other units keeps it.
    """
    units, slacks = grid.units, roots(grid)
    if not (slacks & ((limits.p_min > 0) | (limits.p_max < 0) | (limits.q_min > 0) | (limits.q_max < 0))).any():
        return limits

    def eased(power: Complexes) -> Limits:
        return replace(
            limits,
            p_min=np.minimum(limits.p_min, np.maximum(power.real, 0)),
            p_max=np.maximum(limits.p_max, np.minimum(power.real, 0)),
            q_min=np.minimum(limits.q_min, np.maximum(power.imag, 0)),
            q_max=np.maximum(limits.q_max, np.minimum(power.imag, 0)),
        )

    power = np.nan_to_num(isolated.power)
    # Where the remaining grid is overstressed, shedding must be free to take its power down to zero.
    found = eased(power * _sound_parts(grid, gates, eased(power), isolated)[units.node])
    lowest = np.where(units.table == "storage", units.set_point.real, np.clip(units.p_min, 0, units.set_point.real))
    turned_down = units.set_point + (lowest - units.set_point.real) * (
        1 + 1j * ratio(units.set_point.imag, units.set_point.real) * units.keeps_power_factor
    )
    readings, _ = at_set_points(replace(grid, units=replace(units, set_point=turned_down)), gates.closed)
    kept = _sound_parts(grid, gates, replace(found, p_min=limits.p_min), readings)[units.node]
    return replace(found, p_min=np.where(kept, limits.p_min, found.p_min))


def _sound_parts(grid: Grid, gates: Gates, limits: Limits, readings: Readings) -> Flags:
    """The nodes of those connected parts that keep their limits, within tolerance, in every snapshot."""
    label, broken = components(grid, gates.conducting), np.any(np.isnan(readings.vm), axis=0)
    attached = np.where(gates.closed[:, 0], grid.branches.node[:, 0], grid.branches.node[:, 1])
    for breach in limits.breaches(grid, np.zeros(len(grid.units), bool), readings).values():
        place = attached if breach.kind.place == "branches" else breach.kind.nodes(grid)[:, 0]
        broken[place[breach.broken.any(axis=0)]] = True
    return ~np.isin(label, label[broken])


def only_at(grid: Grid, readings: Readings, nodes: Flags) -> Readings:
    return readings._replace(
        vm=np.where(nodes, readings.vm, np.nan),
        loading=np.where(nodes[grid.branches.node].any(axis=1), readings.loading, np.nan),
        power=np.where(nodes[grid.units.node], readings.power, complex(np.nan, np.nan)),
    )


def _check_shared_buses(tables: Tables, grid: Grid) -> None:
    """pandapower cannot hold one bus at two voltages, and our flow shares P between slacks alike in all snapshots."""
    units = grid.units
    bus = components(grid, read_gates(grid).conducting & (grid.branches.z == 0))[units.node]

    def refuse(unit: int, column: str, message: str) -> None:
        table = units.table[unit]
        tables.refuse(table, tables.net[table].index == units.index[unit], column, message)

    first: dict[int, int] = {}
    for unit in np.flatnonzero((units.is_root | units.regulates) & usable_units(grid)).tolist():
        other = first.setdefault(int(bus[unit]), unit)
        if other != unit and not np.allclose(units.vm_set[:, unit], units.vm_set[:, other]):
            refuse(unit, "vm_pu", f"differs from that of {units.label(other)} on the same bus")
    slacks = roots(grid)
    for unit in np.flatnonzero(slacks & (units.set_point != units.set_point[0]).any(axis=0)).tolist():
        if (slacks & (bus == bus[unit])).sum() > 1:
            refuse(unit, "p_mw", "takes no profile, since this slack shares its bus with another")
    tables.raise_problems()
