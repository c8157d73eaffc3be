"""Get the rows of a workbook's visible sheets. The work goes with the filled cells, not with a sheet's extent."""

import io
import re
import zipfile
from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from pp_restoration.errors import InputError
from pp_restoration.files.text import LARGEST_BYTES, FilePath, refusal

Rows = list[tuple[int, list[Any]]]

# openpyxl makes an object of each cell in a merged range.
_MOST_MERGED_CELLS = 1_000_000
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_RECALCULATE = re.compile(rb'fullCalcOnLoad="(1|true)"')
_BEFORE_DATES = datetime(1900, 3, 1)  # Earlier ones are times of day from 24:00 on.


class Formula(str):
    """A formula whose value was never saved, since only a program has written the workbook."""


def read_sheets(path: FilePath, data: bytes) -> dict[str, Rows]:
    """Return the filled rows with their numbers, by sheet."""
    try:
        parts = _unpacked(path, data)
        book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
        unsaved = {}
        if any(map(_FORMULA.search, parts)):
            unsaved = _unsaved(book, openpyxl.load_workbook(io.BytesIO(data)), any(map(_RECALCULATE.search, parts)))
        return {sheet.title: _rows(sheet, unsaved) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl.
        raise refusal(path, f"is not a readable .xlsx workbook ({error})") from error


def _unpacked(path: FilePath, data: bytes) -> list[bytes]:
    """Return the workbook's XML files, and refuse one that is too large to open."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > LARGEST_BYTES:
            raise refusal(path, f"unpacks to {size / 1e6:,.0f} MB, above the limit of {LARGEST_BYTES / 1e6:,.0f} MB")
        parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
    ranges = [found.decode() for part in parts for found in _MERGED.findall(part)]
    areas = [(right - left + 1) * (bottom - top + 1) for left, top, right, bottom in map(range_boundaries, ranges)]
    if sum(areas) > _MOST_MERGED_CELLS:
        largest = ranges[areas.index(max(areas))]
        raise refusal(path, f"has more than the limit of {_MOST_MERGED_CELLS:,} merged cells; unmerge {largest}")
    return parts


def _cells(sheet: Any) -> dict[tuple[int, int], Any]:
    """By row and column. openpyxl's public ways visit every cell up to the last that has as much as a format."""
    return sheet._cells


def _unsaved(values: Any, formulas: Any, to_recalculate: bool) -> dict[Any, Formula]:
    """The cells of `values` that lack the value of their formula."""
    found = {
        _cells(values[sheet.title])[place]: Formula(getattr(cell.value, "text", cell.value))
        for sheet in formulas.worksheets
        for place, cell in _cells(sheet).items()
        if cell.data_type == "f"
    }
    # XlsxWriter saves 0 as the value of every formula, and leaves it to the spreadsheet to work them out.
    if to_recalculate and not any(cell.value for cell in found):
        return found
    return {cell: formula for cell, formula in found.items() if cell.value is None and cell.data_type == "n"}


def _rows(sheet: Any, unsaved: dict[Any, Formula]) -> Rows:
    filled: dict[int, dict[int, Any]] = defaultdict(dict)
    for (row, column), cell in _cells(sheet).items():
        if (value := unsaved.get(cell, cell.value)) is not None:
            filled[row][column] = _plain(value)
    for merged in sheet.merged_cells.ranges:
        if (value := filled.get(merged.min_row, {}).get(merged.min_col)) is not None:
            for row in range(merged.min_row + 1, merged.max_row + 1):
                filled[row][merged.min_col] = value
    return [(row, [cells.get(at + 1) for at in range(max(cells))]) for row, cells in sorted(filled.items())]


def _plain(value: Any) -> Any:
    """Spell a duration as hours and minutes."""
    if isinstance(value, datetime) and value < _BEFORE_DATES:
        value -= datetime(1899, 12, 31)
    if not isinstance(value, timedelta):
        return value
    minutes, seconds = divmod(round(value.total_seconds()), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
