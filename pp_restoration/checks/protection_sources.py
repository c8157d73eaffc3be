"""Reads what feeds a fault, from the user's own rows: a stand-in row has no short-circuit data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Flags, Floats
from pp_restoration.network.tables import Tables
from pp_restoration.writeback.writing import shallow_copy

_POSITIVE: dict[str, Any] = {"positive": True}
_NOT_NEGATIVE: dict[str, Any] = {"at_least": 0}
_GRID = {"s_sc_max_mva": _POSITIVE, "s_sc_min_mva": _POSITIVE, "rx_max": _NOT_NEGATIVE, "rx_min": _NOT_NEGATIVE}
_MACHINE = {
    **dict.fromkeys(("sn_mva", "vn_kv", "xdss_pu"), _POSITIVE),
    "rdss_ohm": _NOT_NEGATIVE,
    "cos_phi": {"at_least": 0, "at_most": 1},
}
_MOTOR = {
    **dict.fromkeys(("pn_mech_mw", "vn_kv", "lrc_pu"), _POSITIVE),
    "efficiency_n_percent": {"positive": True, "at_most": 100},
    "cos_phi_n": {"positive": True, "at_most": 1},
    "rx": _NOT_NEGATIVE,
}
_INDUCTION = {
    "async": {"sn_mva": _POSITIVE, "lrc_pu": _POSITIVE, "rx": _NOT_NEGATIVE},
    "async_doubly_fed": {"max_ik_ka": _POSITIVE, "kappa": _POSITIVE, "rx": _NOT_NEGATIVE},
}


@dataclass(frozen=True)
class Sources:
    """The rows at energised buses, by how they feed a fault, each with the columns that this takes."""

    grids: pd.DataFrame
    machines: pd.DataFrame  # synchronous
    converters: pd.DataFrame  # with `bus`, `master`, and `fault_mva`, which is k times the rating
    induction: pd.DataFrame
    motors: pd.DataFrame


def read_sources(tables: Tables, live_buses: pd.Index, masters: list[str]) -> Sources:
    """`masters` are the labels of those that are no `gen`. Faults are left in `tables.problems`."""
    net = tables.net

    def live(table: str) -> Flags:
        return np.asarray(tables.flag(table, "in_service") & net[table].bus.isin(live_buses))

    def among_masters(table: str) -> Flags:
        return np.isin([f"{table}:{index}" for index in net[table].index], masters)

    slack = tables.flag("gen", "slack", False)
    converter_gen = np.isnan(tables.number("gen", "xdss_pu", np.nan)) & ~np.isnan(tables.number("gen", "k", np.nan))
    kind = tables.choice("sgen", "generator_type", ["current_source", *_INDUCTION])
    follows = live("sgen") & ~among_masters("sgen")
    current_source = tables.flag("sgen", "current_source", True) & ~np.isin(kind, list(_INDUCTION))
    converters = [
        _converters(tables, "gen", live("gen") & converter_gen, slack),
        _converters(tables, "sgen", live("sgen") & (current_source | ~follows), among_masters("sgen")),
        _converters(tables, "storage", live("storage"), among_masters("storage")),
    ]
    induction = [
        _rows(tables, "sgen", follows & (kind == name), columns).assign(generator_type=name)
        for name, columns in _INDUCTION.items()
    ]
    return Sources(
        _rows(tables, "ext_grid", live("ext_grid"), _GRID),
        _machines(tables, live("gen") & ~converter_gen, slack),
        pd.concat(converters, ignore_index=True),
        pd.concat(induction, ignore_index=True),
        _rows(tables, "motor", live("motor"), _MOTOR),
    )


def needed(tables: Tables, table: str, rows: Flags, column: str, **checks: Any) -> Floats:
    """The values in `rows`, each of which must be given. Other rows may hold anything."""
    part: pandapowerNet = shallow_copy(tables.net)
    part[table] = tables.net[table][rows]
    reader = Tables(part)
    values = reader.number(table, column, np.nan, **checks)
    unread = np.isnan(values) & ~part[table].index.isin([flaw.element for flaw in reader.problems])
    reader.refuse(table, unread, column, "is missing, and the short-circuit calculation needs it")
    tables.problems += reader.problems
    return values


def _rows(tables: Tables, table: str, rows: Flags, columns: dict[str, dict[str, Any]]) -> pd.DataFrame:
    frame = tables.net[table][rows]
    values = {column: needed(tables, table, rows, column, **checks) for column, checks in columns.items()}
    return pd.DataFrame({"bus": frame.bus.to_numpy(np.int64), **values}, frame.index)


def _machines(tables: Tables, rows: Flags, slack: Flags) -> pd.DataFrame:
    unit_trafo = tables.number("gen", "power_station_trafo", np.nan)
    unknown = rows & ~np.isnan(unit_trafo) & ~np.isin(unit_trafo, tables.net.trafo.index)
    tables.refuse("gen", unknown, "power_station_trafo", "there is no trafo {value}")
    return _rows(tables, "gen", rows, _MACHINE).assign(
        slack=slack[rows], pg_percent=tables.number("gen", "pg_percent", 0)[rows], power_station_trafo=unit_trafo[rows]
    )


def _converters(tables: Tables, table: str, rows: Flags, master: Flags) -> pd.DataFrame:
    """A follower may give no fault current at all, but a master must give some."""
    masters = _rows(tables, table, rows & master, {"sn_mva": _POSITIVE, "k": _POSITIVE})
    followers = _rows(tables, table, rows & ~master, {"sn_mva": _NOT_NEGATIVE, "k": _NOT_NEGATIVE})
    both = pd.concat([masters.assign(master=True), followers.assign(master=False)])
    return both.assign(fault_mva=both.k * both.sn_mva)[["bus", "master", "fault_mva"]]
