"""Read a table's numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from pp_restoration.files.table import Cell, Table, as_text

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u202f\u2019])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_numbers(
    table: Table, headings: Sequence[str], *, shares: Collection[str] = (), optional: Collection[str] = ()
) -> pd.DataFrame:
    """Return these columns as floats, and report each cell that is none. `shares` may be written as percentages."""
    mark = _decimal_mark(table, headings)
    values = np.full((len(table.rows), len(headings)), np.nan)
    for position, heading in enumerate(headings):
        for at, cell in enumerate(table.columns[heading]):
            if cell != "" or heading not in optional:
                try:
                    values[at, position] = _number(cell, mark, heading in shares)
                except ValueError as error:
                    table.report(str(error), at, heading)
    return pd.DataFrame(values, columns=list(headings))


def as_index(cell: Cell) -> int | None:
    """Return the element index in a cell. pandas writes "3.0" in a column with gaps; "1.000" might be a thousand."""
    found = re.fullmatch(r"\+?(\d{1,18})([.,]0{1,2})?", as_text(cell))
    return int(found[1]) if found else None


def _decimal_mark(table: Table, headings: Sequence[str]) -> str | None:
    """Return the decimal mark that the file's clear cases agree on; without any, the one its delimiter goes with."""
    marks: set[str] = set()
    for heading in headings:
        for cell in table.columns[heading]:
            if isinstance(cell, str) and _PLAIN.fullmatch(cell) and not _EITHER.fullmatch(cell):
                marks.update(mark for mark in ".," if mark in cell)
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return "," if table.delimiter == ";" and len(table.columns) > 1 else "."


def _number(cell: Cell, mark: str | None, is_share: bool) -> float:
    if cell == "":
        raise ValueError("is empty; give a number")
    text = as_text(cell).replace("\u2212", "-").removeprefix("'")
    percent = is_share and text.endswith("%")
    text = text[:-1].rstrip() if percent else text
    if _EITHER.fullmatch(text):
        if isinstance(cell, str) and text[-4] != mark:
            whole = text[:-4] + text[-3:]
            raise ValueError(f"{cell!r} may have a decimal or a thousands mark; write {text}0 or {whole}")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    value = float(text.replace(",", ".")) if _PLAIN.fullmatch(text) else math.nan
    if not math.isfinite(value):
        raise ValueError(f"{cell!r} is not a finite number")
    return value / 100 if percent else value
