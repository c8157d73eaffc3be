"""What the headings of a file of profiles mean."""

import re
from typing import NamedTuple

from pp_restoration.errors import suggestion
from pp_restoration.files.numbers import as_index
from pp_restoration.files.step_headings import is_step_heading
from pp_restoration.files.table import Table, as_key, is_note
from pp_restoration.network.profiles import PROFILE_COLUMNS
from pp_restoration.network.simbench import SIMBENCH, SIMBENCH_HEADINGS

EXPECTED = "headings like 'load.p_mw.3' or 'load.p_mw.name=Hospital'"

_HEADING = re.compile(
    r"(?P<table>[a-z][\w ]*)\.(?P<column>[a-z][\w ]*)\.\s*"
    r"(?:name\s*=\s*(?P<name>.+)|(?P<index>\d+)(?:\s*[(\[]\s*(?P<unit>[km]?(?:w|var)|p\.?u\.?)\s*[)\]])?)",
    re.IGNORECASE,
)
# For each unit, pandapower's own, and how many make one of those.
_UNITS = {
    **{"mw": ("mw", 1.0), "kw": ("mw", 1e3), "w": ("mw", 1e6)},
    **{"mvar": ("mvar", 1.0), "kvar": ("mvar", 1e3), "var": ("mvar", 1e6)},
}


class Heading(NamedTuple):
    text: str
    key: tuple[str, str]
    element: int | str
    divisor: float = 1.0


def is_profile_heading(heading: str) -> bool:
    return bool(_HEADING.fullmatch(heading) or _is_label(heading) or _simbench_table(heading))


def read_headings(table: Table) -> list[Heading]:
    """Return the headings of the columns with values, and report those that are not understood."""
    texts = [text for text in table.columns if not _is_label(text)]
    # A user may have added profiles of any name to one of simbench's files.
    kinds = [kind for text in texts if (kind := _simbench_table(text))]
    if 2 * len(kinds) > len(texts) and not any(map(_HEADING.fullmatch, texts)):
        return [Heading(text, (SIMBENCH, _simbench_table(text) or kinds[0]), text) for text in texts]
    headings: dict[object, Heading] = {}
    for text in texts:
        try:
            heading = _understood(table, text)
        except ValueError as error:
            table.report(str(error), None, text)
        else:
            if headings.setdefault((heading.key, heading.element), heading) is not heading:
                table.report("appears twice in the header", None, text)
    if not texts:
        table.report(f"has no column with {EXPECTED}")
    return list(headings.values())


def _is_label(heading: str) -> bool:
    return as_key(heading) in ("scenario", "probability") or is_step_heading(heading) or is_note(heading)


def _simbench_table(heading: str) -> str | None:
    return next((kind for kind, pattern in SIMBENCH_HEADINGS.items() if pattern.fullmatch(heading)), None)


def _understood(table: Table, text: str) -> Heading:
    parts = _HEADING.fullmatch(text)
    element = (table.name(parts["name"]) if parts["name"] else as_index(parts["index"])) if parts else None
    if not parts or element is None:
        raise ValueError(f"is not understood; use time, step, scenario, probability or {EXPECTED}")
    kind, column, bracketed = as_key(parts["table"]), as_key(parts["column"].lower()), (parts["unit"] or "").lower()
    if kind not in PROFILE_COLUMNS:
        raise ValueError(f"{kind!r} takes no profile; {suggestion(kind, PROFILE_COLUMNS)}")
    quantity, _, unit = column.rpartition("_")
    if unit not in _UNITS:
        quantity, unit = column, bracketed
    elif bracketed not in ("", unit):
        raise ValueError(f"has two units; write {kind}.{quantity}_{bracketed}.{element} if it is in {parts['unit']}")
    divisor = 1.0
    if unit in _UNITS:
        column, divisor = f"{quantity}_{_UNITS[unit][0]}", _UNITS[unit][1]
    if column not in PROFILE_COLUMNS[kind]:
        raise ValueError(f"{column!r} takes no profile; {suggestion(column, PROFILE_COLUMNS[kind])}")
    return Heading(text, (kind, column), element, divisor)
