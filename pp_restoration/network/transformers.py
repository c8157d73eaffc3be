"""Two- and three-winding transformers as pi sections, by pandapower's definitions."""

import copy
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Complexes, Flags, Floats, Objects, ratio
from pp_restoration.errors import Flaw
from pp_restoration.network.tables import Tables

SIDES = ("hv", "mv", "lv")


class Winding(NamedTuple):
    """Name-plate data. `vn_kv` holds the tapped high and low voltage, with the tap's angle as their phase."""

    vn_kv: Complexes
    shift_degree: Floats
    z_sc: Complexes  # per unit of sn_mva
    sn_mva: Floats
    pfe_kw: Floats
    i0_percent: Floats
    leakage_hv: Complexes | complex = 0.5 + 0.5j  # shares of r and x on the high side of the T model


def pi_section(winding: Winding, bus_kv: Floats, t_model: bool) -> tuple[Complexes, Complexes, Complexes]:
    """Return the series impedance, the shunt admittance at both ends, and the complex ratio."""
    relative = winding.vn_kv / bus_kv
    referred = np.abs(relative[:, 1]) ** 2
    z = winding.z_sc / winding.sn_mva * referred
    iron = winding.pfe_kw / 1000
    magnetising = (iron - 1j * _other_leg(winding.i0_percent / 100 * winding.sn_mva, iron)) / referred
    tap = relative[:, 0] / relative[:, 1] * np.exp(1j * np.radians(winding.shift_degree))
    if not t_model:
        return z, np.column_stack([magnetising, magnetising]) / 2, tap
    high = z.real * np.real(winding.leakage_hv) + 1j * z.imag * np.imag(winding.leakage_hv)
    low = z - high
    z = z + high * low * magnetising
    return z, np.column_stack([ratio(low, z), ratio(high, z)]) * magnetising[:, None], tap


def two_winding(tables: Tables) -> Winding:
    vn_kv = np.column_stack([tables.number("trafo", f"vn_{side}_kv", positive=True) for side in ("hv", "lv")])
    for changer in ("tap", "tap2"):
        factor, side = _tap_factor(tables, "trafo", changer), tables.text("trafo", f"{changer}_side")
        vn_kv = vn_kv * np.column_stack([np.where(side == name, factor, 1) for name in ("hv", "lv")])
    shares = [tables.all_or_none("trafo", f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance")]
    parallel = tables.number("trafo", "parallel", positive=True)
    return Winding(
        vn_kv,
        tables.number("trafo", "shift_degree"),
        _short_circuit(tables, "trafo", "vk_percent", "vkr_percent"),
        tables.number("trafo", "sn_mva", positive=True) * parallel,
        tables.number("trafo", "pfe_kw") * parallel,
        tables.number("trafo", "i0_percent"),
        shares[0] + 1j * shares[1],
    )


def three_winding(tables: Tables, default_loss_side: str) -> list[Winding]:
    """Return the star equivalent: high side to star point, then star point to medium and to low side."""
    table = "trafo3w"
    sn_mva = [tables.number(table, f"sn_{side}_mva", positive=True) for side in SIDES]
    vn_kv = [tables.number(table, f"vn_{side}_kv", positive=True) for side in SIDES]
    # Each vk is measured between its side and the next, on the smaller of the two ratings.
    pairs = [
        _short_circuit(tables, table, f"vk_{side}_percent", f"vkr_{side}_percent")
        / np.minimum(sn_mva[i], sn_mva[i - 2])
        for i, side in enumerate(SIDES)
    ]
    factor, tap_side = _tap_factor(tables, table, "tap"), tables.text(table, "tap_side")
    at_star, tabled = (tables.flag(table, name, False) for name in ("tap_at_star_point", "tap_dependency_table"))
    ideal = (tables.text(table, "tap_changer_type") == "Ideal") & ~tabled
    tables.refuse(table, at_star & ideal, "tap_at_star_point", "pandapower cannot run an ideal tap changer there")
    # pandapower ignores a tap at the star point unless its angle is given.
    factor[at_star & ~tabled & np.isnan(tables.number(table, "tap_step_degree", np.nan))] = 1
    loss_side = tables.text(table, "loss_side") if "loss_side" in tables.net[table] else default_loss_side
    windings = []
    for i, side in enumerate(SIDES):
        outer = vn_kv[i] * np.where((tap_side == side) & ~at_star, factor, 1)
        inner = vn_kv[0] / np.where((tap_side == side) & at_star, factor, 1)
        windings.append(
            Winding(
                np.column_stack([outer, inner] if side == "hv" else [inner, outer]),
                np.zeros(len(at_star)) if side == "hv" else tables.number(table, f"shift_{side}_degree"),
                (pairs[i] + pairs[i - 1] - pairs[i - 2]) / 2 * sn_mva[i],
                sn_mva[i],
                tables.number(table, "pfe_kw") * (loss_side == side),
                tables.number(table, "i0_percent") * (loss_side == side),
            )
        )
    return windings


def no_load_power(tables: Tables, bus_kv: Floats) -> Complexes:
    """What each trafo3w draws at its star point at 1 pu, if its losses lie there, as in PowerFactory."""
    iron = tables.number("trafo3w", "pfe_kw") / 1000
    apparent = tables.number("trafo3w", "i0_percent") / 100 * tables.number("trafo3w", "sn_hv_mva", positive=True)
    voltage = bus_kv / tables.number("trafo3w", "vn_hv_kv", positive=True)
    return (iron + 1j * _other_leg(apparent, iron)) * voltage**2


def _other_leg(size: Floats, real: Floats) -> Floats:
    """The imaginary part of a number of this `size`, or 0 if the real part is already larger."""
    return np.sqrt(np.maximum(size**2 - real**2, 0))


def _short_circuit(tables: Tables, table: str, total: str, real: str) -> Complexes:
    vk, vkr = (_tabled(tables, table, column, _at_old_tap(tables, table, column)) / 100 for column in (total, real))
    tables.refuse(table, vk == 0, total, "must not be 0")
    tables.refuse(table, (np.abs(vkr) > np.abs(vk)) & (vk != 0), real, f"{{value}} is above {total}")
    return vkr + 1j * np.sign(vk) * _other_leg(vk, vkr)


def _has_old_characteristics(tables: Tables, table: str) -> Flags:
    """pandapower still follows the impedance characteristics of its version 2, unless the newer column is there."""
    is_old = "tap_dependency_table" not in tables.net[table]
    return tables.flag(table, "tap_dependent_impedance", False) & is_old


def _at_old_tap(tables: Tables, table: str, column: str) -> Floats:
    values, rows = tables.number(table, column), _has_old_characteristics(tables, table)
    if not rows.any():
        return values
    identifier = tables.number(table, f"{column}_characteristic", np.nan)
    curves, position = tables.net.get("characteristic", {}).get("object", {}), tables.number(table, "tap_pos", np.nan)
    for row in np.flatnonzero(rows & ~np.isnan(identifier)):
        curve = curves.get(int(identifier[row]))
        values[row] = curve(position[row]) if callable(curve) else np.nan
    message = "net.characteristic has no value for it at this tap_pos"
    tables.refuse(table, np.isnan(values), f"{column}_characteristic", message)
    return np.where(np.isnan(values), tables.number(table, column), values)


def with_plain_impedances(net: pandapowerNet) -> pandapowerNet:
    """The net, or a copy in which impedances that depend on characteristic objects are the numbers at their taps."""
    tables, plain = Tables(net), net
    for table in ("trafo", "trafo3w"):
        if _has_old_characteristics(tables, table).any():
            columns = [column for column in net[table] if f"{column}_characteristic" in net[table]]
            values = {column: _at_old_tap(tables, table, column) for column in columns}
            plain = copy.copy(plain)
            plain[table] = net[table].assign(**values, tap_dependent_impedance=False)
    return plain


def _tap_factor(tables: Tables, table: str, changer: str) -> Complexes:
    """The factor on the tapped side's voltage. pandapower ignores a position without a changer type."""
    kind: Objects = tables.text(table, f"{changer}_changer_type")
    if f"{changer}_phase_shifter" in tables.net[table] and f"{changer}_changer_type" not in tables.net[table]:
        message = "dates from before pandapower 3; run pandapower.convert_format(net)"
        tables.problems.append(Flaw(message, table, None, f"{changer}_phase_shifter"))
    steps = np.nan_to_num(
        tables.number(table, f"{changer}_pos", np.nan) - tables.number(table, f"{changer}_neutral", np.nan)
    )
    size = tables.number(table, f"{changer}_step_percent", 0) / 100
    angle = np.radians(tables.number(table, f"{changer}_step_degree", 0))
    message = f"an ideal tap changer takes either this or {changer}_step_percent"
    tables.refuse(table, (kind == "Ideal") & (size != 0) & (angle != 0), f"{changer}_step_degree", message)
    ideal = np.exp(1j * np.where(angle != 0, steps * angle, 2 * np.arcsin(np.clip(steps * size / 2, -1, 1))))
    stepped = 1 + steps * size * np.exp(1j * angle)
    factor = np.select([kind == "Ideal", (kind == "Ratio") | (kind == "Symmetrical")], [ideal, stepped], 1)
    if changer == "tap":
        _refuse_shared_tables(tables, table)
        magnitude = _tabled(tables, table, "voltage_ratio", np.abs(factor))
        factor = magnitude * np.exp(1j * np.radians(_tabled(tables, table, "angle_deg", np.angle(factor, deg=True))))
    tables.refuse(table, factor == 0, f"{changer}_pos", "{value} takes the voltage to 0")
    return np.where(factor == 0, 1, factor)


def _refuse_shared_tables(tables: Tables, table: str) -> None:
    """pandapower looks up one step for all transformers that share a characteristic, whatever their positions."""
    rows = tables.flag(table, "tap_dependency_table", False)
    if rows.sum() > 1:
        identifier = np.where(rows, tables.number(table, "id_characteristic_table", np.nan), np.nan)
        positions = pd.Series(tables.number(table, "tap_pos", np.nan)).groupby(identifier).transform("nunique")
        message = "is shared by transformers at different tap_pos, which pandapower mixes up; give each its own"
        tables.refuse(table, positions.to_numpy(float) > 1, "id_characteristic_table", message)


def _tabled(tables: Tables, table: str, column: str, plain: Floats) -> Floats:
    return characteristic(tables, table, tables.flag(table, "tap_dependency_table", False), "tap_pos", column, plain)


def characteristic(tables: Tables, table: str, rows: Flags, step: str, column: str, plain: Floats) -> Floats:
    """Return `plain`, except in `rows`, which look their value up in the characteristic table at their step."""
    if not rows.any():
        return plain
    source = "shunt_characteristic_table" if table == "shunt" else "trafo_characteristic_table"
    known = tables.net.get(source, pd.DataFrame()).reindex(columns=["id_characteristic", "step", column])
    lookup = {(identifier, position): value for identifier, position, value in known.dropna().to_numpy(float)}
    keys = zip(tables.number(table, "id_characteristic_table", np.nan), tables.number(table, step, np.nan), strict=True)
    values = np.array([lookup.get(key, np.nan) for key in keys])
    tables.refuse(table, rows & np.isnan(values), "id_characteristic_table", f"{source} has no {column} at this {step}")
    return np.where(rows & ~np.isnan(values), values, plain)
