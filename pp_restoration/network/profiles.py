"""Checks the profiles against the net, and stacks them into a timeline."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats, Ints, ratio
from pp_restoration.errors import Flaw, InputError, suggestion
from pp_restoration.network.names import find_elements
from pp_restoration.network.simbench import SIMBENCH, SIMBENCH_HEADINGS, in_absolute_values
from pp_restoration.network.tables import LARGEST, Tables
from pp_restoration.network.timeline import Timeline
from pp_restoration.scenarios.profiles import Profiles, Scenarios
from pp_restoration.scenarios.step_length import find_step_h

MAX_SIZE = 10_000_000
_LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
_PHASES = tuple(f"{power}_{phase}_{unit}" for power, unit in (("p", "mw"), ("q", "mvar")) for phase in "abc")
PROFILE_COLUMNS = {
    "load": ("p_mw", "q_mvar", "scaling"),
    "sgen": ("p_mw", "q_mvar", "scaling", *_LIMITS),
    "gen": ("p_mw", "vm_pu", "scaling", *_LIMITS),
    "storage": ("p_mw", "q_mvar", "scaling", *_LIMITS),
    "ext_grid": ("vm_pu", *_LIMITS),
    "motor": ("pn_mech_mw", "loading_percent", "scaling"),
    "asymmetric_load": (*_PHASES, "scaling"),
    "asymmetric_sgen": (*_PHASES, "scaling"),
}


def read_timeline(tables: Tables, profiles: Profiles | Scenarios | None, step_h: float | None) -> Timeline:
    """Check the user's profiles against the net and stack them. Without `step_h`, their times tell it."""
    scenarios = profiles if isinstance(profiles, Scenarios) else Scenarios([{} if profiles is None else profiles])
    frames = [_usable_frames(tables, course) for course in scenarios.profiles]
    steps = max((len(frame) for course in frames for frame in course.values()), default=1) or 1
    step_h = find_step_h((frame for course in frames for frame in course.values()), step_h, tables.problems)
    timeline = Timeline(steps, step_h, np.array(scenarios.probabilities))
    if len(tables.net.bus) * timeline.size > MAX_SIZE:
        size = f"{len(tables.net.bus)} buses x {steps} steps x {len(scenarios)} scenarios"
        message = f"{size} is above the limit of {MAX_SIZE:,}; shorten the horizon or use fewer scenarios"
        raise InputError([*tables.problems, Flaw(message, "profiles")])
    for scenario, course in enumerate(frames):
        context = f"the profiles of scenario {scenario}" if len(frames) > 1 else "the profiles"
        for key, frame in in_absolute_values(tables, course).items():
            if len(frame) != steps:
                message = f"has {len(frame)} steps in {context}"
                if len(frame):
                    message += f", where the longest profile has {steps}"
                tables.problems.append(Flaw(message, key[0], None, key[1]))
                continue
            if key not in timeline.values:
                timeline.values[key] = np.full((timeline.size, len(tables.net[key[0]])), np.nan)
            rows, values = _read_frame(tables, key, frame, context)
            timeline.values[key][np.ix_(timeline.snapshots(scenario), rows)] = values
    _keep_power_factors(tables, timeline)
    return timeline


def _usable_frames(tables: Tables, course: object) -> dict[tuple[str, str], pd.DataFrame]:
    if not isinstance(course, Mapping):
        message = f"must be a dict {{(table, column): DataFrame}} or Scenarios, not {type(course).__name__}"
        tables.problems.append(Flaw(message, "profiles"))
        return {}
    usable = {}
    for key, frame in course.items():
        if not (isinstance(key, tuple) and len(key) == 2 and isinstance(frame, pd.DataFrame)):
            tables.problems.append(Flaw(f"{key!r} must be a (table, column) key with a DataFrame", "profiles"))
        elif not frame.shape[1]:
            continue  # simbench returns empty frames for tables that the net does not use.
        elif key[0] == SIMBENCH and key[1] in SIMBENCH_HEADINGS and frame.columns.is_unique:
            usable[key] = frame
        elif key[0] not in PROFILE_COLUMNS:
            tables.problems.append(Flaw(f"takes no profile; {suggestion(key[0], PROFILE_COLUMNS)}", str(key[0])))
        elif key[1] not in PROFILE_COLUMNS[key[0]]:
            hint = suggestion(key[1], PROFILE_COLUMNS[key[0]])
            tables.problems.append(Flaw(f"takes no profile; {hint}", key[0], None, str(key[1])))
        else:
            usable[key] = frame
    return usable


def _read_frame(tables: Tables, key: tuple[str, str], frame: pd.DataFrame, context: str) -> tuple[Ints, Floats]:
    table, column = key
    numeric = frame if all(kind.kind in "fiu" for kind in frame.dtypes) else frame.apply(pd.to_numeric, errors="coerce")
    values = numeric.to_numpy(float, na_value=np.nan)
    bad = ~(np.abs(values) <= LARGEST) | ((values <= 0) & (column == "vm_pu"))
    for at in np.flatnonzero(bad.any(axis=0)).tolist():
        step = int(bad[:, at].argmax())
        message = f"{frame.iloc[step, at]} in step {step} of {context} is not a usable number"
        tables.problems.append(Flaw(message, table, frame.columns[at], column))
    kept: dict[int, int] = {}
    for at, row in enumerate(find_elements(tables, table, frame.columns, context)):
        if row in kept:
            tables.problems.append(Flaw(f"appears twice in {context}", table, frame.columns[at], column))
        elif row is not None:
            kept[row] = at
    return np.array(list(kept), int), np.where(bad, np.nan, values)[:, list(kept.values())]


def _keep_power_factors(tables: Tables, timeline: Timeline) -> None:
    p_mw = timeline.values.get(("load", "p_mw"))
    if p_mw is not None:
        derived = tables.number("load", "q_mvar") * ratio(p_mw, tables.number("load", "p_mw"), 1.0)
        given = timeline.values.get(("load", "q_mvar"), derived)
        timeline.values["load", "q_mvar"] = np.where(np.isnan(given), derived, given)
