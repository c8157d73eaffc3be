"""Seeded random nets, outages and days."""

from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from tests.support.nets import KV, add_battery, add_generator, add_line, empty_net, set_cells


class Case(NamedTuple):
    net: pp.pandapowerNet
    outages: dict


def random_case(seed, *, buses=7, ties=2, units=2, storage=True, contracts=False, loop=None, switch_table=None):
    """A weak 20 kV net with one or two lines down, where voltages, ratings and generation all may run short.

    `loop` adds a line that is closed in the healthy net. Without a `switch_table`, ties are lines out of service. By
    default the seed decides both. `contracts` puts some loads on demand response, with shifts of whole hours.
    """
    rng = np.random.default_rng(seed)
    drawn_loop, drawn_table = rng.random() < 0.2, rng.random() < 0.75
    loop, switch_table = drawn_loop if loop is None else loop, drawn_table if switch_table is None else switch_table
    net = empty_net()
    pp.create_buses(net, buses, KV, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, vm_pu=rng.choice([1.0, 1.02]))

    tree = [(int(rng.integers(max(bus - 3, 0), bus)), bus) for bus in range(1, buses)]
    others = [(a, b) for b in range(buses) for a in range(b) if (a, b) not in tree]
    extra = [others[i] for i in rng.permutation(len(others))[: ties + loop]]
    for number, ends in enumerate(tree + extra):
        _add_random_line(net, rng, ends, number >= len(tree) + loop, switch_table)

    _add_random_loads(net, rng, contracts)
    for _ in range(units):
        _add_random_unit(net, rng, int(rng.integers(1, buses)), storage)
    # Lines near the grid are hit more often, since they cut off more.
    chances = 1 / np.arange(1, buses)
    down = rng.choice(buses - 1, rng.integers(1, 3), replace=False, p=chances / chances.sum())
    return Case(net, {"line": sorted(down.tolist())})


def _add_random_line(net, rng, ends, is_tie, switch_table):
    start, end = rng.permutation(ends).tolist()
    r_ohm = rng.uniform(0.3, 4.0)
    line = {
        "r_ohm": r_ohm,
        "x_ohm": r_ohm * rng.uniform(0.4, 1.2),
        "c_nf": rng.choice([0.0, rng.uniform(100, 1000)]),
        "max_mva": rng.uniform(0.6, 3.0) if is_tie else rng.uniform(3.0, 8.0),
    }
    if not switch_table:
        add_line(net, start, end, in_service=not is_tie, **line)
        return
    count = rng.choice([1, 2] if is_tie else [0, 0, 1, 1, 2])
    add_line(net, start, end, switches=[start, end][:count], **line)
    if is_tie:
        net.switch.loc[net.switch.index[-rng.integers(1, count + 1) :], "closed"] = False


def _add_random_loads(net, rng, contracts):
    at = [bus for bus in net.bus.index[1:] if rng.random() < 0.85] or [1]
    p_mw = rng.uniform(0.1, 1.0, len(at)).round(3) * min(1, 7 / len(net.bus))
    pp.create_loads(net, at, p_mw, p_mw * rng.uniform(0, 0.5, len(at)))
    net.load["priority"] = rng.choice([1.0, 1.0, 2.0, 5.0], len(at))
    for load in net.load.index if contracts else ():
        if rng.random() < 0.5:
            set_cells(
                net.load,
                load,
                dr_program=str(rng.choice(["shiftable", "curtailable", "transferable"])),
                dr_up=rng.choice([0.2, 0.5]),
                dr_down=rng.choice([0.2, 0.5]),
                dr_shift_h=rng.choice([-2.0, -1.0, 1.0, 2.0]),
                dr_cost_per_mwh=rng.choice([0.0, 30.0]),
            )


def _add_random_unit(net, rng, bus, storage):
    kind, size = rng.choice(["diesel", "diesel", "pv", "battery" if storage else "pv"]), round(rng.uniform(0.3, 2), 3)
    forms, price = bool(rng.random() < 0.7), rng.choice([0.0, 50.0, 120.0])
    if kind == "pv":
        pp.create_sgen(net, bus, size / 2, type="PV")
    elif kind == "diesel":
        add_generator(
            net, bus, size, grid_forming=forms, min_q_mvar=-0.6 * size, max_q_mvar=0.6 * size, cost_per_mwh=price
        )
    else:
        energy, soc, efficiency = size * rng.uniform(0.5, 4), rng.uniform(20, 100), rng.choice([100.0, 90.0])
        add_battery(net, bus, size, energy, soc, grid_forming=forms, efficiency_percent=efficiency, cost_per_mwh=price)


def random_day(net, seed, steps, *, vary_power_factor=False):
    """Profiles for every load and PV unit: a shared swing, and noise per element."""
    rng = np.random.default_rng(seed)

    def around(values, low, high):
        factors = rng.uniform(low, high, (steps, 1)) * rng.uniform(0.8, 1.2, (steps, len(values)))
        return pd.DataFrame(factors * values.to_numpy(), columns=values.index)

    day = {("load", "p_mw"): around(net.load.p_mw, 0.4, 1.2)}
    if vary_power_factor:
        day["load", "q_mvar"] = day["load", "p_mw"] * rng.uniform(-0.1, 0.7, (steps, len(net.load)))
    if len(sunny := net.sgen.p_mw[net.sgen.type == "PV"]):
        day["sgen", "p_mw"] = around(sunny, 0.0, 1.5)
    return day
