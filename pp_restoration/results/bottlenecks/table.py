"""Bottlenecks as a table, and in words."""

import numpy as np
import pandas as pd

from pp_restoration.flow.limits import MW_TOLERANCE
from pp_restoration.problem.problem import Problem
from pp_restoration.results.bottlenecks.find import Bottleneck
from pp_restoration.results.bottlenecks.headroom import EASING, Limit
from pp_restoration.results.places import Places
from pp_restoration.results.tap_hints import tap_hint
from pp_restoration.results.words import NOTICEABLE_MW, capitalised, energy, rounded

_COLUMNS = {
    **{"table": object, "element": int, "name": object, "quantity": object, "limit": float, "value": float},
    **{"gain_mwh": float, "needed": float, "text": object},
}
# The limits that are not set by a pair of columns min_* and max_*.
_OWN_COLUMN = {
    "loading_percent": "max_loading_percent",
    "s_mva": "sn_mva",
    "e_mwh": "soc_percent",
    "fuel_mwh": "fuel_mwh",
}


def bottleneck_table(bottlenecks: list[Bottleneck], problem: Problem, places: Places) -> pd.DataFrame:
    time, rows = problem.grid.timeline, []
    for found in bottlenecks:
        table, element, quantity, _ = found.what
        gain = f"would bring back about {energy(found.gain_mwh, time.steps, time.step_h)}"
        if found.gain_mwh < NOTICEABLE_MW * time.step_h:
            gain = "would not be enough"
        easing = "Widening the voltage band" if quantity == "vm_pu" else "Easing this"
        text = f"{_finding(found, places)} {easing} by {100 * EASING:.0f} % {gain}."
        if quantity == "vm_pu":
            text = " ".join([text, *tap_hint(problem, problem.grid.nodes.among(table, [element]))])
        figures = found.limit, found.value, found.gain_mwh, found.needed
        rows.append((table, element, places.name(table, element), quantity, *figures, text))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def no_bottlenecks() -> pd.DataFrame:
    return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)


def column_of(limit: Limit) -> str:
    """The column of the net that sets the limit. A storage's table counts charging as positive."""
    if limit.quantity in _OWN_COLUMN:
        return _OWN_COLUMN[limit.quantity]
    turned = limit.table == "storage" and limit.quantity in ("p_mw", "q_mvar")
    end = "max" if (limit.side > 0) != turned else "min"
    return f"{end}_{limit.quantity}"


def name_of(limit: Limit) -> str:
    names = {
        "vm_pu": "voltage limit",
        "loading_percent": "loading limit",
        "p_mw": "P limit" if limit.side > 0 else "minimum output",
        "q_mvar": "Q limit",
        "s_mva": "MVA rating",
        "e_mwh": "lowest charge",
        "fuel_mwh": "fuel",
    }
    return names[limit.quantity]


def _finding(found: Bottleneck, places: Places) -> str:
    table, element, quantity, side = found.what
    subject = capitalised(places.label(table, element))
    if quantity == "fuel_mwh" and np.isnan(found.needed):
        return f"{subject} uses all its fuel."
    if quantity == "fuel_mwh":
        return f"{subject} lacks {rounded(-found.needed, 'Wh')} of fuel for the next load that could be picked up."
    limit = f"its {name_of(found.what)} of {_reading(quantity, found.limit)}"
    if not np.isnan(found.needed):
        needed = _reading(quantity, found.needed)
        return f"{subject} would be at {needed} with the next load that could be picked up, against {limit}."
    if quantity == "p_mw" and side < 0 and found.value < found.limit - MW_TOLERANCE:
        return f"{subject} finds too little load for {limit}."
    return f"{subject} is at {limit}."


def _reading(quantity: str, value: float) -> str:
    if quantity in ("vm_pu", "loading_percent"):
        return f"{value:.3f} pu" if quantity == "vm_pu" else f"{value:.4g} %"
    return rounded(value, {"p_mw": "W", "q_mvar": "var", "s_mva": "VA", "e_mwh": "Wh"}[quantity])
