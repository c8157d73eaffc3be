"""The length of a step, as the profiles' own times tell it."""

import math
import warnings
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats
from pp_restoration.errors import Flaw, RestorationWarning
from pp_restoration.scenarios.spacing import describe_gap, gaps_between, uneven, usual_gap

DEFAULT_STEP_H = 1.0
# The key in `DataFrame.attrs` under which a reader leaves the step of rows that it has numbered. NaN stands for times
# whose unit the file does not tell.
STEP_KEY = "step_h"
# Two lengths are the same within this share, as are 0.33 h and 20 minutes.
_SAME = 0.02
_TEXT_FORMATS = ("ISO8601", "%d.%m.%Y %H:%M")  # as pandas and simbench write times


def find_step_h(frames: Iterable[pd.DataFrame], given: float | None, problems: list[Flaw]) -> float:
    """Return `given`, or without it the step of the frames' times. Warn of gaps, and where the two disagree."""
    told: list[float] = []
    doubts: dict[str, None] = {}
    for frame in frames:
        step_h = own_step_h(frame)
        if step_h is not None and math.isnan(step_h):
            if given is None:
                doubts["the profiles' times have no unit, so a step is taken to be 1 h; set step_h"] = None
        elif step_h is not None and not any(math.isclose(step_h, other, rel_tol=_SAME) for other in told):
            told.append(step_h)
        if gap := _first_gap(frame.index):
            doubts[f"{gap}. Each row is planned as one step, in the order given"] = None
    apart = f"the profiles' times are {' and '.join(f'{step_h:g} h' for step_h in told)} apart"
    if given is None and len(told) > 1:
        problems.append(Flaw(f"{apart}; give all the same steps, or set step_h", "profiles"))
    elif given is not None and not all(math.isclose(given, step_h, rel_tol=_SAME) for step_h in told):
        doubts[f"{apart}, but each step is planned as the {given:g} h of step_h"] = None
    for doubt in doubts:
        warnings.warn(doubt, RestorationWarning, stacklevel=2)
    return given or next(iter(told), DEFAULT_STEP_H)


def own_step_h(frame: pd.DataFrame) -> float | None:
    """None if the frame tells nothing of time, and NaN if it has times in an unknown unit."""
    index, noted = frame.index, frame.attrs.get(STEP_KEY)
    if (times := _as_times(index)) is not None:
        if len(times) > 1:
            return usual_gap(np.abs(_gaps(times)))
        return times.freq.nanos / 3.6e12 if isinstance(times.freq, pd.offsets.Tick) else noted
    # The note outlives much that pandas does to a frame. It holds for as long as the rows are a slice of those read.
    if noted is not None and isinstance(index, pd.RangeIndex) and index.name == "step":
        return float(noted * abs(index.step))
    return None


def _as_times(index: pd.Index) -> pd.DatetimeIndex | pd.TimedeltaIndex | None:
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type in ("datetime", "date"):
        return pd.to_datetime(index, utc=getattr(index[0], "tzinfo", None) is not None)
    if index.inferred_type == "string" and index.str.contains(":").all():
        for layout in _TEXT_FORMATS:
            with suppress(ValueError):
                return pd.to_datetime(index, format=layout, utc=index.str.contains(r"(?:Z|[+-]\d\d:\d\d)$").any())
    return None


def _gaps(times: pd.DatetimeIndex | pd.TimedeltaIndex) -> Floats:
    if isinstance(times, pd.DatetimeIndex):
        return gaps_between(times[:-1], times[1:])
    return np.diff(times.total_seconds()) / 3600


def _first_gap(index: pd.Index) -> str | None:
    times = _as_times(index)
    if times is None or len(times) < 2 or not len(wrong := np.flatnonzero(uneven(gaps := _gaps(times)))):
        return None
    at = int(wrong[0])
    gap = (
        f"in the profiles, {index[at + 1]} is not one step after {index[at]}: {describe_gap(gaps[at], usual_gap(gaps))}"
    )
    return gap if len(wrong) == 1 else f"{gap}, and there are {len(wrong) - 1} more such places"
