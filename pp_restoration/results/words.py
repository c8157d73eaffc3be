"""Figures, names and lists as people read them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.network.grid import Elements

# A smaller power is the solver's noise, and not worth a word.
NOTICEABLE_MW = 1e-5
# Control codes, lone surrogates, line separators, and the marks that turn the direction of writing around.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text on one line, with nothing in it that a terminal would obey."""
    return _UNPRINTABLE.sub("\ufffd", re.sub("[\t\r\n]+", " ", text))


def aside(name: str, table: str, element: object) -> str:
    """An element's name in brackets, unless it only repeats the table and index."""
    return "" if name.lower() in ("", str(element), f"{table} {element}") else f"({printable(name)})"


def label(name: str, table: str, element: object) -> str:
    return f"{table} {element} {aside(name, table, element)}".rstrip()


def listing(items: Iterable[object], most: int = 6) -> str:
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def named(elements: Elements, rows: Flags | np.bool_) -> str:
    """Like "line 3, trafo 0". The windings of one transformer are named once."""
    return listing(dict.fromkeys(elements.mention(row) for row in np.flatnonzero(rows)))


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this leaves the capitals in a name alone."""
    return text[:1].upper() + text[1:]


def joined(items: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if len(items) > 1 else "".join(items)


def counted(count: int, thing: str) -> str:
    ending = "es" if thing.endswith(("s", "ch")) else "s"
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}{ending}"


def rounded(mega: float, unit: str = "W") -> str:
    """Three digits, like "1.25 MW" or "40 kvar". Less than half a watt is the solver's noise."""
    value = float(f"{round(mega, 6):.3g}") + 0.0
    prefix, value = ("M", value) if abs(value) >= 1 else ("k", 1000 * value)
    return f"{np.format_float_positional(value, precision=3, fractional=False, trim='-')} {prefix}{unit}"


def energy(mwh: float, steps: int, step_h: float) -> str:
    """A single step reads better as power."""
    return rounded(mwh / step_h) if steps == 1 else rounded(mwh, "Wh")
