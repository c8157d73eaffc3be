"""Find the table in a CSV file or an Excel workbook as people really save them."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any
from unicodedata import normalize

from pp_restoration.errors import Flaw, InputError, RestorationWarning
from pp_restoration.files.text import FilePath, decode, is_workbook, read_bytes, refusal

Cell = str | float
Row = tuple[int, list[Cell]]
Recognise = Callable[[str], object]

# A file with one column fits every delimiter. The comma comes last, as there it is a decimal mark.
_DELIMITERS = ";\t|,"
_HEADER_WITHIN = 50
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_NOTES = re.compile(r"(note|comment|remark|description)s?")


@dataclass
class Table:
    """Cells by column heading, and the problems found in them so far. Only a workbook's numbers are not text."""

    path: str
    rows: list[int]
    columns: dict[str, list[Cell]]
    delimiter: str | None
    guessed_encoding: bool
    problems: list[Flaw] = field(default_factory=list)
    step_h: float | None = None  # known once the step column has been read, if that holds times

    def report(self, message: str, at: int | None = None, column: str | None = None) -> None:
        """Note a problem; `at` counts data rows, and the message gives the file's own row number."""
        place = self.path if at is None else f"{self.path}, row {self.rows[at]}"
        self.problems.append(Flaw(message, place, None, column or None))

    def check(self) -> None:
        if self.problems:
            raise InputError(self.problems)

    def heading(self, key: str) -> str | None:
        """Return the file's spelling of a column's heading."""
        return next((heading for heading in self.columns if as_key(heading) == key), None)

    def name(self, cell: Cell) -> str:
        """Return a cell as an element's name."""
        name = as_text(cell)
        if self.guessed_encoding and not name.isascii():
            message = f"{self.path} is not UTF-8, so the name {name!r} was read as Windows-1252"
            warnings.warn(f"{message}; if it looks wrong, save the file as UTF-8", RestorationWarning, stacklevel=2)
        return name


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def as_key(cell: Cell) -> str:
    """Return a heading or keyword in the package's spelling: "Ext Grid" gives "ext_grid"."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", normalize("NFKC", as_text(cell)))
    return re.sub(r"[\W_]+", "_", words.lower()).strip("_")


def is_note(heading: str) -> bool:
    return bool(_NOTES.fullmatch(as_key(heading)))


def read_table(path: FilePath, recognise: Recognise, expected: str, *, may_be_empty: bool = False) -> Table:
    """Read the table under the row in which `recognise` accepts most headings. `expected` describes that row."""
    data = read_bytes(path)
    delimiter, guessed = None, False
    if is_workbook(data):
        rows = _best_sheet(path, data, recognise)
    else:
        text, guessed = decode(path, data)
        delimiter = max(_DELIMITERS, key=lambda mark: _delimiter_score(text, mark, recognise))
        try:
            rows = list(_csv_rows(text, delimiter))
        except csv.Error as error:
            raise refusal(path, f"is not valid CSV: {error}") from error
    score, at = _find_header(rows, recognise)
    if not score:
        raise refusal(path, f"found no header row with {expected}")
    header = [as_text(cell) for cell in rows[at][1]]
    body = [(number, cells) for number, cells in rows[at + 1 :] if cells != rows[at][1] and not _is_comment(cells)]
    if not body and not may_be_empty:
        raise refusal(path, "has a header but no rows")
    table = Table(str(path), [number for number, _ in body], {}, delimiter, guessed)
    _fill(table, header, [cells for _, cells in body])
    table.check()
    return table


def _fill(table: Table, header: list[str], body: list[list[Cell]]) -> None:
    first = next(position for position, heading in enumerate(header) if heading)
    seen = set()
    for position in range(max([len(header), *map(len, body)])):
        heading = header[position] if position < len(header) else ""
        cells = [row[position] if position < len(row) else "" for row in body]
        filled = [at for at, cell in enumerate(cells) if cell != ""]
        # pandas writes its index without a heading, just before the other columns.
        if heading or (filled and position == first - 1):
            key = heading if "=" in heading else as_key(heading)
            if key in seen and not is_note(heading):
                table.report("appears twice in the header", None, heading)
            seen.add(key)
            table.columns[heading] = cells
        elif filled:
            hint = "; a decimal comma needs quotes, or semicolons between the columns" * (table.delimiter == ",")
            table.report(f"{cells[filled[0]]!r} is in column {position + 1}, which has no heading{hint}", filled[0])


def _is_comment(cells: list[Cell]) -> bool:
    # "#3 feeder" beside other cells may be a name, and "#N/A" is a value that failed.
    return bool(re.match(r"#\s" if len(cells) > 1 else r"#(?![A-Z/0]+[!?]?$)", as_text(cells[0])))


def _find_header(rows: list[Row], recognise: Recognise) -> tuple[int, int]:
    """Return the most headings recognised in one row, and the first such row's position."""
    scores = [
        len({cell for cell in cells if isinstance(cell, str) and cell and recognise(cell)})
        for _, cells in rows[:_HEADER_WITHIN]
    ]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def _delimiter_score(text: str, delimiter: str, recognise: Recognise) -> tuple[int, int]:
    """Return the headings recognised, and to settle a tie, the cells that the header splits into."""
    rows: list[Row] = []
    with suppress(csv.Error):
        rows.extend(islice(_csv_rows(text, delimiter), _HEADER_WITHIN))
    score, at = _find_header(rows, recognise)
    return score, len(rows[at][1]) if score else 0


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    # pandas.read_csv cannot take rows of unequal length, as a title makes them.
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    for values in reader:
        if cells := _cleaned(values):
            # A quote that is never closed would swallow the rows below it without a word.
            if any("\n" in value and delimiter in value for value in values) and text.count('"') % 2:
                raise csv.Error(f"a quote is still open in row {reader.line_num}")
            yield reader.line_num, cells


def _best_sheet(path: FilePath, data: bytes, recognise: Recognise) -> list[Row]:
    import openpyxl  # Slow to import, and most files are CSV.

    try:
        book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
        sheets = {sheet.title: _sheet_rows(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    except (
        Exception
    ) as error:  # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl, each its own way.
        raise refusal(path, f"is not a readable .xlsx workbook ({error})") from error
    scores = {title: _find_header(rows, recognise)[0] for title, rows in sheets.items()}
    # One recognised word may be a cover sheet's label; two make a table.
    needed = min(2, max([1, *scores.values()]))
    found = [title for title, score in scores.items() if score >= needed]
    if len(found) > 1:
        raise refusal(path, f"the sheets {', '.join(map(repr, found))} each hold such a table; keep or show only one")
    return sheets[found[0]] if found else []


def _sheet_rows(sheet: Any) -> list[Row]:
    values = [list(row) for row in sheet.iter_rows(values_only=True)]
    for merged in sheet.merged_cells.ranges:
        for row in values[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = values[merged.min_row - 1][merged.min_col - 1]
    return [(number, cells) for number, row in enumerate(values, 1) if (cells := _cleaned(row))]


def _cleaned(values: list[Any]) -> list[Cell]:
    cells = [_cell(value) for value in values]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _cell(value: object) -> Cell:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return float(value)
    text = "" if value is None else str(value)
    if not text.isascii():
        text = normalize("NFC", _INVISIBLE.sub("", text).replace("\xa0", " "))
    text = text.strip()
    # ="007" is how exports stop a spreadsheet from reading text as a number.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
