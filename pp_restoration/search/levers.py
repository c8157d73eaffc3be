"""What loads and units can do to mend a limit, as the levers and sources of `Reduced`."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, Records, ratio
from pp_restoration.model.periods import Periods
from pp_restoration.model.sketch import Sketch
from pp_restoration.network.topology import usable_units
from pp_restoration.problem.missing_phases import may_turn_off
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.relief import contract_relief, fuel_relief, storage_relief
from pp_restoration.search.reduced import LEVER
from pp_restoration.search.score import Scales

# As shares of the lowest weight of a load: units move before contracts are used, and those before anything is shed.
_UNIT_WEIGHT, _CONTRACT_WEIGHT = 1e-6, 1e-3


class Levers(NamedTuple):
    table: Records  # period by lever
    node: Ints
    load: Ints  # the whole load that a lever turns off, or -1
    unit: Ints  # the optional unit that it turns on, or -1

    def take(self, which: Ints | Flags) -> "Levers":
        return Levers(self.table[:, which], self.node[which], self.load[which], self.unit[which])


class Ranges(NamedTuple):
    """Period by unit. A unit that is optional is off at its base, and may run at any output."""

    base: Complexes
    low: Complexes
    high: Complexes


def unit_ranges(problem: Problem, periods: Periods) -> Ranges:
    units, offers = problem.grid.units, problem.offers
    base = periods.mean(np.where(offers.optional, offers.otherwise, offers.base))
    low = periods.mean(offers.base - offers.p_less - 1j * offers.q_less)
    high = periods.mean(offers.base + offers.p_more + 1j * offers.q_more)
    if units.stores.any():
        high.real[:, units.stores] = _storage_power(problem, periods)[:, units.stores]
    if units.burns.any():
        most = _fuel_power(problem, periods)
        for power in (base, high):
            power.real = np.minimum(power.real, most)
        # A unit whose fuel does not last at its minimum output cannot run.
        high.real[:, (low.real > most).any(axis=0)] = 0
    return Ranges(
        base,
        np.minimum(low.real, base.real) + 1j * np.minimum(low.imag, base.imag),
        np.maximum(high.real, base.real) + 1j * np.maximum(high.imag, base.imag),
    )


def _at_peak(periods: Periods) -> Flags:
    """The periods that storage and contracts serve in full: the probes, and the first of several groups."""
    groups = np.flatnonzero(periods.hours)
    return np.asarray((periods.hours == 0) | ((np.arange(len(periods)) == groups[0]) & (len(groups) > 1)))


def _storage_power(problem: Problem, periods: Periods) -> Floats:
    """What the peak leaves of the energy is spread over the other groups. Charging again is taken to be free."""
    hours, peak = problem.grid.timeline.hours, _at_peak(periods)
    power = np.zeros((len(periods), len(problem.grid.units)))
    for period in np.flatnonzero(peak):
        power[period] = storage_relief(problem, periods.shares[[period]].toarray()[0])
    left = storage_relief(problem, hours / hours.sum()) * hours.sum() - periods.hours @ power
    power[~peak] = np.maximum(left, 0) / periods.hours[~peak].sum()
    return np.minimum(power, periods.mean(problem.offers.p_more))


def _fuel_power(problem: Problem, periods: Periods) -> Floats:
    """The groups share the fuel in proportion to the demand that is at stake in them."""
    units, loads = problem.grid.units, problem.grid.loads
    power = np.array([fuel_relief(problem, weights) for weights in periods.shares.toarray()])
    demand = periods.mean(np.maximum(loads.demand.real, 0) @ ~problem.protected[loads.node])
    per_mwh = ratio(demand, periods.hours @ demand, 1 / periods.hours.sum())
    return np.where((periods.hours > 0)[:, None] & units.burns, per_mwh[:, None] * units.e_start, power)


def make_levers(
    problem: Problem, sketch: Sketch, periods: Periods, scales: Scales, ranges: Ranges, sources: Ints
) -> Levers:
    """Levers stand at their hosts. `sources` gives each unit's number among the sources, or -1."""
    lowest = float(scales.weights[scales.weights > 0].min(initial=1.0))
    parts = [
        _load_levers(problem, sketch.area, periods, scales, lowest),
        *_unit_levers(problem, sketch.area, periods, ranges, sources, lowest),
    ]
    levers = Levers(*(np.concatenate(values, axis=-1, dtype=values[0].dtype) for values in zip(*parts, strict=True)))
    levers = _merged(levers.take((levers.table["effect"] != 0).any(axis=0)), sketch.host)
    return levers.take(np.argsort(levers.node, kind="stable"))


def _load_levers(problem: Problem, area: Flags, periods: Periods, scales: Scales, lowest: float) -> Levers:
    loads, hours = problem.grid.loads, problem.grid.timeline.hours
    contracted, whole = loads.program != "", problem.whole_loads
    counted, demand = periods.mean(np.maximum(problem.counted, 0)), periods.mean(loads.demand * (problem.counted > 0))
    share = np.tile(1.0 * (whole | (problem.options.shedding == "continuous")), (len(periods), 1))
    free = _at_peak(periods)[:, None] & contracted
    if contracted.any():
        for period, peak in enumerate(_at_peak(periods)):
            # Away from the peak, a contract gives only the cuts that need not be made up.
            weights = periods.shares[[period]].toarray()[0] if peak else hours / hours.sum()
            cut = ratio(contract_relief(problem, weights), weights @ np.maximum(problem.counted, 0))
            share[period, contracted] = np.clip(cut, 0, 1)[contracted]
    table = np.zeros(share.shape, LEVER)
    energy = np.where(whole, hours @ problem.counted, periods.hours[:, None] * counted * share)
    table["effect"], table["loss"] = demand * share, energy * scales.weights * ~free
    weight = np.where(free, _CONTRACT_WEIGHT * lowest, np.maximum(scales.weights, _CONTRACT_WEIGHT * lowest))
    table["weight"] = weight * np.where(whole, np.abs(energy) / hours.sum(), counted * share)
    table["price"] = np.where(contracted, loads.dr_price, loads.shed_price) * counted * share * ~problem.fed[loads.node]
    table["whole"], table["source"] = whole, -1
    if problem.grid.phases is not None:
        table["phases"] = problem.grid.phases.loads * may_turn_off(problem)
    levers = Levers(table, loads.node, np.where(whole, np.arange(len(loads)), -1), np.full(len(loads), -1))
    return levers.take((area & ~problem.protected)[loads.node])


def _unit_levers(
    problem: Problem, area: Flags, periods: Periods, ranges: Ranges, sources: Ints, lowest: float
) -> list[Levers]:
    """One for each unit's P, and one for its Q."""
    units, offers, (base, low, high) = problem.grid.units, problem.offers, ranges
    p_span, q_span = (high - low).real, (high - low).imag * ~units.keeps_power_factor
    active, reactive = np.zeros((2, *base.shape), LEVER)
    active["effect"] = p_span * (1 + 1j * periods.mean(offers.q_per_p))
    active["start"] = ratio((base - low).real, p_span)
    active["unpaid"] = np.where(problem.fed_units, active["start"], ratio(np.maximum(-low.real, 0), p_span))
    active["price"], active["generates"] = units.price * p_span, ~units.stores
    reactive["effect"], reactive["start"] = 1j * q_span, ratio((base - low).imag, q_span)
    for table, price in ((active, units.price), (reactive, 0)):
        table["weight"] = _UNIT_WEIGHT * lowest * (1 + price) * np.abs(table["effect"])
        table["source"] = sources
    present = usable_units(problem.grid) & area[units.node] & ~units.is_root
    optional = np.where(offers.optional, np.arange(len(units)), -1)
    return [Levers(table, units.node, np.full(len(units), -1), optional).take(present) for table in (active, reactive)]


def _merged(levers: Levers, host: Ints) -> Levers:
    """Levers of one kind on a lumped side arm move as one."""
    table, size = levers.table, np.abs(levers.table["effect"])
    alone = (host[levers.node] == levers.node) | (levers.load >= 0) | (levers.unit >= 0)
    rates = (ratio(table[name].sum(axis=0), table["effect"].real.sum(axis=0)) for name in ("loss", "price"))
    traits = [host[levers.node], np.cumsum(alone) * alone, table["generates"][0], table["phases"][0], *rates]
    kinds = np.column_stack(traits).astype(np.float32)
    _, first, group = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
    merged = levers.take(first)

    def summed(values: Floats) -> Floats:
        total = np.zeros((len(first), len(table)), values.dtype)
        np.add.at(total, group.ravel(), values.T)
        return total.T

    for name in ("effect", "loss", "price", "weight"):
        merged.table[name] = summed(table[name])
    for name in ("start", "unpaid"):
        merged.table[name] = ratio(summed(table[name] * size), summed(size))
    return merged._replace(node=host[merged.node])
