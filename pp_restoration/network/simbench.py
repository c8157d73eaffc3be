"""Profiles as in simbench's CSV files: named courses of factors, which elements refer to in their `profile` column."""

import re

import numpy as np
import pandas as pd

from pp_restoration.errors import Flaw
from pp_restoration.network.tables import Tables

SIMBENCH = "simbench"
# simbench's four tables of profiles, each with the pattern of its headings.
SIMBENCH_HEADINGS = {
    "load": re.compile(r".+_[pq]load"),
    "renewables": re.compile(r"(PV|WP|BM|Hydro)\d+|[lmh]v_(rural|semiurb|urban|comm|mixed|add)\d*"),
    "powerplants": re.compile(r"pp_\d+|imp\d+"),
    "storage": re.compile(r"Storage_.+"),
}
_LOADS = (("load", "p_mw", "_pload"), ("load", "q_mvar", "_qload"))
_UNITS = tuple((table, "p_mw", "") for table in ("sgen", "gen", "storage"))

Profiled = dict[tuple[str, str], pd.DataFrame]


def in_absolute_values(tables: Tables, frames: Profiled) -> Profiled:
    """Replace each table of factors by the profiles of the elements. One that is given for an element itself wins."""
    absolute = {key: frame for key, frame in frames.items() if key[0] != SIMBENCH}
    for (source, kind), factors in frames.items():
        if source != SIMBENCH:
            continue
        used = False
        for table, column, suffix in _LOADS if kind == "load" else _UNITS:
            names = tables.text(table, "profile")
            at = factors.columns.get_indexer(names + suffix)
            if kind == "load":
                unknown = (at < 0) & (names != "")
                tables.refuse(table, unknown, "profile", f"the profiles have no {{value}} for {column}")
            if (has := at >= 0).any():
                used = True
                values = factors.iloc[:, at[has]].apply(pd.to_numeric, errors="coerce").to_numpy(float)
                found = pd.DataFrame(values * tables.number(table, column)[has], None, tables.net[table].index[has])
                absolute[table, column] = _beside(absolute.get((table, column)), found)
        if not used:
            message = f"no element names one of simbench's {kind} profiles, such as {factors.columns[0]!r}"
            tables.problems.append(Flaw(f"{message}, in its column 'profile'", "profiles"))
    return absolute


def _beside(own: pd.DataFrame | None, found: pd.DataFrame) -> pd.DataFrame:
    if own is None:
        return found
    return pd.concat([own.reset_index(drop=True), found.loc[:, ~np.isin(found.columns, own.columns)]], axis=1)
