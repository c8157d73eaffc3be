"""Reads which elements fail, how often, and how long they take to repair. Faults are left in `tables.problems`."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_restoration.arrays import Flags, Floats
from pp_restoration.errors import Flaw, suggestion
from pp_restoration.network.damageable import OUTAGE_TABLES
from pp_restoration.network.tables import LARGEST, Tables
from pp_restoration.network.topology import state_column

PerTable = float | Mapping[str, float] | None
RATE_COLUMNS = dict.fromkeys(OUTAGE_TABLES, "failure_rate_per_year") | {"line": "failure_rate_per_km_year"}
# One number for all rates is meant for the branches. Nobody who gives it expects every bus and PV plant to fail.
_FAILING_BY_DEFAULT = ("line", "trafo", "trafo3w")
_SWITCHED = ("switch", "line")


class Defaults(NamedTuple):
    """The arguments of `reliability` that fill in empty cells."""

    failure_rate: PerTable = None
    repair_h: PerTable = None
    switching_h: PerTable = None


def read_failures(tables: Tables, defaults: Defaults) -> pd.DataFrame:
    """A row for each working element that fails: `table`, `element`, `name`, `rate_per_year` and `repair_h`."""
    known = len(tables.problems)
    rates = _by_table(tables, "failure_rate", defaults.failure_rate, OUTAGE_TABLES, _FAILING_BY_DEFAULT)
    repairs = _by_table(tables, "repair_h", defaults.repair_h, OUTAGE_TABLES, OUTAGE_TABLES)
    parts = [_failures_in(tables, table, rates.get(table), repairs.get(table, np.nan)) for table in OUTAGE_TABLES]
    failures = pd.concat(parts, ignore_index=True)
    if failures.empty and len(tables.problems) == known:
        columns = f"the column {RATE_COLUMNS['line']} of lines, or {RATE_COLUMNS['trafo']} of other elements"
        tables.problems.append(Flaw(f"nothing in service ever fails; pass this, or fill in {columns}", "failure_rate"))
    return failures


def fill_switching_times(tables: Tables, defaults: Defaults) -> None:
    """Write `switching_h` into the empty cells of `tables.net`."""
    for table, hours in _by_table(tables, "switching_h", defaults.switching_h, _SWITCHED, _SWITCHED).items():
        tables.net[table]["switching_h"] = tables.number(table, "switching_h", hours, at_least=0, is_limit=True)


def _failures_in(tables: Tables, table: str, rate: float | None, repair_h: float) -> pd.DataFrame:
    column, frame = RATE_COLUMNS[table], tables.net[table]
    rates = tables.number(table, column, np.nan if rate is None else rate, at_least=0)
    working = tables.flag(table, state_column(table), True)
    _check_rate_column(tables, table)
    if (rates > 0).any():
        tables.remark(table, working & np.isnan(rates), f"These have no {column}, and count as never failing")
    if table == "line":
        rates = rates * tables.number("line", "length_km", 0)
    fails = working & (rates > 0)
    hours = _repair_times(tables, table, repair_h, fails) if fails.any() else np.zeros(len(frame))
    columns = {"table": table, "element": frame.index.to_numpy(int), "name": tables.text(table, "name")}
    return pd.DataFrame(columns | {"rate_per_year": rates, "repair_h": hours})[fails]


def _check_rate_column(tables: Tables, table: str) -> None:
    """A rate in the column of the other kind of element would be passed over in silence."""
    (other,) = set(RATE_COLUMNS.values()) - {RATE_COLUMNS[table]}
    if other in tables.net[table] and RATE_COLUMNS[table] not in tables.net[table]:
        message = f"is not read from this table, whose column is {RATE_COLUMNS[table]}"
        if tables.net[table][other].notna().any():
            tables.problems.append(Flaw(message, table, None, other))


def _repair_times(tables: Tables, table: str, default: float, fails: Flags) -> Floats:
    known = len(tables.problems)
    hours = tables.number(table, "repair_h", default, at_least=0, is_limit=True)
    faulty = tables.net[table].index.isin([flaw.element for flaw in tables.problems[known:]])
    missing, message = fails & np.isnan(hours) & ~faulty, "the repair time is missing; fill it in, or pass repair_h"
    if "repair_h" not in tables.net[table] and missing.any():
        tables.problems.append(Flaw(message, table, None, "repair_h"))
    else:
        tables.refuse(table, missing, "repair_h", message)
    tables.refuse(table, fails & (hours > LARGEST), "repair_h", "must be finite for a yearly index, not {value}")
    return hours


def _by_table(
    tables: Tables, argument: str, given: PerTable, allowed: tuple[str, ...], by_default: tuple[str, ...]
) -> dict[str, float]:
    """One number stands for each table in `by_default`. A faulty one counts as 0, which causes no second fault."""
    if given is None:
        return {}
    found = {}
    numbers: Any = given if isinstance(given, Mapping | pd.Series) else dict.fromkeys(by_default, given)
    for table, value in numbers.items():
        if table not in allowed:
            tables.problems.append(Flaw(f"cannot be in {argument}; {suggestion(table, allowed)}", str(table)))
        elif is_amount(value):
            found[table] = float(value)
        else:
            message = f'must be a finite number of 0 or more, or a dict of such like {{"line": 1}}, not {value!r}'
            tables.problems.append(Flaw(message, argument))
            found[table] = 0.0
    return found


def is_amount(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= LARGEST
