"""Finds elements by index or by name."""

from collections.abc import Iterable
from numbers import Real

import numpy as np

from pp_restoration.errors import Flaw
from pp_restoration.network.tables import Tables


def find_elements(tables: Tables, table: str, wanted: Iterable[object], context: str) -> list[int | None]:
    """Return the row of each element: an integer is its index, a string its name. Unknown ones give None."""
    frame = tables.net[table]
    names = None
    rows: list[int | None] = []
    for element in wanted:
        column = None
        if isinstance(element, str):
            names = tables.text(table, "name") if names is None else names
            column, found = "name", np.flatnonzero((names == element) & bool(element))
            message = f"no {table} is named {element!r}"
            if len(found) > 1:
                message = f"{element!r} names {len(found)} elements ({frame.index[found][:5].tolist()}); give the index"
            elif element.strip().isdigit():
                message += "; to mean an index, give an integer"
        elif isinstance(element, Real) and not isinstance(element, bool) and element % 1 == 0:
            found = np.array([frame.index.get_loc(element)] if element in frame.index else [], int)
            message = f"there is no such {table}"
        else:
            found, message, element = np.array([], int), "give an integer index or a name", repr(element)
        if len(found) != 1:
            tables.problems.append(Flaw(f"{message} (in {context})", table, element, column))
        rows.append(int(found[0]) if len(found) == 1 else None)
    return rows
