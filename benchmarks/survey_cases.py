"""The seeded cases of the survey. Each is one outage, planned with and without some freedom."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

import pp_restoration as ppr
from benchmarks import public_nets
from tests.support.nets import clone, set_cells

# How many cases each net gets. The largest and the most meshed get fewer, since theirs take ten times as long.
CASES = {
    "case33bw": 200,
    "mv_oberrhein": 120,
    "cigre_mv": 200,
    "cigre_lv": 160,
    "mv_open_ring": 160,
    "example_multivoltage": 100,
    "kerber_dorfnetz": 140,
    "lv_schutterwald": 20,
    "ieee_european_lv": 40,
    "case14": 140,
    "case30": 60,
    "case118": 20,
    "1-MV-rural--0-sw": 120,
    "1-MV-rural--0-no_sw": 120,
    "1-MV-urban--0-sw": 60,
    "1-MV-comm--0-sw": 100,
    "1-MV-semiurb--2-sw": 40,
    "1-MVLV-rural-1.108-2-sw": 60,
    "1-MVLV-rural-all-0-sw": 20,
    "zhang118": 60,
    "mantovani136": 40,
    "kraftringen533": 20,
}
# In turn, so that every ten cases of a net hold each feature.
FEATURES = ("plan", "recovery", "plan", "day", "plan", "mobile", "plan", "taps", "plan", "plan")
DAMAGE = (("line",), ("line",), ("bus",), ("trafo",), ("ext_grid",), ("line", "line", "bus", "trafo"))
SHEDDING = ("none", "whole_loads", "continuous")  # from coarse to fine
DAYS = ((24, 1), (6, 1), (6, 1), (4, 1), (4, 2))  # steps and scenarios
_AMONG_LARGEST_LOADS = 20


@dataclass(frozen=True)
class Run:
    net: pp.pandapowerNet
    options: dict[str, Any] = field(default_factory=dict)

    def with_options(self, **options: Any) -> "Run":
        return replace(self, options=self.options | options)

    def with_column(self, tables: tuple[str, ...], column: str, value: Any) -> "Run":
        net = clone(self.net)
        for table in tables:
            net[table][column] = value
        return replace(self, net=net)


@dataclass(frozen=True)
class Case:
    """Whatever is allowed in the run `tight` is allowed in `free` too."""

    feature: str
    outages: dict[str, list[int]]
    freedom: str
    tight: Run
    free: Run


def make(name: str, number: int) -> Case:
    random = np.random.default_rng([zlib.crc32(name.encode()), number])
    net, feature = public_nets.load(name), FEATURES[number % len(FEATURES)]
    outages = _damage(net, random)
    if random.random() < 0.5:
        net.load["priority"] = random.choice([1.0, 1.0, 2.0, 10.0], len(net.load))
    has_masters = random.random() < 0.5
    if has_masters:
        _add_masters(net, random)
    shedding = str(random.choice(SHEDDING, p=[0.25, 0.25, 0.5]))
    free = Run(net, {"shedding": shedding, "isolation": "switches" if random.random() < 1 / 3 else "element"})
    freedoms: dict[str, Callable[[Run], Run]] = {"switches": lambda run: _lock_some_switches(run, random)}
    if shedding != "none":
        coarser = str(random.choice(SHEDDING[: SHEDDING.index(shedding)]))
        freedoms["shedding"] = lambda run: run.with_options(shedding=coarser)
    if has_masters:
        freedoms["masters"] = lambda run: run.with_column(("sgen", "storage"), "grid_forming", False)
    if feature == "day":
        free = free.with_options(**_day(net, random))
    elif feature == "recovery":
        free = free.with_options(**_repairs(net, outages, random))
        freedoms["crews"] = lambda run: run.with_options(crews=1)
    elif feature == "mobile":
        _add_mobile_units(net, random)
        freedoms = {"mobile units": lambda run: run.with_column(("bus",), "mobile_connection", False)}
    elif feature == "taps":
        _make_taps_operable(net, random)
        freedoms = {"taps": _fix_taps}
    freedom = str(random.choice(list(freedoms)))
    return Case(feature, outages, freedom, freedoms[freedom](free), free)


def _damage(net: pp.pandapowerNet, random: np.random.Generator) -> dict[str, list[int]]:
    outages: dict[str, list[int]] = {}
    for kind in DAMAGE[random.integers(len(DAMAGE))]:
        table = kind if len(net[kind]) else "line"
        working = net[table].index[net[table].in_service]
        count = min(len(working), random.integers(1, 4) if table == "line" else 1)
        outages[table] = sorted({*outages.get(table, []), *random.choice(working, count, replace=False).tolist()})
    return outages


def _large_loads(net: pp.pandapowerNet, random: np.random.Generator, count: int) -> list[tuple[int, float]]:
    """The buses and MW of some of the larger loads."""
    if len(net.load):
        buses, size = net.load.bus, net.load.p_mw * net.load.scaling
    else:
        buses, size = net.asymmetric_load.bus, net.asymmetric_load[["p_a_mw", "p_b_mw", "p_c_mw"]].sum(axis=1)
    largest = size.nlargest(_AMONG_LARGEST_LOADS).index
    return [(buses[load], size[load]) for load in random.choice(largest, min(count, len(largest)), replace=False)]


def _add_masters(net: pp.pandapowerNet, random: np.random.Generator) -> None:
    """A diesel set and a battery, each able to carry a few loads. Some sets have little fuel, or keep a reserve."""
    (first, first_mw), (second, second_mw) = _large_loads(net, random, 2)
    diesel = pp.create_sgen(net, first, 0.0, controllable=True, min_p_mw=0.0, max_p_mw=3 * first_mw)
    limits = [{}, {}, {"fuel_mwh": 2 * first_mw}, {"reserve_percent": 20.0}][random.integers(4)]
    set_cells(net.sgen, diesel, grid_forming=True, **limits)
    battery = pp.create_storage(net, second, 0.0, 4 * second_mw, sn_mva=2 * second_mw, soc_percent=60.0)
    set_cells(net.storage, battery, grid_forming=True)


def _lock_some_switches(run: Run, random: np.random.Generator) -> Run:
    """Half of the switches, or of the lines in a net without any. Fault zones grow by that."""
    table, column = ("switch", "operable") if len(run.net.switch) else ("line", "switchable")
    return run.with_column((table,), column, random.random(len(run.net[table])) < 0.5)


def _day(net: pp.pandapowerNet, random: np.random.Generator) -> dict[str, Any]:
    """Load with an evening peak, generation with one at noon, and contracts on a few loads."""
    steps, scenarios = DAYS[random.integers(len(DAYS))]
    step_h = 24 / steps
    angle = 2 * np.pi * (np.arange(steps) + 0.5) / steps
    load, sun = 0.75 + 0.25 * np.cos(angle - 2 * np.pi * 19 / 24), np.maximum(-np.cos(angle), 0)
    shapes = {("load", "p_mw"): load, ("asymmetric_load", "scaling"): load, ("sgen", "p_mw"): sun}
    days = [
        {
            (table, column): pd.DataFrame(
                np.outer(shape, net[table][column]) * random.uniform(0.85, 1.0, (steps, len(net[table]))),
                columns=net[table].index,
            )
            for (table, column), shape in shapes.items()
            if len(net[table])
        }
        for _ in range(scenarios)
    ]
    programs = ["shiftable", "transferable", *(["curtailable"] if step_h == 1 else [])]
    for index, program in zip(random.permutation(net.load.index[net.load.p_mw > 0]), programs, strict=False):
        set_cells(net.load, index, dr_program=program, dr_shift_h=step_h)
    return {"profiles": ppr.Scenarios(days), "step_h": step_h}


def _repairs(net: pp.pandapowerNet, outages: dict[str, list[int]], random: np.random.Generator) -> dict[str, Any]:
    if random.random() < 1 / 3:
        net.switch["switching_h"] = random.choice([0.0, 0.5], len(net.switch))
    if random.random() < 1 / 3:
        net.load["cold_load_factor"] = 1.3
    hours = {table: {index: float(random.integers(2, 7)) for index in lost} for table, lost in outages.items()}
    return {"repair_h": hours, "crews": 2, "travel_h": 0.5}


def _add_mobile_units(net: pp.pandapowerNet, random: np.random.Generator) -> None:
    """Two generators at the grid's bus, and a connection point at some of the larger loads."""
    points = _large_loads(net, random, 8)
    net.bus["mobile_connection"] = net.bus.index.isin([bus for bus, _ in points])
    for _, load_mw in points[:2]:
        unit = pp.create_sgen(net, net.ext_grid.bus.iloc[0], 0.0, controllable=True, min_p_mw=0.0, max_p_mw=2 * load_mw)
        set_cells(net.sgen, unit, grid_forming=True, mobile=True)


def _make_taps_operable(net: pp.pandapowerNet, random: np.random.Generator) -> None:
    """Up to four tap changers and one new bank, under a lower voltage limit that makes them matter."""
    trafo = net.trafo
    usable = trafo.index[(trafo.tap_step_percent > 0) & (trafo.tap_min < trafo.tap_max) & trafo.tap_pos.notna()]
    chosen = trafo.loc[usable].sn_mva.nlargest(4).index
    trafo.loc[chosen, "tap_changer_type"] = "Ratio"
    trafo["tap_operable"] = trafo.index.isin(chosen)
    ((bus, load_mw),) = _large_loads(net, random, 1)
    set_cells(net.shunt, pp.create_shunt(net, bus, -load_mw / 2, step=0, max_step=4), step_operable=True)
    net.bus["min_vm_pu"] = random.choice([0.95, 0.97, 0.99])
    net.bus["max_vm_pu"] = 1.1


def _fix_taps(run: Run) -> Run:
    return run.with_column(("trafo",), "tap_operable", False).with_column(("shunt",), "step_operable", False)
