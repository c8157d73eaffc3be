"""Read a list of damaged elements."""

import math
import re
import warnings

from pp_restoration.errors import RestorationWarning, suggestion
from pp_restoration.files.numbers import as_index, read_numbers
from pp_restoration.files.table import Cell, Layout, Table, as_key, as_text, read_table
from pp_restoration.files.text import FilePath, refusal
from pp_restoration.network.damageable import OUTAGE_TABLES
from pp_restoration.network.names import NamedIndex

_KEYS = ("table", "index", "name")
_EXPECTED = "the column 'table', and 'index' or 'name'"
_LIKE_REPAIR_H = re.compile(r"repair_?(hours?|hrs?|days?|min(utes)?|(time|duration)\w*)")
_ENDLESS = ("inf", "infinity", "\N{INFINITY}")


def read_outages(path: FilePath, *, encoding: str | None = None) -> dict[str, list[int | str]]:
    """Return the damaged elements in a file, as `outages` for `restore`.

    Args:
        path: A CSV file or an `.xlsx` workbook with the columns `table`, and `index` or `name`. See
            docs/reference/files.md#outages.
        encoding: The code page of a CSV file that is not Unicode, such as `"cp1250"`, `"cp1251"` or `"gbk"`.
    """
    outages: dict[str, list[int | str]] = {}
    for kind, element in _read_rows(path, encoding)[1]:
        outages.setdefault(kind, []).append(element)
    return {kind: _distinct(elements) for kind, elements in outages.items()}


def read_repair_times(path: FilePath, *, encoding: str | None = None) -> dict[str, dict[int | str, float]]:
    """Return the column `repair_h` of an outage file, as `repair_h` for `recover`. Empty cells are left out.

    Args:
        path: As in `read_outages`.
        encoding: As in `read_outages`.
    """
    table, rows = _read_rows(path, encoding)
    found: dict[str, dict[int | str, float]] = {}
    if heading := table.heading("repair_h"):
        cells = table.columns[heading]
        endless = [as_text(cell).lower() in _ENDLESS for cell in cells]
        table.columns[heading] = ["" if never else cell for cell, never in zip(cells, endless, strict=True)]
        times = read_numbers(table, [heading], optional=[heading])[heading].mask(endless, math.inf)
        for at, hours in times.dropna().items():
            kind, element = rows[at]
            if hours < 0:
                table.report(f"must be 0 or more hours, not {hours:g}", at, heading)
            elif found.setdefault(kind, {}).setdefault(element, hours) != hours:
                table.report(f"{kind} {element} has another repair time in an earlier row", at, heading)
        table.check()
    elif alike := [heading for heading in table.columns if _LIKE_REPAIR_H.fullmatch(as_key(heading))]:
        message = f"{path}: the column {alike[0]!r} is not read; name it 'repair_h', and give it in hours"
        warnings.warn(message, RestorationWarning, stacklevel=2)
    return found


def _read_rows(path: FilePath, encoding: str | None) -> tuple[Table, list[tuple[str, int | str]]]:
    """The table, and the element in each of its rows."""
    layout = Layout(lambda heading: as_key(heading) in _KEYS, _EXPECTED, _is_outage, may_be_empty=True)
    table = read_table(path, layout, encoding)
    headings = [table.heading(key) for key in _KEYS]
    if headings[0] is None or not any(headings[1:]):
        raise refusal(path, f"needs {_EXPECTED}, but has {', '.join(map(repr, table.columns))}")
    columns = [table.columns[heading] if heading else [""] * len(table.rows) for heading in headings]

    rows: list[tuple[str, int | str]] = []
    for at, (kind, index, name) in enumerate(zip(*columns, strict=True)):
        if as_key(kind) not in OUTAGE_TABLES:
            table.report(f"{kind!r} cannot be in the outages; {suggestion(kind, OUTAGE_TABLES)}", at, headings[0])
        if index == "" and name == "":
            table.report("give an index or a name", at)
        elif index == "":
            rows.append((as_key(kind), table.name(name)))
        elif (number := as_index(index)) is None:
            table.report(f"{index!r} is not an index; a name goes in the column 'name'", at, headings[1])
        else:
            rows.append((as_key(kind), number if name == "" else _named(number, as_text(name))))
    table.check()
    return table, rows


def _named(number: int, name: str) -> NamedIndex:
    index = NamedIndex(number)
    index.name = name
    return index


def _distinct(elements: list[int | str]) -> list[int | str]:
    """One index with two names is kept twice, so that the wrong one comes to light."""
    return list({(element, getattr(element, "name", "")): element for element in elements}.values())


def _is_outage(header: list[str], cells: list[Cell]) -> bool:
    row = {as_key(heading): as_text(cell) for heading, cell in zip(header, cells, strict=False)}
    kind = row.get("table", "")
    if len(cells) < 2 or not kind or kind.startswith("#"):  # A "#" before the table sets the row aside on purpose.
        return False
    is_ticket = as_text(cells[0]).startswith("#") and as_index(row.get("index", "")) is not None
    return is_ticket or as_key(kind) in OUTAGE_TABLES
