"""Split the text of a CSV file into rows, so that no stray quote swallows any."""

import csv
import io
from collections.abc import Iterator


def split_rows(text: str, delimiter: str, doubts: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the number of its last line. Add to `doubts` each row that may be several.

    pandas.read_csv cannot take rows of unequal length, as a title makes them.
    """
    reader, first = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True), 1
    for values in reader:
        if reader.line_num > first or "\n" in "".join(values[-1:]):
            doubts += _check_quotes(values, delimiter, first, text)
        yield reader.line_num, values
        first = reader.line_num + 1


def _check_quotes(values: list[str], delimiter: str, row: int, text: str) -> Iterator[str]:
    """A cell may hold several lines. But if they have the delimiters of a row, its quote may not be meant as one."""
    for position, value in enumerate(values):
        start, *lines = value.split("\n")
        if not lines or delimiter not in value:
            continue
        like_rows = position == 0 or any(line.count(delimiter) >= position for line in lines)
        if like_rows and start.strip()[:1] in ("", delimiter):
            raise csv.Error(f'the " in row {row} opens a quote; if it is a ditto mark, write the value out')
        if text.count('"') % 2:
            raise csv.Error(f"a quote is still open after row {row}")
        if like_rows:
            yield f"a quote makes one cell of rows {row} to {row + len(lines)}; if they are separate rows, remove it"
