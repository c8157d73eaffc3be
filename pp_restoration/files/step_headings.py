"""Which headings label a table's steps, and what they say of unit and time zone."""

import re
from typing import NamedTuple

from pp_restoration.files.table import as_key

# The kind of each heading, the most telling first. pandas leaves its index without a heading.
_KINDS = {
    **dict.fromkeys(("timestamp", "time_stamp", "datetime", "date_time", "time", "time_of_day"), "time"),
    **dict.fromkeys(("start", "from", "mtu", "end", "to"), "time"),
    **dict.fromkeys(("hour", "hours", "minute", "minutes"), "time"),
    **dict.fromkeys(("step", "time_step", "timestep", "period", "interval"), "count"),
    "date": "date",
    "": "count",
}
_HOURS_PER_UNIT = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("s", "sec", "seconds"), 1 / 3600),
    **dict.fromkeys(("d", "days"), 24.0),
}
_QUALIFIER = re.compile(r"utc|gmt|local|[cew]es?t|mes?z|unix|epoch|ms|ending|beginning|start|end|from|to")
_BRACKETS = re.compile(r"[(\[].*[)\]]")


class StepHeading(NamedTuple):
    rank: int
    kind: str  # "time", "date", or "count" for numbers that only count the steps
    hours_per_unit: float | None
    is_utc: bool


def step_heading(heading: str) -> StepHeading | None:
    """Understand "time", but also "Time (UTC)", "time_h", "Hour ending" and "utc_timestamp"."""
    words, outside = as_key(heading).split("_"), as_key(_BRACKETS.sub("", heading)).split("_")
    plain = [word for word in outside if not _QUALIFIER.fullmatch(word)]
    without_unit = [word for word in plain if word not in _HOURS_PER_UNIT]
    spellings = ["_".join(outside), *("_".join(rest) for rest in (plain, without_unit) if rest)]
    key = next((spelling for spelling in spellings if spelling in _KINDS), None)
    if key is None or (not key and any(words)):
        return None
    # A layout such as (h:mm) names no unit.
    units = [_HOURS_PER_UNIT[word] for word in words if word in _HOURS_PER_UNIT and "mm" not in words]
    is_utc = bool({"utc", "gmt"} & set(words)) and not any(map(str.isdigit, words))
    return StepHeading(
        list(_KINDS).index(key), _KINDS[key], units[-1] if units and _KINDS[key] == "time" else None, is_utc
    )


def is_step_heading(heading: str) -> bool:
    return step_heading(heading) is not None
