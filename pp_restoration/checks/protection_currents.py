"""Fault currents by pandapower's IEC 60909 calculation, which by itself knows no converter as a master."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.shortcircuit import calc_sc

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.checks.protection_sources import Sources
from pp_restoration.errors import InputError
from pp_restoration.network.convert import BUS_COLUMNS, UNMODELLED
from pp_restoration.writeback.runpp import without_warnings
from pp_restoration.writeback.writing import shallow_copy

# A converter as a master stands in as a grid this many times stronger or weaker than it is. Either leaves an error of
# 0.01 %, and the admittance matrix still solves well.
_STIFF = 1e4
# A fault between two phases draws this share of the three-phase current from the same impedance.
_TWO_PHASE = np.sqrt(3) / 2
# pandapower holds several arrays of buses by faults. At this many cells, each takes 160 MB.
_CELLS_PER_RUN = 10_000_000
# IEC 60909's voltage factors, as pandapower takes them. Low voltage is below 1 kV.
_C_MAX, _C_MIN, _C_MIN_LOW_VOLTAGE = 1.1, 1.0, 0.9
_NO_FAULT_CURRENT = ("load", "storage", "shunt", "asymmetric_load", "asymmetric_sgen", *UNMODELLED)


def highest_ka(net: pandapowerNet, sources: Sources, buses: Ints) -> Floats:
    """For a three-phase fault. A converter as a master gives its limit, or what its voltage drives if that is less."""
    converters = sources.converters[sources.converters.fault_mva > 0]
    masters = converters[converters.master]
    limited = _fed_by(net, _with_masters(sources.grids, masters, 1 / _STIFF), sources.machines)
    limited["sgen"] = _sgens(converters, sources.induction)
    limited["motor"] = sources.motors.assign(in_service=True)
    currents = _fault_ka(limited, buses, "3ph", "max")
    if masters.empty:
        return currents
    driven = _fed_by(limited, _with_masters(sources.grids, masters, _STIFF), sources.machines)
    driven["sgen"] = _sgens(converters[~converters.master], sources.induction)
    return np.minimum(currents, _fault_ka(driven, buses, "3ph", "max"))


def weakest_net(net: pandapowerNet, sources: Sources, alone: Flags) -> pandapowerNet:
    """The net with the grid, the masters and the synchronous machines as its only sources.

    A converter that is `alone` in its part holds its voltage, and the caller cuts its current to the limit. That would
    cut a machine's current too, so any other stands behind the impedance that gives its limit at its own bus.
    """
    masters = sources.converters[sources.converters.master]
    strength = np.where(alone, _STIFF, 1 / _TWO_PHASE)
    weakest = _fed_by(net, _with_masters(sources.grids, masters, strength), sources.machines)
    weakest.update({table: net[table].iloc[:0] for table in ("sgen", "motor", "ward", "xward")})
    return weakest


def lowest_ka(weakest: pandapowerNet, buses: Ints) -> Floats:
    """For a fault between two phases."""
    return _fault_ka(weakest, buses, "2ph", "min")


def source_admittances(weakest: pandapowerNet) -> pd.Series:
    """By bus, per unit of 1 MVA: the admittances that pandapower's minimum case gives the sources."""
    grids, machines, bus_kv = weakest.ext_grid, weakest.gen, weakest.bus.vn_kv.astype(float)
    c_min = np.where(bus_kv[grids.bus] < 1, _C_MIN_LOW_VOLTAGE, _C_MIN)
    direction = (grids.rx_min + 1j) / np.hypot(grids.rx_min, 1)
    of_grids = grids.s_sc_min_mva / c_min / direction

    kv, sin_phi = bus_kv[machines.bus].to_numpy(), np.sqrt(1 - machines.cos_phi**2)
    k_g = kv / (machines.vn_kv * (1 + machines.pg_percent / 100)) * _C_MAX / (1 + machines.xdss_pu * sin_phi)
    z_ohm = machines.rdss_ohm + 1j * machines.xdss_pu * machines.vn_kv**2 / machines.sn_mva
    admittances = np.concatenate([of_grids, kv**2 / (k_g * z_ohm)])
    return pd.Series(admittances, np.concatenate([grids.bus, machines.bus]))


def _with_masters(grids: pd.DataFrame, masters: pd.DataFrame, strength: float | Floats) -> pd.DataFrame:
    mva = masters.fault_mva * strength
    stand_ins = pd.DataFrame({"bus": masters.bus, "s_sc_max_mva": mva, "s_sc_min_mva": mva})
    return pd.concat([grids, stand_ins.assign(rx_max=0.0, rx_min=0.0)], ignore_index=True)


def _sgens(converters: pd.DataFrame, induction: pd.DataFrame) -> pd.DataFrame:
    current_sources = pd.DataFrame({"bus": converters.bus, "sn_mva": converters.fault_mva})
    rows = pd.concat([current_sources.assign(generator_type="current_source"), induction], ignore_index=True)
    return rows.assign(k=1.0, current_source=rows.generator_type == "current_source", in_service=True)


def _fed_by(net: pandapowerNet, grids: pd.DataFrame, machines: pd.DataFrame) -> pandapowerNet:
    run = shallow_copy(net)
    run.update({table: net[table].iloc[:0] for table in _NO_FAULT_CURRENT if table in net})
    # pandapower reads these set-points, though they have no part in the result.
    unused = {"in_service": True, "vm_pu": 1.0, "slack_weight": 1.0}
    run["ext_grid"] = grids.assign(**unused, va_degree=0.0)
    run["gen"] = machines.assign(**unused, p_mw=0.0, scaling=1.0, min_q_mvar=np.nan, max_q_mvar=np.nan)
    return run


def _fault_ka(net: pandapowerNet, buses: Ints, fault: str, case: str) -> Floats:
    # calc_sc writes into its input tables.
    run = shallow_copy(net)
    run.update({table: net[table].copy() for table in BUS_COLUMNS})
    size, currents = max(1, _CELLS_PER_RUN // len(buses)), []
    with without_warnings():
        for start in range(0, len(buses), size):
            some = buses[start : start + size]
            try:
                calc_sc(run, some, fault=fault, case=case, inverse_y=False)
            except (UserWarning, AttributeError, LookupError, TypeError, ValueError, RuntimeError) as error:
                kind = type(error).__name__
                raise InputError(f"pandapower's calc_sc fails on this net with {kind}: {error}") from error
            currents.append(run.res_bus_sc.ikss_ka[some].to_numpy(float))
    return np.concatenate(currents)
