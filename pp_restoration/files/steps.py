"""Read the column that labels a table's steps, and make sure that none is missing or out of order."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats
from pp_restoration.files.numbers import read_numbers
from pp_restoration.files.table import Table, as_key, as_text

# The most telling first. pandas leaves its index without a heading.
STEP_HEADINGS = ("timestamp", "datetime", "date_time", "time", "hour", "date", "step", "time_step", "")

_CALENDAR = ("timestamp", "datetime", "date_time", "time", "date")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]m)?", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([-./])\d{1,2}\1\d{1,4}(?!\d)|\d{8}T|(?=.*\d{4}|\d+-).*\b[A-Za-z]{3,9}\b.*\d\d")
_ZONE = re.compile(r":\d\d(\.\d+)?\s*(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$", re.IGNORECASE)
_MIDNIGHT = re.compile(r"(?<=[ T])24:00")


def is_step_heading(heading: str) -> bool:
    return as_key(heading) in STEP_HEADINGS


def read_steps(table: Table, runs: Sequence[Sequence[int]]) -> list[pd.Index]:
    """Return an index for each run of rows: its timestamps if it has any, else the steps numbered from 0.

    Where the steps are times, this also sets `table.step_h`.
    """
    numbered = [pd.RangeIndex(len(run), name="step") for run in runs]
    heading = next((found for key in STEP_HEADINGS if (found := table.heading(key)) is not None), None)
    if heading is None:
        return numbered
    texts = [as_text(cell) for cell in table.columns[heading]]
    clocks = [_CLOCK.fullmatch(text) for text in texts]
    date = table.heading("date")
    if all(clocks) and date is not None:
        days = [as_text(cell).removesuffix(" 00:00:00") for cell in table.columns[date]]
        texts = [f"{day} {text}" for day, text in zip(days, texts, strict=True)]
    if any(_DATE.match(text) for text in texts):
        stamps = _timestamps(table, heading, texts, runs)
        return numbered if stamps is None else _by_run(table, stamps, runs)

    if any(clocks):
        for at in np.flatnonzero([clock is None for clock in clocks]):
            table.report(f"{texts[at]!r} is not a time of day", int(at), heading)
        values = np.array([_hours(clock) if clock else np.nan for clock in clocks])
    else:
        values = read_numbers(table, [heading])[heading].to_numpy()
        if as_key(heading) in _CALENDAR and ((values > 30_000) & (values < 80_000)).all() and (values % 1).any():
            # A spreadsheet's dates, shown as the days since its epoch.
            stamps = pd.to_datetime(values, unit="D", origin="1899-12-30").round("min").rename("time")
            _report_uneven(table, heading, texts, _uneven_stamps(stamps, runs))
            return _by_run(table, stamps, runs)
    if not np.isnan(values).any():
        wraps = any(clocks) or as_key(heading) == "hour"
        _report_uneven(table, heading, texts, _uneven(values, runs, wraps=wraps))
        if wraps:
            table.step_h = _step_h(np.diff(values[list(runs[0])]) % 24)
    return numbered


def _by_run(table: Table, stamps: pd.DatetimeIndex, runs: Sequence[Sequence[int]]) -> list[pd.Index]:
    indexes = [stamps[list(run)] for run in runs]
    table.step_h = _step_h(np.diff(indexes[0].as_unit("s").asi8) / 3600)
    return indexes


def _step_h(gaps: Floats) -> float | None:
    """The usual gap, to the minute where labels such as 0.33 h are rounded."""
    gaps = gaps[gaps > 0]
    if not gaps.size:
        return None
    usual = float(np.quantile(gaps, 0.5, method="lower"))
    minutes = round(60 * usual)
    return minutes / 60 if abs(minutes / 60 - usual) <= 0.05 * usual else usual


def _hours(clock: re.Match[str]) -> float:
    hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
    return hour + int(clock[2]) / 60 + float(clock[3] or 0) / 3600


def _timestamps(table: Table, heading: str, texts: list[str], runs: Sequence[Sequence[int]]) -> pd.DatetimeIndex | None:
    # A date that starts with its year has the month next, and one with dots has the day first. Others may have either.
    year_first, dotted = re.match(r"\d{4}", texts[0]), re.match(r"\d+\.", texts[0])
    orders = [False] if year_first else [True] if dotted else [True, False]
    zoned = [bool(_ZONE.search(text)) for text in texts]
    if any(zoned) and not all(zoned):
        table.report("give a UTC offset in every row or in none", zoned.index(not zoned[0]), heading)
        return None
    readings = [_parse(texts, day_first, zoned[0]) for day_first in orders]
    if readings[0].hasnans:
        for at in np.flatnonzero(readings[0].isna()).tolist():
            table.report(f"{texts[at]!r} is not a date and time; write it like 2024-01-31 14:00", at, heading)
        return None
    faults = [_uneven_stamps(stamps, runs) for stamps in readings]
    even = [stamps for stamps, rows in zip(readings, faults, strict=True) if not rows and not stamps.hasnans]
    if not even:
        _report_uneven(table, heading, texts, min(faults, key=len))
        return None
    if not even[0].equals(even[-1]):
        at = int(np.argmax(even[0] != even[-1]))
        table.report(f"{texts[at]!r} may have the day or the month first; write it like 2024-01-31 14:00", at, heading)
    return even[0].rename("time")


def _parse(texts: list[str], day_first: bool, zoned: bool) -> pd.DatetimeIndex:
    # pandas would also take "now" or "7" for a date, and knows no 24:00.
    dates = [_MIDNIGHT.sub("00:00", text) if _DATE.match(text) else None for text in texts]
    stamps = pd.to_datetime(dates, format="mixed", dayfirst=day_first, utc=True, errors="coerce")
    stamps = stamps.where((stamps.year > 1700) & (stamps.year < 2250))
    stamps += pd.to_timedelta([int(bool(_MIDNIGHT.search(text))) for text in texts], unit="D")
    return (stamps if zoned else stamps.tz_localize(None)).round("s")


def _uneven_stamps(stamps: pd.DatetimeIndex, runs: Sequence[Sequence[int]]) -> list[int]:
    hours = stamps.as_unit("s").asi8 / 3600
    # Local time jumps by an hour early on a Sunday in spring and autumn.
    may_jump = (stamps.dayofweek == 6) & (stamps.hour <= 4) & stamps.month.isin([3, 4, 9, 10, 11]) & (stamps.tz is None)
    return _uneven(hours, runs, may_jump=np.flatnonzero(may_jump).tolist())


def _uneven(
    values: Floats, runs: Sequence[Sequence[int]], *, wraps: bool = False, may_jump: Sequence[int] = ()
) -> list[int]:
    """Return the rows that do not follow the one before by the usual step."""
    rows = [row for run in runs for row in run[1:]]
    gaps = np.concatenate([np.diff(values[list(run)]) for run in runs])
    if wraps:
        gaps = np.where(gaps < -12, gaps + 24, gaps)
    if not (gaps > 0).any():
        return rows
    usual = np.quantile(gaps[gaps > 0], 0.5, method="lower")
    off = np.abs(gaps - usual)
    slack = 0.05 * usual  # Labels such as 0.33 h are rounded.
    fits = (off <= slack) | (np.isin(rows, may_jump) & (np.abs(off - 1) <= slack))
    return [row for row, fit in zip(rows, fits, strict=True) if not fit]


def _report_uneven(table: Table, heading: str, texts: list[str], rows: list[int]) -> None:
    for at in rows:
        table.report(f"{texts[at]!r} is not one step after the row before; steps must rise evenly", at, heading)
