"""Find the table in a CSV file or an Excel workbook as people really save them."""

import csv
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple
from unicodedata import normalize

from pp_restoration.errors import Flaw, InputError, RestorationWarning
from pp_restoration.files.delimited import split_rows
from pp_restoration.files.text import LARGEST_BYTES, FilePath, decode, is_workbook, read_bytes, refusal
from pp_restoration.files.workbook import Formula, read_sheets
from pp_restoration.network.names import cleaned

Cell = str | float
Row = tuple[int, list[Cell]]
Recognise = Callable[[str], object]

# A file with one column fits every delimiter. The comma comes last, as there it is a decimal mark.
_DELIMITERS = ";\t|,"
_HEADER_WITHIN = 50
_NOTES = re.compile(r"(note|comment|remark|description)s?")


class Layout(NamedTuple):
    """The kind of table that a reader looks for."""

    recognise: Recognise  # whether a heading belongs to it
    expected: str  # its header, in words
    # Whether a row under a header holds data, although it starts like a comment or stands where a title would.
    is_record: Callable[[list[str], list[Cell]], bool]
    may_be_empty: bool = False


@dataclass
class Table:
    """Cells by column heading, and the problems found in them so far. Only a workbook's numbers are not text."""

    path: str
    header: list[str]
    rows: list[int]
    columns: dict[str, list[Cell]]
    delimiter: str | None
    guessed_encoding: bool
    problems: list[Flaw] = field(default_factory=list)

    def report(self, message: str, at: int | None = None, column: str | None = None) -> None:
        """Note a problem; `at` counts data rows, and the message gives the file's own row number."""
        place = self.path if at is None else f"{self.path}, row {self.rows[at]}"
        self.problems.append(Flaw(message, place, None, column or None))

    def check(self) -> None:
        if self.problems:
            raise InputError(self.problems)

    def heading(self, key: str) -> str | None:
        """Return the file's spelling of a column's heading, and report a second such column."""
        found = [heading for heading in self.header if as_key(heading) == key]
        for heading in found[1:]:
            self.report("appears twice in the header", None, heading)
        return found[0] if found else None

    def name(self, cell: Cell) -> str:
        """Return a cell as an element's name."""
        name = as_text(cell)
        if self.guessed_encoding and not name.isascii():
            message = f"{self.path} is not UTF-8, so the name {name!r} was read as Windows-1252"
            fix = "if it looks wrong, give the file's code page, as in encoding='cp1250' (--encoding cp1250)"
            warnings.warn(f"{message}; {fix}", RestorationWarning, stacklevel=2)
        return name


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def as_key(cell: Cell) -> str:
    """Return a heading or keyword in the package's spelling: "Ext Grid" gives "ext_grid"."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", normalize("NFKC", as_text(cell)))
    return re.sub(r"[\W_]+", "_", words.lower()).strip("_")


def is_note(heading: str) -> bool:
    return bool(_NOTES.fullmatch(as_key(heading)))


def read_table(path: FilePath, layout: Layout, encoding: str | None = None) -> Table:
    """Read the table under the row in which `layout` recognises most headings."""
    data = read_bytes(path, LARGEST_BYTES)
    delimiter, guessed = None, False
    if is_workbook(data):
        rows = _best_sheet(path, data, layout.recognise)
    else:
        text, guessed = decode(path, data, encoding)
        delimiter = max(_DELIMITERS, key=lambda mark: _delimiter_score(text, mark, layout.recognise))
        rows = _text_rows(path, text, delimiter)
    score, at = _find_header(rows, layout.recognise)
    if not score:
        raise refusal(path, f"found no header row with {layout.expected}")
    header = [as_text(cell) for cell in rows[at][1]]
    _check_above(path, rows[:at], header, layout)
    body = [
        (number, cells)
        for number, cells in rows[at + 1 :]
        if cells != rows[at][1] and (not _is_comment(cells) or layout.is_record(header, cells))
    ]
    if not body and not layout.may_be_empty:
        raise refusal(path, "has a header but no rows")
    table = Table(str(path), header, [number for number, _ in body], {}, delimiter, guessed)
    _fill(table, [cells for _, cells in body], layout.recognise)
    table.check()
    return table


def _check_above(path: FilePath, above: list[Row], header: list[str], layout: Layout) -> None:
    """What stands above the header is skipped as a title, so it must not be data, or a table of its own."""
    headers = [
        header,
        *([as_text(cell) for cell in cells] for _, cells in above if _score(cells, layout.recognise) > 1),
    ]
    for number, cells in above:
        if any(layout.is_record(other, cells) for other in headers):
            raise refusal(f"{path}, row {number}", "holds data, but the header is below it; keep one header, on top")


def _fill(table: Table, body: list[list[Cell]], recognise: Recognise) -> None:
    header = table.header
    first = next(position for position, heading in enumerate(header) if heading)
    seen: set[str] = set()
    stray: dict[int, int] = {}  # the first filled row of each column without a heading
    for at, row in enumerate(body):
        for position in range(len(row)) if "" in header else range(len(header), len(row)):
            if row[position] != "" and (position >= len(header) or not header[position]):
                stray.setdefault(position, at)
    for position, heading in enumerate(header):
        # pandas writes its index without a heading, just before the other columns.
        if not heading and not (position == first - 1 and stray.pop(position, None) is not None):
            continue
        table.columns[heading] = cells = [row[position] if position < len(row) else "" for row in body]
        if recognise(heading) and not is_note(heading):
            key = heading if "=" in heading else as_key(heading)
            if key in seen:
                table.report("appears twice in the header", None, heading)
            seen.add(key)
            if table.delimiter is None:
                _report_formula(table, heading, cells)
    hint = "; a decimal comma needs quotes, or semicolons between the columns" if table.delimiter == "," else ""
    for position, at in sorted(stray.items()):
        table.report(f"{body[at][position]!r} is in column {position + 1}, which has no heading{hint}", at)


def _report_formula(table: Table, heading: str, cells: list[Cell]) -> None:
    at = next((at for at, cell in enumerate(cells) if isinstance(cell, Formula)), None)
    if at is not None:
        message = f"the formula {str(cells[at])!r} has no saved value; open the workbook in a spreadsheet, and save it"
        table.report(message, at, heading)


def _is_comment(cells: list[Cell]) -> bool:
    # "#3 feeder" beside other cells may be a name, and "#N/A" is a value that failed.
    return bool(re.match(r"#\s" if len(cells) > 1 else r"#(?![A-Z/0]+[!?]?$)", as_text(cells[0])))


def _score(cells: list[Cell], recognise: Recognise) -> int:
    words = {cell for cell in cells if isinstance(cell, str) and any(map(str.isalpha, cell))}
    return sum(bool(recognise(word)) for word in words)


def _find_header(rows: list[Row], recognise: Recognise) -> tuple[int, int]:
    """Return the most headings recognised in one row, and the first such row's position."""
    scores = [_score(cells, recognise) for _, cells in rows[:_HEADER_WITHIN]]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def _delimiter_score(text: str, delimiter: str, recognise: Recognise) -> tuple[int, int]:
    """Return the headings recognised, and to settle a tie, the cells that the header splits into."""
    rows: list[Row] = []
    with suppress(csv.Error):
        rows.extend(islice(_filled(split_rows(text, delimiter, [])), _HEADER_WITHIN))
    score, at = _find_header(rows, recognise)
    return score, len(rows[at][1]) if score else 0


def _text_rows(path: FilePath, text: str, delimiter: str) -> list[Row]:
    doubts: list[str] = []
    try:
        rows = list(_filled(split_rows(text, delimiter, doubts)))
    except csv.Error as error:
        raise refusal(path, f"is not valid CSV: {error}") from error
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", RestorationWarning, stacklevel=4)
    return rows


def _best_sheet(path: FilePath, data: bytes, recognise: Recognise) -> list[Row]:
    sheets = {title: list(_filled(rows)) for title, rows in read_sheets(path, data).items()}
    scores = {title: _find_header(rows, recognise)[0] for title, rows in sheets.items()}
    # One recognised word may be a cover sheet's label; two make a table.
    needed = min(2, max([1, *scores.values()]))
    found = [title for title, score in scores.items() if score >= needed]
    if len(found) > 1:
        raise refusal(path, f"the sheets {', '.join(map(repr, found))} each hold such a table; keep or show only one")
    return sheets[found[0]] if found else []


def _filled(rows: Iterable[tuple[int, list[Any]]]) -> Iterator[Row]:
    for number, values in rows:
        cells = _cells(values)
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield number, cells


def _cells(values: list[Any]) -> list[Cell]:
    # A year's CSV file has millions of cells, and hardly a row that needs more than this.
    if set(map(type, values)) == {str} and (text := "".join(values)).isascii() and '="' not in text:
        return list(map(str.strip, values))
    return [_cell(value) for value in values]


def _cell(value: object) -> Cell:
    if type(value) is not str:
        if isinstance(value, Formula):
            return value
        if isinstance(value, float | int) and not isinstance(value, bool):
            return float(value)
        value = "" if value is None else str(value)
    text = cleaned(value)
    # ="007" is how exports stop a spreadsheet from reading text as a number.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
