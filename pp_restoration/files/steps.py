"""Read the columns that label a table's steps, and make sure that none is missing or out of order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats, Ints
from pp_restoration.files import times
from pp_restoration.files.numbers import read_numbers
from pp_restoration.files.step_headings import StepHeading, step_heading
from pp_restoration.files.table import Table, as_text
from pp_restoration.scenarios.spacing import SLACK, clocks_change_on, describe_gap, gaps_between, uneven, usual_gap
from pp_restoration.scenarios.step_length import STEP_KEY

# Numbered periods that fill a day: hours, half-hours, quarter-hours, ten and five minutes.
_PERIODS_PER_DAY = (24, 48, 96, 144, 288)
_EXAMPLE = "write it like 2024-01-31 14:00"


class Steps(NamedTuple):
    """One run of rows, such as a scenario."""

    rows: Ints  # oldest first
    index: pd.Index  # timestamps if the file has any, else the steps numbered from 0
    step_h: float | None  # NaN for times in an unknown unit

    def of(self, numbers: pd.DataFrame) -> pd.DataFrame:
        frame = numbers.iloc[self.rows].set_axis(self.index)
        frame.attrs = {} if self.step_h is None else {STEP_KEY: self.step_h}
        return frame


@dataclass(frozen=True)
class _Reading:
    """One way to place the rows in time."""

    places: pd.DatetimeIndex | Floats
    unit: str = "hours"  # of numbers: "hours", "steps", or "unknown"
    wraps: bool = False  # at midnight
    is_index: bool = False
    backwards: bool = False

    def ordered(self, runs: Sequence[Sequence[int]]) -> list[Ints]:
        return [np.array(run[::-1] if self.backwards else run, int) for run in runs]

    def gaps(self, runs: Sequence[Sequence[int]]) -> tuple[Ints, Ints, Floats]:
        """Each pair of rows that follow each other, and the time between them."""
        earlier, later = (np.concatenate([run[part] for run in self.ordered(runs)]) for part in (np.s_[:-1], np.s_[1:]))
        if isinstance(self.places, pd.DatetimeIndex):
            return earlier, later, gaps_between(self.places[earlier], self.places[later])
        gaps = self.places[later] - self.places[earlier]
        return earlier, later, np.where(gaps < -12, gaps + 24, gaps) if self.wraps else gaps

    def faults(self, runs: Sequence[Sequence[int]]) -> int:
        return int(uneven(self.gaps(runs)[2]).sum())


def read_steps(table: Table, runs: Sequence[Sequence[int]]) -> list[Steps]:
    """Put each run of rows in the order of time, and report every gap."""
    found = {heading: meaning for heading in table.columns if (meaning := step_heading(heading))}
    headings = sorted(found, key=lambda heading: found[heading].rank)
    reading, step_h = _Reading(np.zeros(0)), None
    if headings:
        column = _Column(table, headings[0], found[headings[0]])
        day = next((_Column(table, h, found[h]) for h in headings[1:] if found[h].kind == "date"), None)
        if day is not None and column.meaning.kind == "count" and day.tells_apart(runs[0]):
            column, day = day, None
        if readings := column.readings(day, runs):
            reading = _choose(column, readings, runs)
            step_h = _checked_step_h(column, reading, runs)
    return [Steps(rows, _index(reading, rows), step_h) for rows in reading.ordered(runs)]


def _index(reading: _Reading, rows: Ints) -> pd.Index:
    if reading.is_index:
        return pd.DatetimeIndex(reading.places[rows], name="time")
    return pd.RangeIndex(len(rows), name="step")


class _Column:
    def __init__(self, table: Table, heading: str, meaning: StepHeading) -> None:
        self.table, self.heading, self.meaning = table, heading, meaning
        self.labels = [as_text(cell) for cell in table.columns[heading]]
        self.texts, self.lengths_h = times.split_intervals(times.without_zone_names(self.labels))

    def report(self, at: int | np.integer, message: str) -> None:
        self.table.report(f"{self.labels[at]!r} {message}", int(at), self.heading)

    def readings(self, day: "_Column | None", runs: Sequence[Sequence[int]]) -> list[_Reading]:
        """The ways to read the column, the likeliest first. There is none after a problem has been reported."""
        if any(map(times.is_date, self.texts)):
            return [self._stamped(stamps) for stamps in self._dates(self.texts)]
        hours = times.clock_hours(self.texts)
        is_clock = not np.isnan(hours).all()
        if is_clock:
            for at in np.flatnonzero(np.isnan(hours)):
                self.report(at, "is not a time of day")
        values = hours if is_clock else self._numbers()
        if np.isnan(values).any():
            return []
        if not is_clock and (stamps := self._dates_in(values)) is not None:
            return [self._stamped(stamps)]
        alone = _Reading(hours, wraps=True) if is_clock else self._of_numbers(values)
        if day is None:
            return [alone]
        readings = []
        for days in day.days():
            if alone.unit == "hours" and np.abs(alone.places).max() <= 25:
                stamps = days + pd.to_timedelta(alone.places, unit="h").round("s")
                readings.append(replace(self._stamped(stamps), is_index=is_clock))
            if not is_clock and not (values % 1).any():
                readings += _periods(days, values, alone)
        return readings or [alone]

    def tells_apart(self, rows: Sequence[int]) -> bool:
        return len({self.labels[row] for row in rows} - {""}) == len(rows)

    def days(self) -> list[pd.DatetimeIndex]:
        """As a column beside the times. People write the date on a day's first row only."""
        texts = pd.Series(self.texts).replace("", None).ffill().fillna("").tolist()
        numbers = pd.to_numeric(texts, errors="coerce").astype(float)
        days = None if np.isnan(numbers).any() else self._dates_in(numbers)
        return [stamps.normalize() for stamps in (self._dates(texts) if days is None else [days])]

    def _numbers(self) -> Floats:
        return read_numbers(self.table, [self.heading])[self.heading].to_numpy()

    def _dates(self, texts: Sequence[str]) -> list[pd.DatetimeIndex]:
        zoned = [times.has_offset(text) for text in texts]
        if any(zoned) and not all(zoned):
            self.table.report("give a UTC offset in every row or in none", zoned.index(not zoned[0]), self.heading)
            return []
        readings = times.date_readings(texts)
        for at in np.flatnonzero(readings[0].isna()):
            self.report(at, f"is not a date and time; {_EXAMPLE}")
        return [] if readings[0].hasnans else [stamps for stamps in readings if not stamps.hasnans]

    def _dates_in(self, values: Floats) -> pd.DatetimeIndex | None:
        if self.meaning.hours_per_unit in (None, 1 / 3600) and (self.meaning.kind != "count" or not self.heading):
            return times.dates_in_numbers(values, whole_days=self.meaning.kind == "date")
        return None

    def _stamped(self, stamps: pd.DatetimeIndex) -> _Reading:
        return _Reading(stamps.tz_localize("UTC") if self.meaning.is_utc and not stamps.tz else stamps, is_index=True)

    def _of_numbers(self, values: Floats) -> _Reading:
        per_unit = self.meaning.hours_per_unit
        if self.meaning.kind != "time":
            return _Reading(values, "steps")
        if per_unit in (None, 1.0):
            for hours in (times.packed_clock_hours(values, self.texts), times.day_fraction_hours(values)):
                if hours is not None:
                    return _Reading(hours, wraps=True)
        if per_unit is not None:
            return _Reading(values * per_unit, wraps=values.max() * per_unit <= 24)
        return _Reading(values, "steps" if usual_gap(np.diff(values)) in (None, 1) else "unknown")


def _periods(days: pd.DatetimeIndex, numbers: Floats, alone: _Reading) -> list[_Reading]:
    """Read whole numbers beside dates as periods that are counted anew each day, or that run on through the days."""
    by_day = pd.Series(numbers, days.tz_localize(None)).groupby(level=0)
    first = min(numbers.min(), 1)
    counts = by_day.max() - first + 1
    passed = (counts.index - counts.index[0]).days.to_numpy()
    if len(counts) > 1 and by_day.min().iloc[1:].min() > 1 and passed[-1] == len(counts) - 1:
        return [alone]
    for per_day in _PERIODS_PER_DAY:
        # Each day is full but for the last, unless that is the only one. The clocks may add or take an hour.
        extra_h = ((counts.iloc[:-1] if len(counts) > 1 else counts) - per_day) * 24 / per_day
        if all(not hours or (abs(hours) == 1 and clocks_change_on(day)) for day, hours in extra_h.items()):
            start_h = 24 * passed + np.cumsum([0, *extra_h])[: len(counts)]
            return [_Reading(start_h[by_day.ngroup()] + (numbers - first) * 24 / per_day)]
    if alone.unit == "hours":
        return [alone] if len(counts) == 1 else []
    return [_Reading(passed[by_day.ngroup()] * counts.max() + numbers, "unknown")]


def _choose(column: _Column, readings: list[_Reading], runs: Sequence[Sequence[int]]) -> _Reading:
    """The reading with the fewest gaps. Times may run from the newest to the oldest."""
    readings = readings + [replace(reading, backwards=True) for reading in readings if reading.unit == "hours"]
    faults = [reading.faults(runs) for reading in readings]
    best = readings[faults.index(min(faults))]
    for other, count in zip(readings, faults, strict=True):
        if best.is_index and other.is_index and not count and (differs := best.places != other.places).any():
            column.report(int(np.argmax(differs)), f"may have the day or the month first; {_EXAMPLE}")
            break
    return best


def _checked_step_h(column: _Column, reading: _Reading, runs: Sequence[Sequence[int]]) -> float | None:
    earlier, later, gaps = reading.gaps(runs)
    usual, unit = usual_gap(gaps), " h" if reading.unit == "hours" else ""
    # An interval may end a minute early, as 14:00-14:14 does.
    length_h = None if column.lengths_h is None else usual_gap(column.lengths_h)
    if length_h and (usual is None or not -SLACK * usual <= usual - length_h <= 1 / 60 + SLACK * usual):
        usual = length_h
    wrong = np.abs(gaps - usual) > SLACK * usual if usual else np.ones(len(gaps), bool)
    for at in np.flatnonzero(wrong):
        why = describe_gap(gaps[at], usual, unit)
        column.report(later[at], f"is not one step after {column.labels[earlier[at]]!r}: {why}")
    return {"hours": usual, "steps": None, "unknown": math.nan}[reading.unit]
