"""Reads sources and storage, and works out the range that each may be dispatched in."""

from typing import Any

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.network.branches import xward_nodes
from pp_restoration.network.curves import curve_points
from pp_restoration.network.grid import Units
from pp_restoration.network.loads import set_points
from pp_restoration.network.tables import Tables
from pp_restoration.network.timeline import Timeline

# Q per MW of rating where no Q limits are given: a power factor of 0.8.
DEFAULT_Q_SHARE = 0.75
# Limits this large are placeholders for "none".
_UNLIMITED = 1e6
_LIMITS = {"min_p_mw": -np.inf, "max_p_mw": np.inf, "min_q_mvar": -np.inf, "max_q_mvar": np.inf}


def read_units(tables: Tables, timeline: Timeline, with_angles: bool) -> Units:
    parts = [_ext_grids(tables, timeline, with_angles)]
    parts += [
        _generators(tables, timeline, table) for table in ("gen", "sgen", "asymmetric_sgen") if len(tables.net[table])
    ]
    if len(tables.net.storage):
        parts.append(_storage(tables, timeline))
    if len(tables.net.xward):
        parts.append(_xwards(tables, timeline))
    units = Units.join(parts)
    for table in dict.fromkeys(units.table[units.reserve > 0]):
        too_much = units.forming & (units.master_p_max < units.p_min).any(axis=0)
        tables.refuse(table, too_much[units.table == table], "reserve_percent", "{value} leaves less than min_p_mw")
    return units


def _units(tables: Tables, timeline: Timeline, table: str, **given: Any) -> Units:
    count = len(tables.net[table])
    constant = {
        "table": np.array(table, object),
        "index": tables.net[table].index.to_numpy(np.int64),
        "node": tables.position(table, "bus"),
        "in_service": tables.flag(table, "in_service"),
        **dict.fromkeys(("is_root", "regulates", "forming", "keeps_power_factor", "mobile", "waiting"), False),
        **dict.fromkeys(("va_set", "price", "e_min", "e_max", "slack_weight", "q_share_min", "q_share_max"), 0.0),
        "s_max": np.inf,
        "e_start": np.nan,
        "efficiency": 1.0,
        "reserve": 0.0,
        "max_step": np.inf,
    }
    varying = {
        "set_point": 0j,
        "vm_set": 1.0,
        **dict.fromkeys(("p_min", "p_max", "q_min", "q_max", "master_q_min", "master_q_max"), 0.0),
    }
    return Units(
        **{name: np.broadcast_to(given.get(name, value), count) for name, value in constant.items()},
        **{name: np.broadcast_to(given.get(name, value), (timeline.size, count)) for name, value in varying.items()},
    )


def _limit_columns(tables: Tables, table: str) -> dict[str, Floats]:
    """The P and Q limits, NaN where not given. Converters give a slack without limits four zeros."""
    columns = {name: tables.number(table, name, np.nan, is_limit=True) for name in _LIMITS}
    if table not in ("ext_grid", "gen"):
        return columns
    zeros = np.all([values == 0 for values in columns.values()], axis=0) & tables.flag(table, "slack", table != "gen")
    tables.remark(table, zeros, "Four zeros as the P and Q limits of a slack are read as no limits")
    return {name: np.where(zeros, _LIMITS[name], values) for name, values in columns.items()}


def _limits(tables: Tables, timeline: Timeline, table: str, power: str) -> tuple[Floats, Floats]:
    """The min and max columns of `power` in every snapshot, NaN where not given."""
    columns = _limit_columns(tables, table)
    low, high = (timeline.overlay(table, name, columns[name]) for name in (f"min_{power}", f"max_{power}"))
    tables.ordered(table, f"min_{power}", f"max_{power}", low, high)
    tables.refuse(table, (low >= _UNLIMITED).any(axis=0), f"min_{power}", "{value} is too large for a lower limit")
    tables.refuse(table, (high <= -_UNLIMITED).any(axis=0), f"max_{power}", "{value} is too small for an upper limit")
    return np.where(low <= -_UNLIMITED, -np.inf, low), np.where(high >= _UNLIMITED, np.inf, high)


def _range(limits: tuple[Floats, Floats], applies: Flags | bool, low: Any, high: Any) -> tuple[Floats, Floats]:
    """The limits where they are given and apply, else `low` and `high`."""
    top = np.where(applies & ~np.isnan(limits[1]), limits[1], np.fmax(high, np.where(applies, limits[0], np.nan)))
    return np.where(applies & ~np.isnan(limits[0]), limits[0], np.minimum(low, top)), top


def _up_to(values: Floats) -> tuple[Floats, Floats]:
    return np.minimum(values, 0), np.maximum(values, 0)


def _voltages(tables: Tables, timeline: Timeline, table: str) -> Floats:
    return timeline.overlay(table, "vm_pu", tables.number(table, "vm_pu", positive=True, at_most=2))


def _ext_grids(tables: Tables, timeline: Timeline, with_angles: bool) -> Units:
    p_min, p_max = _range(_limits(tables, timeline, "ext_grid", "p_mw"), True, -np.inf, np.inf)
    q_min, q_max = _range(_limits(tables, timeline, "ext_grid", "q_mvar"), True, -np.inf, np.inf)
    return _units(
        tables,
        timeline,
        "ext_grid",
        is_root=True,
        slack_weight=tables.number("ext_grid", "slack_weight", np.nan),
        vm_set=_voltages(tables, timeline, "ext_grid"),
        va_set=np.radians(tables.number("ext_grid", "va_degree")) * with_angles,
        p_min=p_min,
        p_max=p_max,
        q_min=q_min,
        q_max=q_max,
    )


def _as_master(
    tables: Tables, table: str, q_limits: tuple[Floats, Floats], p_min: Floats, p_max: Floats
) -> dict[str, Any]:
    default = DEFAULT_Q_SHARE * np.maximum(p_max, -p_min)
    q_min, q_max = _range(q_limits, True, -default, default)
    return {
        "master_q_min": q_min,
        "master_q_max": q_max,
        "s_max": _rating(tables, table, np.inf),
        "reserve": tables.number(table, "reserve_percent", 0, at_least=0, at_most=100) / 100,
        "max_step": tables.number(table, "max_step_mw", np.inf, positive=True, is_limit=True),
    }


def _resources(tables: Tables, table: str, p_min: Floats) -> dict[str, Any]:
    """A generator's fuel is the energy of a storage that never charges."""
    fuel = tables.number(table, "fuel_mwh", np.inf, at_least=0, is_limit=True)
    limited, mobile = fuel < _UNLIMITED, tables.flag(table, "mobile", False)
    message = "is given for a unit that can draw power; describe that as a storage"
    tables.refuse(table, limited & (p_min < 0).any(axis=0), "fuel_mwh", message)
    if table == "gen":
        for column, rows in (("fuel_mwh", limited), ("mobile", mobile)):
            message = "is given for a slack, which stands for the upstream grid; clear slack, and set grid_forming"
            tables.refuse(table, rows & tables.flag(table, "slack", False), column, message)
    return {"e_start": np.where(limited, fuel, np.nan), "e_max": np.where(limited, fuel, 0), "mobile": mobile}


def _rating(tables: Tables, table: str, default: float) -> Floats:
    return tables.number(table, "sn_mva", default, at_least=0, is_limit=True)


def _within_curves(tables: Tables, table: str, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The Q limits, cut to the widest Q of each unit's capability curve."""
    for row, (_, q_min, q_max) in curve_points(tables, table).items():
        widest = q_min.min(), q_max.max()
        low[:, row] = np.clip(np.nan_to_num(low[:, row], nan=-np.inf), *widest)
        high[:, row] = np.clip(np.nan_to_num(high[:, row], nan=np.inf), *widest)
    return low, high


def _generators(tables: Tables, timeline: Timeline, table: str) -> Units:
    is_gen = table == "gen"
    set_point = set_points(tables, timeline, table)
    # An asymmetric unit is dispatched through its scaling, so it can only be turned down.
    balanced = table != "asymmetric_sgen"
    controllable = tables.flag(table, "controllable", is_gen) & balanced
    forming = tables.flag(table, "grid_forming", is_gen) & balanced
    p_min, p_max = _range(_limits(tables, timeline, table, "p_mw"), controllable, *_up_to(set_point.real))
    q_limits = _within_curves(tables, table, *_limits(tables, timeline, table, "q_mvar"))
    given = {"set_point": set_point, "p_min": p_min, "p_max": p_max, "price": _prices(tables, table)}
    given |= _as_master(tables, table, q_limits, p_min, p_max)
    if balanced:
        given |= _resources(tables, table, p_min)
    if is_gen:
        slack = tables.flag(table, "slack", False if "slack" in tables.net.gen else None)
        q_min, q_max = _range(q_limits, True, -np.inf, np.inf)
        given |= {"is_root": slack, "regulates": ~slack, "forming": forming & ~slack}
        given |= {
            "slack_weight": tables.number(table, "slack_weight", np.nan),
            "q_share_min": tables.number(table, "min_q_mvar", -np.inf, is_limit=True),
            "q_share_max": tables.number(table, "max_q_mvar", np.inf, is_limit=True),
        }
        return _units(
            tables, timeline, table, vm_set=_voltages(tables, timeline, table), q_min=q_min, q_max=q_max, **given
        )
    q_min, q_max = _range(q_limits, controllable, *_up_to(set_point.imag))
    free_q = forming | (controllable & ~np.isnan(q_limits).all(axis=(0, 1)))
    return _units(
        tables, timeline, table, forming=forming, q_min=q_min, q_max=q_max, keeps_power_factor=~free_q, **given
    )


def _storage(tables: Tables, timeline: Timeline) -> Units:
    def as_generation(power: str) -> tuple[Floats, Floats]:
        low, high = _limits(tables, timeline, "storage", power)
        return -high, -low

    set_point = -set_points(tables, timeline, "storage")
    size = np.fmax(np.abs(set_point.real), np.nan_to_num(_rating(tables, "storage", 0), posinf=0))
    p_min, p_max = _range(as_generation("p_mw"), True, -size, size)
    p_min, p_max = np.minimum(p_min, 0), np.maximum(p_max, 0)
    q_limits = as_generation("q_mvar")
    q_min, q_max = _range(q_limits, tables.flag("storage", "controllable", False), *_up_to(set_point.imag))
    e_max = tables.number("storage", "max_e_mwh", np.nan, at_least=0)
    e_min = tables.number("storage", "min_e_mwh", 0, at_least=0)
    tables.ordered("storage", "min_e_mwh", "max_e_mwh", e_min, e_max)
    e_start = e_max * tables.number("storage", "soc_percent", np.nan, at_least=0, at_most=100) / 100
    efficiency = tables.number("storage", "efficiency_percent", 100, positive=True, at_most=100)
    return _units(
        tables,
        timeline,
        "storage",
        forming=tables.flag("storage", "grid_forming", False) & ~np.isnan(e_start),
        set_point=set_point,
        p_min=p_min,
        p_max=p_max,
        q_min=np.minimum(q_min, 0),
        q_max=np.maximum(q_max, 0),
        price=_prices(tables, "storage"),
        mobile=tables.flag("storage", "mobile", False),
        e_start=e_start,
        e_min=np.fmin(e_min, e_start),
        e_max=e_max,
        efficiency=np.where(efficiency > 1, efficiency / 100, efficiency),
        **_as_master(tables, "storage", q_limits, p_min, p_max),
    )


def _xwards(tables: Tables, timeline: Timeline) -> Units:
    vm_set = _voltages(tables, timeline, "xward")
    return _units(
        tables, timeline, "xward", node=xward_nodes(tables), regulates=True, vm_set=vm_set, q_min=-np.inf, q_max=np.inf
    )


def _prices(tables: Tables, table: str) -> Floats:
    linear = np.zeros(len(tables.net[table]))
    if len(tables.net.poly_cost):
        rows = tables.net[table].index.get_indexer(tables.number("poly_cost", "element", -1))
        ours = (tables.text("poly_cost", "et") == table) & (rows >= 0)
        # pandapower prices what a storage draws, and what any other unit gives.
        per_mwh_given = tables.number("poly_cost", "cp1_eur_per_mw", 0) * (-1 if table == "storage" else 1)
        # A negative price is an OPF device to maximise feed-in, not a price of restoring.
        linear[rows[ours]] = np.maximum(per_mwh_given[ours], 0)
    return tables.number(table, "cost_per_mwh", linear, at_least=0)
