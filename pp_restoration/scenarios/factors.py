"""Turn factors on load, PV and wind power into profiles for the elements of a net."""

import re
from collections.abc import Iterable
from numbers import Integral

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.errors import Flaw

# Words in `sgen.type`. simbench's lv_RES stands for the rooftop PV of a whole low-voltage grid.
_TYPES = {
    kind: re.compile(rf"(?<![a-z])({words})(?![a-z])", re.IGNORECASE)
    for kind, words in (("pv", "pv|solar|photovoltaic|lv_res"), ("wind", "wt|wp|wind|windturbine|windpark|windfarm"))
}

Bases = dict[str, dict[tuple[str, str], pd.Series]]


def find_bases(
    net: pandapowerNet, problems: list[Flaw], pv: Iterable[int] | None = None, wind: Iterable[int] | None = None
) -> Bases:
    """Return, for "load", "pv" and "wind", the values that a factor of 1 stands for, by (table, column)."""
    chosen = {
        kind: _chosen(net, kind, given, problems) for kind, given in (("pv", pv), ("wind", wind)) if given is not None
    }
    if len(chosen) == 2:
        problems += [Flaw("is given as both pv and wind", "sgen", i) for i in chosen["pv"] if i in chosen["wind"]]
    taken = {index for indices in chosen.values() for index in indices}
    types = net.sgen.get("type", pd.Series(dtype=object))
    for kind, pattern in _TYPES.items():
        if kind not in chosen:
            chosen[kind] = [index for index, text in types.items() if index not in taken and pattern.search(str(text))]
            taken.update(chosen[kind])

    demand = [("load", "p_mw"), ("load", "q_mvar"), ("motor", "scaling"), ("asymmetric_load", "scaling")]
    bases = {"load": {key: _numbers(net[key[0]], key[1]) for key in demand}}
    bases |= {kind: _ratings(net.sgen.loc[chosen[kind]]) for kind in _TYPES}
    bases = {kind: {key: base for key, base in found.items() if len(base)} for kind, found in bases.items()}
    for found in bases.values():
        for (table, column), base in found.items():
            problems += [Flaw("must be a finite number", table, i, column) for i in base.index[~np.isfinite(base)]]
    return bases


def scale(bases: Bases, factors: pd.DataFrame) -> dict[tuple[str, str], pd.DataFrame]:
    """Return the profiles of one scenario. `factors` has a row per step and any of the columns load, pv and wind."""
    parts: dict[tuple[str, str], list[pd.DataFrame]] = {}
    for kind in factors:
        for key, base in bases[kind].items():
            parts.setdefault(key, []).append(pd.DataFrame(np.outer(factors[kind], base), factors.index, base.index))
    return {key: pd.concat(frames, axis=1) for key, frames in parts.items()}


def _chosen(net: pandapowerNet, kind: str, given: object, problems: list[Flaw]) -> list[int]:
    found = []
    for index in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if isinstance(index, Integral) and not isinstance(index, bool) and index in net.sgen.index:
            found.append(int(index))
        else:
            problems.append(Flaw(f"is given as {kind}, but is not the index of an sgen", "sgen", index))
    return list(dict.fromkeys(found))


def _ratings(units: pd.DataFrame) -> dict[tuple[str, str], pd.Series]:
    """A controllable unit is dispatched up to `max_p_mw`, so that is what the weather must limit."""
    p_mw = _numbers(units, "p_mw")
    controllable = _numbers(units, "controllable") == 1
    return {
        ("sgen", "p_mw"): p_mw[~controllable],
        ("sgen", "max_p_mw"): _numbers(units, "max_p_mw").fillna(p_mw)[controllable],
    }


def _numbers(table: pd.DataFrame, column: str) -> pd.Series:
    return pd.to_numeric(table.reindex(columns=[column])[column], errors="coerce").astype(float)
