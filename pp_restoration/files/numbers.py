"""Read a table's numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats
from pp_restoration.files.table import Cell, Table, as_key, as_text, is_note

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u202f\u2019])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# As accounting formats and SAP write a negative number.
_NEGATIVE = re.compile(r"\((\d.*)\)|(\d.*)-")
# The minus sign, and the full-width digits and marks of East Asian keyboards.
_PLAIN_SIGNS = {0x2212: "-", **{ord(sign) + 0xFEE0: sign for sign in "0123456789.,+-%"}}


def read_numbers(
    table: Table, headings: Sequence[str], *, shares: Collection[str] = (), optional: Collection[str] = ()
) -> pd.DataFrame:
    """Return these columns as floats, and report each cell that is none. `shares` may be written as percentages."""
    mark = _decimal_mark(table, headings)
    values = np.full((len(table.rows), len(headings)), np.nan)
    for position, heading in enumerate(headings):
        if (plain := _plain_column(table.columns[heading], mark)) is not None:
            values[:, position] = plain
            continue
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


def has_numbers(header: list[str], cells: list[Cell]) -> bool:
    """Whether a row under a header starts with a label, such as the scenario "# 2", and goes on with numbers."""
    labelled = as_key(header[0]) == "scenario" or is_note(header[0])
    return labelled and len(cells) == len(header) and bool(_PLAIN.fullmatch(as_text(cells[-1])))


def _plain_column(cells: list[Cell], mark: str | None) -> Floats | None:
    """The quick way, for a column of nothing but digits and the file's decimal mark. A year's file has millions."""
    with suppress(TypeError, ValueError):  # A workbook's numbers are no text, and a cell may be empty.
        text = ";".join(cells)  # type: ignore[arg-type]
        if mark and re.fullmatch(rf"[0-9eE;+{mark}-]+", text):
            values = np.array(text.replace(",", ".").split(";"), float)
            return values if len(values) == len(cells) and np.isfinite(values).all() else None
    return None


def _decimal_mark(table: Table, headings: Sequence[str]) -> str | None:
    """Return the decimal mark that the file's clear cases agree on; without any, the one its delimiter goes with."""
    marks: set[str] = set()
    for heading in headings:
        texts = [cell for cell in table.columns[heading] if isinstance(cell, str)]
        joined = "".join(texts)
        for mark in {".", ","} - marks:
            marked = (text for text in texts if mark in text)
            if mark in joined and any(_PLAIN.fullmatch(text) and not _EITHER.fullmatch(text) for text in marked):
                marks.add(mark)
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return "," if table.delimiter == ";" and len(table.columns) > 1 else "."


def _number(cell: Cell, mark: str | None, is_share: bool) -> float:
    if cell == "":
        raise ValueError("is empty; give a number")
    text = as_text(cell).translate(_PLAIN_SIGNS).removeprefix("'")
    if negative := _NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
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
