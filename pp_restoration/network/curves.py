"""Reads the Q capability curves of gens and sgens."""

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats
from pp_restoration.network.grid import Curve, Units
from pp_restoration.network.tables import Tables

_POINTS, _COLUMNS = "q_capability_curve_table", ("p_mw", "q_min_mvar", "q_max_mvar")
# In Mvar per MW. A smaller change of slope is the rounding of the points.
_STRAIGHT = 1e-3


def curve_points(tables: Tables, table: str) -> dict[int, Floats]:
    """By row of `table`: P, lowest Q and highest Q at the points of its curve, with P rising."""
    marked = tables.flag(table, "reactive_capability_curve", False) & tables.flag(table, "in_service")
    if not marked.any():
        return {}
    known = tables.net.get(_POINTS, pd.DataFrame()).reindex(columns=["id_q_capability_curve", *_COLUMNS])
    known = known.apply(pd.to_numeric, errors="coerce").astype(float).replace([np.inf, -np.inf], np.nan).dropna()
    # Of two points at one P, as at a step, the narrower counts.
    narrowest = known.groupby(["id_q_capability_curve", "p_mw"]).agg({"q_min_mvar": "max", "q_max_mvar": "min"})
    curves = {key: points.reset_index()[list(_COLUMNS)].to_numpy().T for key, points in narrowest.groupby(level=0)}
    identifier = tables.number(table, "id_q_capability_characteristic", np.nan)
    missing = marked & ~np.isin(identifier, list(curves))
    tables.remark(table, missing, f"Without points in net.{_POINTS}, the Q capability curve is not used")
    crossed = [key for key, (_, low, high) in curves.items() if (low > high).any()]
    message = f"this curve has q_min_mvar above q_max_mvar in net.{_POINTS}"
    tables.refuse(table, marked & np.isin(identifier, crossed), "id_q_capability_characteristic", message)
    return {row: curves[identifier[row]] for row in np.flatnonzero(marked & ~missing).tolist()}


def read_curves(tables: Tables, units: Units) -> dict[int, Curve]:
    """By unit, each curve over the P that the unit can run at."""
    curves = {}
    for table in ("gen", "sgen"):
        ours, narrowed = np.flatnonzero(units.table == table), np.zeros(len(tables.net[table]), bool)
        for row, (p_mw, q_min, q_max) in curve_points(tables, table).items():
            unit = int(ours[row])
            ends = np.concatenate([units.p_min[:, unit], units.p_max[:, unit], units.set_point[:, unit].real])
            at = np.unique(np.clip([*p_mw, *ends[np.isfinite(ends)]], ends.min(), ends.max()))
            at = at[np.isin(at, [*p_mw, at[0], at[-1]])]
            top, top_offset, top_exact = _lines_above(at, np.interp(at, p_mw, q_max))
            bottom, bottom_offset, bottom_exact = _lines_above(at, -np.interp(at, p_mw, q_min))
            curves[unit] = Curve(np.concatenate([1j - top, -1j - bottom]), np.concatenate([top_offset, bottom_offset]))
            narrowed[row] = not (top_exact and bottom_exact)
        tables.remark(table, narrowed, "Where a Q capability curve bends inwards, its narrowest Q holds at every P")
    return curves


def _lines_above(p_mw: Floats, q_mvar: Floats) -> tuple[Floats, Floats, bool]:
    """Slopes and offsets of the lines that bound Q from above, and whether they follow the points."""
    slope = np.diff(q_mvar) / np.diff(p_mw)
    if not len(slope) or (np.diff(slope) > _STRAIGHT).any():
        return np.zeros(1), q_mvar.min(keepdims=True), not len(slope)
    return slope, q_mvar[:-1] - slope * p_mw[:-1], True
