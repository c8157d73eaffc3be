"""One column of the net, for elements that are drawn from several tables."""

from typing import Any

import numpy as np

from pp_restoration.arrays import Floats, Ints, Objects
from pp_restoration.network.grid import Elements
from pp_restoration.network.tables import Tables


def texts(tables: Tables, elements: Elements, column: str) -> Objects:
    found = np.full(len(elements), "", object)
    for table in dict.fromkeys(elements.table):
        found[elements.table == table] = tables.text(table, column)[_rows(tables, elements, table)]
    return found


def numbers(tables: Tables, elements: Elements, column: str, default: float, **checks: Any) -> Floats:
    """`checks` are those of `Tables.number`."""
    found = np.zeros(len(elements))
    for table in dict.fromkeys(elements.table):
        values = tables.number(table, column, default, **checks)
        found[elements.table == table] = values[_rows(tables, elements, table)]
    return found


def _rows(tables: Tables, elements: Elements, table: str) -> Ints:
    return np.asarray(tables.net[table].index.get_indexer(elements.index[elements.table == table]))
