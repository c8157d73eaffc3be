"""Turns a pandapower net into a Grid, and refuses by name what cannot be modelled."""

from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Complexes, Floats, ratio
from pp_restoration.errors import Flaw
from pp_restoration.network.branches import read_branches, read_switches
from pp_restoration.network.curves import read_curves
from pp_restoration.network.grid import Grid, Nodes
from pp_restoration.network.loads import read_loads
from pp_restoration.network.mobile import read_connections
from pp_restoration.network.phases import read_phases
from pp_restoration.network.switch_ratings import rate_by_switches
from pp_restoration.network.tables import Tables
from pp_restoration.network.taps import read_taps
from pp_restoration.network.timeline import Timeline
from pp_restoration.network.transformers import characteristic, no_load_power
from pp_restoration.network.units import read_units

# Every table that takes part in the power flow, with its columns that refer to buses.
BUS_COLUMNS = {
    "bus": (),
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    **dict.fromkeys(("switch", "ext_grid", "gen", "sgen", "storage", "load", "motor"), ("bus",)),
    **dict.fromkeys(("asymmetric_load", "asymmetric_sgen", "shunt", "ward", "xward"), ("bus",)),
}
UNMODELLED = (
    *("dcline", "svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"),
    *("bus_dc", "line_dc", "source_dc", "load_dc"),
)
_FOLLOWED_OPTIONS = (
    "trafo_model",
    "trafo3w_losses",
    "switch_rx_ratio",
    "consider_line_temperature",
    "calculate_voltage_angles",
)
_REFUSED_OPTIONS = {
    **dict.fromkeys(("distributed_slack", "tdpf", "neglect_open_switch_branches"), True),
    **dict.fromkeys(("enforce_p_lims", "enforce_q_lims"), True),
    "trafo_loading": "power",
}
# The voltage band of a bus without limits.
_DEFAULT_MIN_PU, _DEFAULT_MAX_PU = 0.9, 1.1
# A star point or an xward's inner bus has no limits. This band never binds, and keeps the model's bounds finite.
_INNER_MIN_PU, _INNER_MAX_PU = 0.5, 1.5


def physical_options(net: pandapowerNet) -> dict[str, Any]:
    """The user's power flow options that change the result, as opposed to the way it is found."""
    options = {name: value for name, value in net.get("user_pf_options", {}).items() if name in _FOLLOWED_OPTIONS}
    if options.get("calculate_voltage_angles") == "auto":
        # pandapower goes on to use the word itself as the flag, so angles are on.
        options["calculate_voltage_angles"] = True
    return options


def check_structure(tables: Tables) -> None:
    """Raise unless the tables can be read at all: each is there, with a unique integer index."""
    for table in BUS_COLUMNS:
        frame = tables.net.get(table)
        if not isinstance(frame, pd.DataFrame):
            tables.problems.append(Flaw("the table is missing; run pandapower.convert_format(net)", table))
        elif len(frame) and frame.index.inferred_type != "integer":
            tables.problems.append(Flaw("the index must hold integers", table))
        else:
            tables.refuse(table, frame.index.duplicated(), None, "the index appears twice")
    if not tables.problems and tables.net.bus.empty:
        tables.problems.append(Flaw("the net has no buses", "bus"))
    for name in ("f_hz", "sn_mva"):
        value = tables.net.get(name)
        if not (isinstance(value, Real) and 0 < float(value) < np.inf):
            tables.problems.append(Flaw(f"must be a number above 0, not {value}", "net", None, name))
    tables.raise_problems()


def read_grid(tables: Tables, timeline: Timeline) -> Grid:
    """Read the healthy net. Faults are left in `tables.problems`."""
    _refuse_unmodelled(tables)
    bus_kv = tables.number("bus", "vn_kv", positive=True)
    inner_kv = [bus_kv[tables.position("trafo3w", "hv_bus")], bus_kv[tables.position("xward", "bus")]]
    vn_kv = np.concatenate([bus_kv, *inner_kv])
    nodes = _nodes(tables, vn_kv)
    options = physical_options(tables.net)
    branches, loads = read_branches(tables, vn_kv, options), read_loads(tables, timeline, nodes.alive)
    with_angles = bool(options.get("calculate_voltage_angles", True))
    units, switches = read_units(tables, timeline, with_angles), read_switches(tables, branches)
    taps = read_taps(
        tables, branches, partial(read_branches, vn_kv=vn_kv, options=options), partial(_shunt_power, vn_kv=vn_kv)
    )
    connections, curves = read_connections(tables, units, len(nodes)), read_curves(tables, units)
    grid = Grid(timeline, nodes, branches, switches, loads, units, taps, connections, curves, with_angles)
    grid = replace(grid, phases=read_phases(tables, grid))
    branches = rate_by_switches(tables, grid, vn_kv)
    return replace(grid, branches=branches, remarks=tuple(dict.fromkeys(tables.remarks)))


def _refuse_unmodelled(tables: Tables) -> None:
    for table in UNMODELLED:
        if len(tables.net.get(table, ())):
            message = "this kind of element cannot be modelled; take it out of service or replace it"
            tables.refuse(table, tables.flag(table, "in_service", True), "in_service", message)
    for name, value in tables.net.get("user_pf_options", {}).items():
        if name in _REFUSED_OPTIONS and value == _REFUSED_OPTIONS[name]:
            tables.problems.append(Flaw(f"{value!r} cannot be modelled; remove it", "user_pf_options", None, name))


def _nodes(tables: Tables, vn_kv: Floats) -> Nodes:
    net, owners = tables.net, ("bus", "trafo3w", "xward")
    inner = len(vn_kv) - len(net.bus)
    # pandapower fills a new limit column with 0 and 2, which mean that no limit was given.
    vm_min = tables.number("bus", "min_vm_pu", 0, at_least=0)
    vm_max = tables.number("bus", "max_vm_pu", 2, at_least=0, is_limit=True)
    vm_min = np.where(vm_min == 0, _DEFAULT_MIN_PU, vm_min)
    vm_max = np.where(np.isin(vm_max, [0, 2]), _DEFAULT_MAX_PU, np.minimum(vm_max, 2))
    tables.ordered("bus", "min_vm_pu", "max_vm_pu", vm_min, vm_max)
    vm_min, vm_max = _within_gen_voltages(tables, vm_min, vm_max)
    shunt, draw = np.zeros(len(vn_kv), complex), np.zeros(len(vn_kv), complex)
    if len(net.shunt):
        np.add.at(shunt, tables.position("shunt", "bus"), _shunt_power(tables, vn_kv))
    if len(net.trafo3w) and str(physical_options(net).get("trafo3w_losses")).lower() == "star":
        stars = len(net.bus) + np.arange(len(net.trafo3w))
        shunt[stars] = no_load_power(tables, vn_kv[stars])
    for table in (name for name in ("ward", "xward") if len(net[name])):
        for total, part in ((shunt, "z"), (draw, "s")):
            power = tables.number(table, f"p{part}_mw") + 1j * tables.number(table, f"q{part}_mvar")
            np.add.at(total, tables.position(table, "bus"), power * tables.flag(table, "in_service"))
    return Nodes(
        np.concatenate([np.full(len(net[table]), table, object) for table in owners]),
        np.concatenate([net[table].index.to_numpy(np.int64) for table in owners]),
        alive=np.concatenate([tables.flag(table, "in_service") for table in owners]),
        vm_min=np.concatenate([vm_min, np.full(inner, _INNER_MIN_PU)]),
        vm_max=np.concatenate([vm_max, np.full(inner, _INNER_MAX_PU)]),
        shunt=shunt,
        draw=draw,
    )


def _within_gen_voltages(tables: Tables, vm_min: Floats, vm_max: Floats) -> tuple[Floats, Floats]:
    """A gen's own voltage limits narrow those of its bus, as in pandapower's OPF."""
    low = tables.number("gen", "min_vm_pu", 0, at_least=0)
    high = tables.number("gen", "max_vm_pu", 0, at_least=0, is_limit=True)
    high = np.where(high == 0, np.inf, high)
    tables.ordered("gen", "min_vm_pu", "max_vm_pu", low, high)
    running = tables.flag("gen", "in_service")
    bus, narrow_min, narrow_max = tables.position("gen", "bus")[running], vm_min.copy(), vm_max.copy()
    np.maximum.at(narrow_min, bus, np.minimum(low[running], vm_max[bus]))
    np.minimum.at(narrow_max, bus, np.maximum(high[running], narrow_min[bus]))
    return narrow_min, narrow_max


def _shunt_power(tables: Tables, vn_kv: Floats) -> Complexes:
    bus_kv, steps = vn_kv[tables.position("shunt", "bus")], tables.number("shunt", "step")
    tabled = tables.flag("shunt", "step_dependency_table", False)
    p_mw, q_mvar = (
        characteristic(tables, "shunt", tabled, "step", column, tables.number("shunt", column) * steps)
        for column in ("p_mw", "q_mvar")
    )
    voltage = ratio(bus_kv, tables.number("shunt", "vn_kv", bus_kv, positive=True))
    return (p_mw + 1j * q_mvar) * voltage**2 * tables.flag("shunt", "in_service")
