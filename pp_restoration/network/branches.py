"""Reads lines, transformers, impedances and switches."""

from typing import Any

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints
from pp_restoration.network.grid import Branches, Switches
from pp_restoration.network.tables import Tables
from pp_restoration.network.taps import fixed_tap_changers
from pp_restoration.network.transformers import SIDES, Winding, pi_section, three_winding, two_winding

SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# pandapower's DC start divides by the reactance. This share of the resistance stands in for 0, and changes no result.
TINY_REACTANCE = 1e-8
# A line's resistance is given at this temperature, and by default rises by this share per kelvin, as in IEC 60909.
RATED_DEGREE, RISE_PER_KELVIN = 20, 0.004


def read_branches(tables: Tables, vn_kv: Floats, options: dict[str, Any]) -> Branches:
    """`vn_kv` is given per node, and `options` are the net's power flow options."""
    parts = [_lines(tables, vn_kv, options), _couplers(tables, vn_kv, options)]
    if len(tables.net.trafo):
        parts.append(_transformers(tables, vn_kv, options))
    if len(tables.net.trafo3w):
        parts += _windings(tables, vn_kv, options)
    if len(tables.net.impedance):
        parts.append(_impedances(tables))
    if len(tables.net.xward):
        parts.append(_xwards(tables, vn_kv))
    return Branches.join(parts, axis=0)


def read_switches(tables: Tables, branches: Branches) -> Switches:
    """Find the branch end that each switch sits at."""
    frame = tables.net.switch
    kind, bus = tables.text("switch", "et"), tables.position("switch", "bus")
    tables.refuse("switch", ~np.isin(kind, ["b", *SWITCHED_TABLES]), "et", "must be b, l, t or t3, not {value}")
    ends = {
        (table, index, node): (row, end)
        for end in (1, 0)
        for row, (table, index, node) in enumerate(
            zip(branches.table, branches.index.tolist(), branches.node[:, end].tolist(), strict=True)
        )
    }
    element = np.where(kind == "b", frame.index, tables.number("switch", "element"))
    keys = zip((SWITCHED_TABLES.get(et, "switch") for et in kind), element.tolist(), bus.tolist(), strict=True)
    place = np.array([ends.get(key, (-1, 0)) for key in keys], int).reshape(-1, 2)
    for et, table in SWITCHED_TABLES.items():
        tables.refuse("switch", (kind == et) & (place[:, 0] < 0), "element", f"no {table} {{value}} ends at its bus")
    return Switches(
        np.full(len(frame), "switch", object),
        frame.index.to_numpy(np.int64),
        branch=place[:, 0],
        end=place[:, 1],
        closed=tables.flag("switch", "closed"),
        operable=tables.flag("switch", "operable", True),
    )


def _branches(tables: Tables, table: str, node: Ints, z: Complexes, **given: Any) -> Branches:
    count = len(z)
    max_loading = tables.number(table, "max_loading_percent", 100, at_least=0, is_limit=True)
    defaults = {
        "table": np.full(count, table, object),
        "index": tables.net[table].index.to_numpy(np.int64),
        "z_back": z,
        "y": np.zeros((count, 2), complex),
        "tap": np.ones(count, complex),
        "rating": np.full((count, 2), np.inf),
        "max_loading": np.where(max_loading == 0, 100, max_loading),  # pandapower fills new columns with 0
        "in_service": None if table == "switch" else tables.flag(table, "in_service"),
        "switchable": np.zeros(count, bool),
        "rated_switch": np.full(count, -1),
        "fixed_tap": fixed_tap_changers(tables, table) if table in ("trafo", "trafo3w") else np.zeros(count, bool),
    }
    return Branches(node=node, z=z, **(defaults | given))


def _ends(tables: Tables, table: str, first: str, second: str) -> Ints:
    return np.column_stack([tables.position(table, first), tables.position(table, second)])


def _lines(tables: Tables, vn_kv: Floats, options: dict[str, Any]) -> Branches:
    node = _ends(tables, "line", "from_bus", "to_bus")
    length = tables.number("line", "length_km", positive=True)
    parallel = tables.number("line", "parallel", positive=True)
    r, x = tables.number("line", "r_ohm_per_km"), tables.number("line", "x_ohm_per_km")
    message = "the line has no impedance; use a bus-bus switch"
    tables.refuse_in_service("line", (r == 0) & (x == 0), "x_ohm_per_km", message)
    if options.get("consider_line_temperature"):
        warming = tables.number("line", "temperature_degree_celsius") - RATED_DEGREE
        r = r * (1 + tables.all_or_none("line", "alpha", RISE_PER_KELVIN) * warming)
    base_ohm = vn_kv[node[:, 0]] ** 2
    susceptance = 2 * np.pi * tables.net.f_hz * tables.number("line", "c_nf_per_km") * 1e-9
    half = (tables.number("line", "g_us_per_km") * 1e-6 + 1j * susceptance) * length * parallel * base_ohm / 2
    max_i_ka = tables.number("line", "max_i_ka", 0, at_least=0, is_limit=True)
    tables.remark("line", max_i_ka == 0, "Lines whose max_i_ka is empty or 0 have no loading limit")
    max_i_ka = np.where(max_i_ka == 0, np.inf, max_i_ka) * _derating(tables, "line")
    switchable = switchable_lines(tables)
    incomplete = switchable & tables.incomplete.get("line", False)
    tables.remark("line", incomplete, "Lines out of service that lack an impedance or other data are not used as ties")
    return _branches(
        tables,
        "line",
        node,
        (r + 1j * x) * length / parallel / base_ohm,
        y=np.column_stack([half, half]),
        rating=(max_i_ka * parallel)[:, None] * np.sqrt(3) * vn_kv[node],
        switchable=switchable & ~incomplete,
    )


def switchable_lines(tables: Tables) -> Flags:
    """The lines that are switched through `in_service`. By default that is all, but only in a net without switches."""
    return tables.flag("line", "switchable", tables.net.switch.empty)


def _derating(tables: Tables, table: str) -> Floats:
    factor = tables.number(table, "df", 0, at_least=0)
    tables.remark(table, factor == 0, "A df that is empty or 0 is read as 1")
    return np.where(factor == 0, 1, factor)


def couplers_without_impedance(tables: Tables) -> Flags:
    empty = np.isnan(tables.number("switch", "z_ohm", np.nan))
    return empty & (tables.text("switch", "et") == "b") if empty.any() else empty


def _couplers(tables: Tables, vn_kv: Floats, options: dict[str, Any]) -> Branches:
    rows = tables.text("switch", "et") == "b"
    node = np.column_stack([tables.position("switch", "bus"), tables.position("switch", "element", rows=rows)])
    z_ohm = tables.number("switch", "z_ohm", 0, at_least=0)
    message = "An empty z_ohm is read and written as 0, since without numba pandapower takes such a coupler as open"
    tables.remark("switch", couplers_without_impedance(tables), message)
    direction = options.get("switch_rx_ratio", 2) + 1j
    z = z_ohm / vn_kv[node[:, 0]] ** 2 * direction / abs(direction)
    count = int(rows.sum())
    index = tables.net.switch.index.to_numpy(np.int64)[rows]
    return _branches(
        tables,
        "switch",
        node[rows],
        z[rows],
        index=index,
        in_service=np.ones(count, bool),
        max_loading=np.full(count, 100.0),
    )


def _section(winding: Winding, bus_kv: Floats, options: dict[str, Any]) -> dict[str, Complexes]:
    z, y, tap = pi_section(winding, bus_kv, options.get("trafo_model", "t") == "t")
    return {"z": z, "y": y, "tap": tap if options.get("calculate_voltage_angles", True) else np.abs(tap) + 0j}


def _transformers(tables: Tables, vn_kv: Floats, options: dict[str, Any]) -> Branches:
    node, winding = _ends(tables, "trafo", "hv_bus", "lv_bus"), two_winding(tables)
    rated_kv = np.column_stack([tables.number("trafo", f"vn_{side}_kv", positive=True) for side in ("hv", "lv")])
    rating = (winding.sn_mva * _derating(tables, "trafo"))[:, None] * vn_kv[node] / rated_kv
    return _branches(tables, "trafo", node, rating=rating, **_section(winding, vn_kv[node], options))


def _windings(tables: Tables, vn_kv: Floats, options: dict[str, Any]) -> list[Branches]:
    star = len(tables.net.bus) + np.arange(len(tables.net.trafo3w))
    parts = []
    for side, winding in zip(SIDES, three_winding(tables, options.get("trafo3w_losses", "hv").lower()), strict=True):
        bus = tables.position("trafo3w", f"{side}_bus")
        outer = winding.sn_mva * vn_kv[bus] / tables.number("trafo3w", f"vn_{side}_kv", positive=True)
        order = slice(None) if side == "hv" else slice(None, None, -1)
        node = np.column_stack([bus, star])[:, order]
        rating = np.column_stack([outer, np.full(len(star), np.inf)])[:, order]
        parts.append(_branches(tables, "trafo3w", node, rating=rating, **_section(winding, vn_kv[node], options)))
    return parts


def _impedances(tables: Tables) -> Branches:
    def pair(real: str, imaginary: str) -> Complexes:
        return tables.number("impedance", real) + 1j * tables.number("impedance", imaginary)

    sn_mva = tables.number("impedance", "sn_mva", positive=True)
    z, z_back = pair("rft_pu", "xft_pu") / sn_mva, pair("rtf_pu", "xtf_pu") / sn_mva
    message = "the impedance is 0; use a bus-bus switch"
    tables.refuse_in_service("impedance", (z == 0) | (z_back == 0), "xft_pu", message)
    y = np.column_stack([pair("gf_pu", "bf_pu"), pair("gt_pu", "bt_pu")]) * sn_mva[:, None]
    return _branches(tables, "impedance", _ends(tables, "impedance", "from_bus", "to_bus"), z, z_back=z_back, y=y)


def _xwards(tables: Tables, vn_kv: Floats) -> Branches:
    bus = tables.position("xward", "bus")
    z_ohm = tables.number("xward", "r_ohm") + 1j * tables.number("xward", "x_ohm")
    tables.refuse_in_service("xward", z_ohm == 0, "x_ohm", "the internal impedance is 0")
    return _branches(tables, "xward", np.column_stack([bus, xward_nodes(tables)]), z_ohm / vn_kv[bus] ** 2)


def xward_nodes(tables: Tables) -> Ints:
    return len(tables.net.bus) + len(tables.net.trafo3w) + np.arange(len(tables.net.xward))
