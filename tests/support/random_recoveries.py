"""Seeded random nets and damage, with all that a recovery has to mind."""

from typing import NamedTuple

import numpy as np
import pandapower as pp

import pp_restoration as ppr
from tests.support.nets import add_generator, set_cells
from tests.support.random_nets import random_case, random_day


class Storm(NamedTuple):
    net: pp.pandapowerNet
    outages: dict
    options: dict  # for `recover`


def random_storm(seed):
    """The seed decides which of switching times, cold load, late or mobile units, fuel and profiles come in."""
    rng = np.random.default_rng([seed, 1])
    has_day = rng.random() < 0.3
    sizes = {"buses": rng.integers(4, 9), "ties": rng.integers(0, 4), "units": rng.integers(0, 4)}
    net, _ = random_case(seed, **sizes, contracts=has_day and rng.random() < 0.5)
    for add in (_add_switching_times, _add_cold_load, _add_late_units, _add_mobile_unit):
        if rng.random() < 0.3:
            add(net, rng)
    outages = _damage(net, rng)
    options = {
        "repair_h": {table: {i: rng.choice([0.5, 1.0, 2.0, 3.25]) for i in outages[table]} for table in outages},
        "crews": (1, 1, 2, None)[rng.integers(4)],
        "travel_h": rng.choice([0.0, 0.5]),
        "shedding": str(rng.choice(["continuous", "whole_loads", "none"])),
        "isolation": str(rng.choice(["element", "switches"])),
    }
    if has_day:
        days = [random_day(net, seed + number, 5) for number in range(rng.integers(1, 3))]
        options["profiles"] = ppr.Scenarios(days)
    return Storm(net, outages, options)


def _damage(net, rng):
    """Two or three elements, most of them lines."""
    others = [("bus", int(rng.integers(1, len(net.bus)))), ("ext_grid", 0)]
    others += [(table, int(rng.choice(net[table].index))) for table in ("switch", "sgen") if len(net[table])]
    lines = rng.choice(len(net.bus) - 1, rng.integers(2, 4), replace=False).tolist()
    if rng.random() < 0.6:
        return {"line": sorted(lines)}
    table, index = others[rng.integers(len(others))]
    return {"line": sorted(lines[1:]), table: [index]}


def _add_switching_times(net, rng):
    table = net.line if net.switch.empty else net.switch
    table["switching_h"] = rng.choice([0.0, 0.25, 1.0], len(table))
    net.switch["type"] = np.where(net.switch.bus == 0, "CB", "LBS")


def _add_cold_load(net, rng):
    net.load["cold_load_factor"] = rng.choice([1.0, 1.5, 2.0], len(net.load))
    net.load["cold_load_h"] = rng.choice([0.5, 1.0], len(net.load))


def _add_late_units(net, rng):
    for table in ("sgen", "storage"):
        net[table]["arrival_h"] = rng.choice([0.0, 0.75, 2.0], len(net[table]))
    for unit in net.sgen.index[net.sgen.type != "PV"]:
        set_cells(net.sgen, unit, fuel_mwh=rng.uniform(0.5, 3))


def _add_mobile_unit(net, rng):
    net.bus["mobile_connection"] = net.bus.index.isin(rng.choice(net.bus.index[1:], 2, replace=False))
    add_generator(net, 0, round(rng.uniform(0.3, 1.5), 3), mobile=True, arrival_h=rng.choice([0.0, 0.5]))
