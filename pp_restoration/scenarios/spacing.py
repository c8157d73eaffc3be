"""Whether times rise in even steps, and by how much. A change of the clocks is no gap."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from pp_restoration.arrays import Flags, Floats

# As a share of the step. Labels such as 0.33 h are rounded.
SLACK = 0.05
# Ten years have no more changes of the clocks. Beyond that, jumps of an hour are gaps.
_MOST_JUMPS = 20


def usual_gap(gaps: Floats) -> float | None:
    """The step in hours, to the minute where that is within rounding. None if the times never rise."""
    rising = gaps[gaps > 0]
    if not rising.size:
        return None
    usual = float(np.quantile(rising, 0.5, method="lower"))
    to_the_minute = round(60 * usual) / 60
    return to_the_minute if abs(to_the_minute - usual) <= SLACK * usual else usual


def uneven(gaps: Floats) -> Flags:
    usual = usual_gap(gaps)
    return np.ones(len(gaps), bool) if usual is None else ~(np.abs(gaps - usual) <= SLACK * usual)


def gaps_between(earlier: pd.DatetimeIndex, later: pd.DatetimeIndex) -> Floats:
    """The hours that really pass. Local times may jump where the clocks of one time zone do just that."""
    gaps = np.array((later - earlier) / pd.Timedelta(hours=1))
    step_h = usual_gap(gaps)
    if earlier.tz is not None or step_h is None:
        return gaps
    jumps = np.flatnonzero(np.abs(np.abs(gaps - step_h) - 1) <= SLACK * min(step_h, 1))
    jumps = jumps[~later[jumps].normalize().duplicated()]  # The clocks change once a night.
    if 0 < len(jumps) <= _MOST_JUMPS:
        pairs = [(earlier[at].to_pydatetime(False), later[at].to_pydatetime(False)) for at in jumps]
        gaps[jumps[_clock_changes(pairs, timedelta(seconds=round(3600 * step_h)))]] = step_h
    return gaps


def clocks_change_on(day: datetime) -> bool:
    start, end = day - timedelta(hours=1), day + timedelta(days=1)
    return any(zone.utcoffset(start) != zone.utcoffset(end) for zone in _zones())


def describe_gap(gap_h: float, step_h: float | None, unit: str = " h") -> str:
    """What is wrong between two rows."""
    if gap_h == 0:
        return "it is there twice"
    if gap_h < 0 or step_h is None:
        return "it is out of order, so sort the rows"
    missing = gap_h / step_h - 1
    if missing > 0.5 and abs(missing - round(missing)) <= SLACK:
        count = "a step is" if round(missing) == 1 else f"{round(missing)} steps are"
        return f"{count} missing"
    return f"it is {gap_h:g}{unit} later, where a step is {step_h:g}{unit}"


def _clock_changes(pairs: Sequence[tuple[datetime, datetime]], step: timedelta) -> Flags:
    """Which jumps are changes of the clocks, in the time zone that explains most of them."""

    def follows(zone: ZoneInfo, before: datetime, after: datetime) -> bool:
        instants = (before.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        return any((instant + step).astimezone(zone).replace(tzinfo=None) == after for instant in instants)

    def explained(zone: ZoneInfo) -> list[bool]:
        # A row may be labelled with the start of its step, or with the end.
        return [follows(zone, a, b) or follows(zone, a - step, b - step) for a, b in pairs]

    return np.array(max(map(explained, _zones()), key=sum, default=[False] * len(pairs)))


@cache
def _zones() -> list[ZoneInfo]:
    return [ZoneInfo(name) for name in sorted(available_timezones())]
