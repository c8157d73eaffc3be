"""Finds elements by index or by name."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property
from itertools import islice
from numbers import Real
from unicodedata import normalize

import numpy as np

from pp_restoration.errors import Flaw, RestorationWarning
from pp_restoration.network.tables import Tables

# What a file that is not Unicode is read as, and the other encodings that it may have.
GUESSED_ENCODING = "cp1252"
_CODE_PAGES = (
    "utf-8",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "gbk",
    "cp932",
    "cp949",
    "cp950",
    "cp850",
    "mac_roman",
)
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_MOST_ELEMENTS = 100_000  # in one list, for a table that has fewer
_MOST_HINTS = 20  # Each takes a pass over all names.
_MOST_NAMESAKES = 5  # listed in one message


class NamedIndex(int):
    """An index that a file gives together with a name, so that the two can be checked against each other."""

    name = ""


def cleaned(text: str) -> str:
    """Without the differences that nobody can see."""
    if not text.isascii():
        text = normalize("NFC", _INVISIBLE.sub("", text).replace("\xa0", " "))
    return text.strip()


def find_elements(tables: Tables, table: str, wanted: Iterable[object], context: str) -> list[int | None]:
    """Return the row of each element: an integer is its index, a string its name. Unknown ones give None."""
    index, names = tables.net[table].index, _Names(tables, table)
    most = max(_MOST_ELEMENTS, len(index))
    if len(elements := list(islice(wanted, most + 1))) > most:
        tables.problems.append(Flaw(f"more than the limit of {most:,} elements are listed (in {context})", table))
        return [None] * len(elements)
    if len(elements) > 1 and all(isinstance(element, bool | np.bool_) for element in elements):
        message = f"give indices or names, not true or false; for a mask, pass net.{table}.index[mask] (in {context})"
        tables.problems.append(Flaw(message, table))
        return [None] * len(elements)
    rows: list[int | None] = []
    for element in elements:
        row, column = None, None
        if isinstance(element, str):
            column, (row, message) = "name", names.find(element)
        elif not (isinstance(element, Real) and not isinstance(element, bool) and element % 1 == 0):
            message, element = "give an integer index or a name", repr(element)
        elif element not in index:
            message = f"there is no such {table}"
        elif not (message := names.contradiction(element, at := index.get_loc(element))):
            row = at
        if row is None:
            tables.problems.append(Flaw(f"{message} (in {context})", table, element, column))
        rows.append(row)
    return rows


def _key(name: str) -> str:
    """pandas turns the name 702 into 702.0 in a column with gaps."""
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(cleaned(name).split()))


class _Names:
    def __init__(self, tables: Tables, table: str) -> None:
        self.tables, self.table, self.index = tables, table, tables.net[table].index
        self.hints = 0

    @cached_property
    def names(self) -> list[str]:
        return self.tables.text(self.table, "name").tolist()

    @cached_property
    def rows(self) -> dict[str, list[int]]:
        rows = defaultdict(list)
        for row, key in enumerate(map(_key, self.names)):
            if key:
                rows[key].append(row)
        return dict(rows)

    def find(self, name: str) -> tuple[int | None, str]:
        """Return the row, or why there is none."""
        alike = self.rows.get(_key(name), [])
        found = [row for row in alike if self.names[row] == name] or alike
        if not found:
            return None, f"no {self.table} is named {name!r}{self._hint(name)}"
        if len(found) > 1:
            some = self.index[found][:_MOST_NAMESAKES].tolist()
            return None, f"{name!r} names {len(found)} elements ({some}); give the index"
        if len(alike) > 1:
            others = [self.index[row] for row in alike if row not in found][:_MOST_NAMESAKES]
            message = f"{name!r} is taken to be {self.table} {self.index[found[0]]}"
            _warn(f"{message}, though the name of {', '.join(map(str, others))} looks the same; give the index")
        return found[0], ""

    def contradiction(self, element: object, row: int) -> str:
        """A name beside an index is a mistake if it is another element's. It may also be a label of the user's own."""
        if not isinstance(element, NamedIndex) or row in (found := self.rows.get(_key(element.name), [])):
            return ""
        if found:
            return f"is given with the name {element.name!r}, but that is {self.table} {self.index[found[0]]}"
        if self.names[row] and _key(self.names[row]).casefold() != _key(element.name).casefold():
            _warn(f"{self.table} {element} is named {self.names[row]!r}, not {element.name!r}; the index counts")
        return ""

    def _hint(self, name: str) -> str:
        if name.strip().isdigit():
            return "; to mean an index, give an integer"
        self.hints += 1
        if self.hints > _MOST_HINTS:
            return ""
        for encoding in () if name.isascii() else _CODE_PAGES:
            for own in self.names:
                with suppress(UnicodeEncodeError):
                    if _key(own.encode(encoding).decode(GUESSED_ENCODING, "replace")) == _key(name):
                        return f"; it is {own!r} if the file is read with encoding={encoding!r} (--encoding {encoding})"
        spellings = {key.casefold(): key for key in self.rows}
        close = get_close_matches(_key(name).casefold(), spellings, n=1)
        return f"; did you mean {spellings[close[0]]!r}?" if close else ""


def _warn(message: str) -> None:
    warnings.warn(message, RestorationWarning, stacklevel=3)
