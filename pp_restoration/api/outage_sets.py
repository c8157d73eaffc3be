"""Lists of outage sets for a sweep."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Floats
from pp_restoration.errors import Flaw, InputError, suggestion
from pp_restoration.network.damageable import OUTAGE_TABLES
from pp_restoration.network.names import find_elements
from pp_restoration.network.outages import Outages
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import state_column
from pp_restoration.writeback.writing import working_copy

# Outage sets in a list, and lines x storms.
_MAX_SETS, _MAX_DRAWS = 1_000_000, 200_000_000


def n_minus_1(
    net: pandapowerNet, tables: str | Iterable[str] = ("line", "trafo", "trafo3w")
) -> list[dict[str, list[int]]]:
    """Return one outage set for each single element, as `sweep` takes them.

    Args:
        net: The healthy net.
        tables: The tables whose elements fail: those in service, and of `switch` the closed ones.
    """
    healthy, sets = Tables(working_copy(net)), []
    for table in dict.fromkeys([tables] if isinstance(tables, str) else tables):
        if table in OUTAGE_TABLES:
            working = healthy.flag(table, state_column(table))
            sets += [{table: [int(index)]} for index in healthy.net[table].index[working]]
        else:
            healthy.problems.append(Flaw(f"cannot be damaged; {suggestion(table, OUTAGE_TABLES)}", str(table)))
    healthy.raise_problems()
    return sets


def random_storms(
    net: pandapowerNet,
    probability: float | str | Mapping[int | str, float] | pd.Series | Sequence[float],
    n_storms: int = 100,
    *,
    seed: int = 0,
) -> list[dict[str, list[int]]]:
    """Return outage sets in which each line fails on its own, ties included.

    Storms without damage stay in the list, so a mean over all estimates the expected value.

    Args:
        net: The healthy net.
        probability: The chance that a line fails. Give one number for all lines, the name of a column of `net.line`, a
            list with a value for each row, or a dict or Series by index or name. Lines with an empty cell, and lines
            that a dict leaves out, never fail.
        n_storms: The number of storms: at most a million, and at most 200 million for storms times lines.
        seed: The same seed gives the same storms, and a larger `n_storms` only adds to them.
    """
    tables = Tables(working_copy(net))
    chances = _chances(tables, probability)
    most = min(_MAX_SETS, _MAX_DRAWS // max(len(chances), 1))
    for name, value, low, high in (("n_storms", n_storms, 1, most), ("seed", seed, 0, 2**32 - 1)):
        if not (isinstance(value, Integral) and low <= int(value) <= high):
            tables.problems.append(Flaw(f"must be a whole number from {low} to {high}, not {value!r}", name))
    tables.raise_problems()
    # Drawn by index and storm by storm, so that neither row order nor `n_storms` changes a storm.
    lines, generator = pd.Series(chances, net.line.index).sort_index(), np.random.default_rng(seed)
    return [{"line": lines.index[generator.random(len(lines)) < lines.to_numpy()].tolist()} for _ in range(n_storms)]


def _chances(tables: Tables, given: Any) -> Floats:
    lines = tables.net.line
    if isinstance(given, str):
        if given not in lines:
            tables.problems.append(Flaw("there is no such column of failure probabilities", "line", None, given))
        return tables.number("line", given, 0, at_least=0, at_most=1)
    cells = np.zeros(len(lines), object)
    if isinstance(given, Mapping | pd.Series):
        rows = find_elements(tables, "line", list(given.keys()), "the failure probabilities")
        for row, (_, chance) in zip(rows, given.items(), strict=False):
            if row is not None:
                cells[row] = chance
    elif (isinstance(given, Real) and 0 <= float(given) <= 1) or np.shape(np.array(given, object)) == cells.shape:
        cells[:] = given
    else:
        message = f"must be a number from 0 to 1, a column name, a dict by line, or {len(lines)} values"
        tables.problems.append(Flaw(message, "probability"))
    column = Tables({"line": pd.DataFrame({"probability": cells}, lines.index)})
    chances = column.number("line", "probability", at_least=0, at_most=1)
    tables.problems += column.problems
    return chances


def as_list(outage_sets: Iterable[Outages] | Mapping[str, Any]) -> list[Outages]:
    """Return the sets of a sweep one by one. A dict is pandapower's `nminus1_cases`."""
    if isinstance(outage_sets, Mapping):
        if all(isinstance(cases, Mapping) and "index" in cases for cases in outage_sets.values()):
            listed = {table: np.array(cases["index"], object, ndmin=1) for table, cases in outage_sets.items()}
            return [{table: [index]} for table, indices in listed.items() for index in indices]
    elif isinstance(outage_sets, Iterable) and not isinstance(outage_sets, str | bytes | pd.DataFrame):
        if len(sets := list(islice(outage_sets, _MAX_SETS + 1))) > _MAX_SETS:
            raise InputError([Flaw(f"has more than the limit of {_MAX_SETS:,} cases", "outage_sets")])
        return sets
    message = 'must be a list like [{"line": [3, 7]}, {"trafo": [0]}], or N-1 cases like {"line": {"index": [3, 7]}}'
    raise InputError([Flaw(message, "outage_sets")])
