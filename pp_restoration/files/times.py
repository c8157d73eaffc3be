"""Turn the labels of a time column into dates and hours, however they are spelt."""

import re
import warnings
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats

_HOURS = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?:\s*[AaPp][Mm])?"
_CLOCK = re.compile(r"(?:(\d{1,4}) days?,? )?(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*([ap]m)?", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([-./])\d{1,2}\1\d{1,4}(?!\d)|\d{8}[T ]|(?=.*\d{4}|\d+-).*\b[A-Za-z]{3,9}\b.*\d\d")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-./])(\d{1,2})\2")
# pandas is quick with ISO dates, and with others only if it is told their layout.
_DOTTED, _DOTTED_LAYOUT = re.compile(r"\d\d\.\d\d\.\d{4} \d\d:\d\d"), "%d.%m.%Y %H:%M"
_OFFSET = re.compile(r":\d\d(\.\d+)?\s*(Z|UTC|GMT|[+-]\d\d?(:?\d\d)?)$", re.IGNORECASE)
_UTC_BEFORE_OFFSET = re.compile(r"(UTC|GMT)\s*(?=[+-]\d)")  # dateutil reads UTC+1 with the opposite sign
_ZONE_NAME = re.compile(r"(?<=[\dMm])\s*\(?\b(?!AM|PM)([A-Z]{2,3}[TZ](/[A-Z]{3,4})?|UTC|Uhr)\)?$")
_MIDNIGHT = re.compile(r"(?<=[ T])24:00")
_DASH = r"\s*(?:[-\u2013\u2014/]|to|bis)\s*"
_INTERVAL = re.compile(rf"(.*?{_HOURS}(?:Z|[+-]\d\d:\d\d)?){_DASH}((?:.*[ T])?({_HOURS})(?:Z|[+-]\d\d:\d\d)?)")
_WHOLE_HOURS = re.compile(rf"(\d{{1,2}}){_DASH}(\d{{1,2}})")
_FIRST_CLOCK = re.compile(rf"(?<!\d){_HOURS}")
_YEARS = (1700, 2250)  # within what pandas can hold
_SPREADSHEET_DAYS = (30_000, 80_000)  # 1982 to 2119
_UNIX_SECONDS = (3e8, 5e9)  # 1979 to 2128
_PACKED = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def is_date(text: str) -> bool:
    return bool(_DATE.match(text))


def has_offset(text: str) -> bool:
    return bool(_OFFSET.search(text))


def clock_hours(texts: Sequence[str]) -> Floats:
    """The hours in times of day and durations, and NaN for anything else."""
    hours = np.full(len(texts), np.nan)
    for at, text in enumerate(texts):
        if clock := _CLOCK.fullmatch(text):
            hour = int(clock[2]) % 12 + 12 * (clock[5].lower() == "pm") if clock[5] else int(clock[2])
            hours[at] = 24 * int(clock[1] or 0) + hour + int(clock[3]) / 60 + float(clock[4] or 0) / 3600
    return hours


def without_zone_names(texts: Sequence[str]) -> list[str]:
    """Names such as CST stand for several zones, so times that carry one are local times. UTC alone is kept."""
    texts = [_UTC_BEFORE_OFFSET.sub("", text) for text in texts]
    names = {found[1] for text in texts if (found := _ZONE_NAME.search(text))}
    if names <= {"UTC", "GMT"} and all(map(is_date, texts)):
        return [_ZONE_NAME.sub(" UTC", text) for text in texts]
    return [_ZONE_NAME.sub("", text) for text in texts]


def split_intervals(texts: Sequence[str]) -> tuple[list[str], Floats | None]:
    """Return where each interval starts, and its length in hours. Other labels come back as they are."""
    whole = [_WHOLE_HOURS.fullmatch(text) for text in texts]
    spelt = [f"{hours[1]}:00-{hours[2]}:00" if hours else text for hours, text in zip(whole, texts, strict=True)]
    found = [interval for text in spelt if (interval := _INTERVAL.fullmatch(text))]
    if len(found) < len(texts):
        return list(texts), None
    starts = [interval[1] for interval in found]
    begin = clock_hours([next(iter(_FIRST_CLOCK.findall(start)), "") for start in starts])
    end = clock_hours([interval[3] for interval in found])
    # "2024-01-31 14:00-05:00" is a time with its offset from UTC, unless the rows tell otherwise.
    if all(is_date(text) and re.search(r"\d ?-\d\d:\d\d$", text) for text in spelt) and _are_offsets(begin, end):
        return list(texts), None
    return starts, (end - begin) % 24


def _are_offsets(begin: Floats, end: Floats) -> bool:
    """A place has two offsets at most, and none beyond 12 h. An interval ends where the next one starts."""
    distinct, chained = len(set(end.tolist())), max((end[:-1] == begin[1:]).sum(), (end[1:] == begin[:-1]).sum())
    return bool(end.max() <= 12 and (distinct == 1 or (distinct == 2 and 2 * chained <= len(end) - 1)))


def date_readings(texts: Sequence[str]) -> list[pd.DatetimeIndex]:
    """Two readings where the day or the month may come first, else one. What is no date is NaT."""
    pairs = [found for text in texts if (found := _DAY_AND_MONTH.match(text))]
    if not pairs:  # A date that starts with its year has the month next.
        orders = [False]
    elif any(int(pair[1]) > 12 for pair in pairs):
        orders = [True]
    elif any(int(pair[3]) > 12 for pair in pairs):
        orders = [False]
    else:
        orders = [True] if pairs[0][2] == "." else [True, False]
    return [_parse(texts, day_first) for day_first in orders]


def _parse(texts: Sequence[str], day_first: bool) -> pd.DatetimeIndex:
    # pandas would also take "now" or "7" for a date, and knows no 24:00.
    dates = [_MIDNIGHT.sub("00:00", text) if is_date(text) else None for text in texts]
    layout = _DOTTED_LAYOUT if day_first and all(date and _DOTTED.fullmatch(date) for date in dates) else "mixed"
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of a zone's name that is dropped
        stamps = pd.to_datetime(dates, format=layout, dayfirst=day_first, utc=True, errors="coerce")
    stamps = stamps.where((stamps.year > _YEARS[0]) & (stamps.year < _YEARS[1]))
    stamps += pd.to_timedelta([int(bool(_MIDNIGHT.search(text))) for text in texts], unit="D")
    return (stamps if has_offset(texts[0]) else stamps.tz_localize(None)).round("s")


def dates_in_numbers(values: Floats, whole_days: bool) -> pd.DatetimeIndex | None:
    """Read a spreadsheet's days, digits like 202401311400, or Unix times. `whole_days` admits days without a time."""
    whole = not (values % 1).any()
    if _within(values, _SPREADSHEET_DAYS) and (whole_days or not whole):
        return pd.to_datetime(values, unit="D", origin="1899-12-30").round("min")
    if not _within(values, (1e7, 1e19)):
        return None
    digits = [f"{value:.0f}" for value in values]
    # Ten digits may be a Unix time too. Those of a profile lie whole minutes apart.
    by_the_minute = len(digits[0]) == 10 and all((b - a) % 60 == 0 for a, b in pairwise(values))
    if whole and len(digits[0]) in _PACKED and not by_the_minute:
        stamps = pd.to_datetime(digits, format=_PACKED[len(digits[0])], errors="coerce")
        if _within(stamps.year.to_numpy(), _YEARS):
            return stamps
    for per_second in (1, 1e3, 1e6, 1e9):
        if _within(values / per_second, _UNIX_SECONDS):
            return pd.to_datetime(np.round(values / per_second), unit="s", utc=True)
    return None


def packed_clock_hours(values: Floats, texts: Sequence[str]) -> Floats | None:
    """Read times of day like 0815, where the numbers can hardly be anything else."""
    hours, minutes = np.divmod(values, 100)
    if not ((values >= 0) & (values <= 2400) & (minutes < 60) & (minutes % 5 == 0)).all():
        return None
    clocks = hours + minutes / 60
    padded = any(re.fullmatch(r"0\d{3}", text) for text in texts)
    close = len(values) > 1 and np.median(np.abs(np.diff(clocks))) <= 1
    return clocks if padded or (values.max() >= 100 and close) else None


def day_fraction_hours(values: Floats) -> Floats | None:
    """Read a spreadsheet's times, which are shares of a day. As hours, their steps would be no whole minutes."""
    if len(values) < 2 or not 0 < (gap := float(np.median(np.abs(np.diff(values))))) < 1:
        return None
    as_days, as_hours = 24 * 60 * gap, 60 * gap
    return 24 * values if _is_whole(as_days) and as_days <= 60 and not _is_whole(as_hours) else None


def _is_whole(minutes: float) -> bool:
    """Within what four decimals of a day leave."""
    return round(minutes) > 0 and abs(minutes / round(minutes) - 1) < 0.02


def _within(values: Floats, limits: tuple[float, float]) -> bool:
    return bool(((values > limits[0]) & (values < limits[1])).all())
