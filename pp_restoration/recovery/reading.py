"""Reads and checks the repair times, the crews and their travel. Faults are left in `tables.problems`."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_restoration.errors import Flaw, suggestion
from pp_restoration.network.damageable import OUTAGE_TABLES
from pp_restoration.network.names import find_elements
from pp_restoration.network.tables import LARGEST, Tables
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.repairs import DEPOT, Job, Repairs

RepairTimes = float | Mapping[str, Any] | None


class Work(NamedTuple):
    """The arguments that `recover` has beyond those of `restore`."""

    repair_h: RepairTimes = None
    crews: int | None = None
    travel_h: float | pd.DataFrame = 0.0
    order: Iterable[str] | None = None
    horizon_h: float | None = None


def split_work(keywords: Mapping[str, Any]) -> tuple[Work | None, dict[str, Any]]:
    """Part a study's keywords into those of `recover`, if it has any, and those of `restore`."""
    ours = {name: value for name, value in keywords.items() if name in Work._fields}
    return Work(**ours) if ours else None, {name: value for name, value in keywords.items() if name not in ours}


def read_repairs(tables: Tables, damaged: dict[str, list[int]], work: Work) -> Repairs:
    given = _given_times(tables, work.repair_h)
    jobs = [job for table, elements in damaged.items() for job in _jobs(tables, table, elements, given.get(table, {}))]
    crews = _crews(tables, work.crews)
    return Repairs(jobs, crews, _travel(tables, jobs, crews, work.travel_h), _order(tables, jobs, crews, work.order))


def read_horizon(tables: Tables, horizon_h: object, repairs: Repairs, whole: Horizon) -> Horizon:
    """`whole` is the horizon that the profiles give, or an open one."""
    if horizon_h is None:
        endless = [job.label for job in repairs.jobs if math.isinf(job.hours)]
        if endless and math.isinf(whole.end_h):
            tables.problems.append(Flaw(f"is needed, as the repair of {', '.join(endless)} never ends", "horizon_h"))
        return whole
    hours = _number(horizon_h)
    if not 0 < hours <= LARGEST:
        tables.problems.append(Flaw(f"must be a finite number above 0, not {horizon_h!r}", "horizon_h"))
    elif hours > whole.end_h and not math.isclose(hours, whole.end_h):
        tables.problems.append(Flaw(f"is {hours:g} h, but the profiles end after {whole.end_h:g} h", "horizon_h"))
    return Horizon(min(hours, whole.end_h), whole.step_h)


def _number(value: object) -> float:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan


def _given_times(tables: Tables, repair_h: RepairTimes) -> dict[str, Any]:
    """By table, one number or a number per index."""
    if repair_h is None:
        return {}
    if not isinstance(repair_h, Mapping):
        if not _number(repair_h) >= 0:
            message = f'must be 0 or more hours, or a dict like {{"line": {{3: 4.0}}}}, not {repair_h!r}'
            tables.problems.append(Flaw(message, "repair_h"))
            repair_h = 0.0
        return dict.fromkeys(OUTAGE_TABLES, repair_h)
    found = {}
    for table, times in repair_h.items():
        if table not in OUTAGE_TABLES:
            tables.problems.append(Flaw(f"cannot be in repair_h; {suggestion(table, OUTAGE_TABLES)}", str(table)))
        elif isinstance(times, Mapping | pd.Series):
            pairs = list(times.items())
            rows = find_elements(tables, table, [element for element, _ in pairs], "repair_h")
            index = tables.net[table].index
            found[table] = {index[row]: hours for row, (_, hours) in zip(rows, pairs, strict=True) if row is not None}
        else:
            found[table] = times
    return found


def _jobs(tables: Tables, table: str, elements: list[int], given: Any) -> list[Job]:
    """What the argument leaves out comes from the column."""
    times = given if isinstance(given, dict) else dict.fromkeys(elements, given)
    jobs, column = [], None
    for element in elements:
        value = times.get(element)
        if pd.isna(value) is True:
            if column is None:
                # A faulty cell is reported here, and must not be reported again as a missing one.
                known = len(tables.problems)
                column = pd.Series(tables.number(table, "repair_h", np.nan, at_least=0, is_limit=True))
                column.index = tables.net[table].index
                column[[flaw.element for flaw in tables.problems[known:]]] = 0.0
            value = column[element]
        if pd.isna(value) is True:
            message = "the repair time is missing; fill in this column, or pass repair_h"
            tables.problems.append(Flaw(message, table, element, "repair_h"))
        elif not _number(value) >= 0:
            tables.problems.append(Flaw(f"must be 0 or more hours, not {value!r}", table, element, "repair_h"))
        jobs.append(Job(table, element, _number(value) if _number(value) >= 0 else 0.0))
    return jobs


def _crews(tables: Tables, crews: object) -> int | None:
    if crews is None:
        return None
    if not (_number(crews) >= 1 and _number(crews) % 1 == 0):
        message = f"must be a whole number of 1 or more, or None to start every repair at once, not {crews!r}"
        tables.problems.append(Flaw(message, "crews"))
        return 1
    return int(_number(crews))


def _travel(tables: Tables, jobs: list[Job], crews: int | None, travel_h: object) -> list[list[float]]:
    hours = np.zeros((len(jobs) + 1, len(jobs)))
    if not isinstance(travel_h, pd.DataFrame):
        if 0 <= _number(travel_h) <= LARGEST:
            hours[:] = _number(travel_h)
        else:
            message = f"must be 0 or more hours, or a DataFrame of them between labels, not {travel_h!r}"
            tables.problems.append(Flaw(message, "travel_h"))
        return hours.tolist()
    sites = {job.label: number for number, job in enumerate(jobs) if job.needs_crew}
    origins = {DEPOT: -1} if crews is None else {DEPOT: -1, **sites}
    rows = _places(tables, travel_h.index, origins, "row")
    columns = _places(tables, travel_h.columns, sites, "column")
    for origin, row in rows.items():
        for site in (label for label in columns if label != origin):
            value = travel_h.iat[row, columns[site]]
            if 0 <= _number(value) <= LARGEST:
                hours[origins[origin], sites[site]] = value
            else:
                message = f"the travel from {origin} to {site} must be 0 or more hours, not {value}"
                tables.problems.append(Flaw(message, "travel_h", origin, site))
    return hours.tolist()


def _places(tables: Tables, axis: pd.Index, wanted: Iterable[str], kind: str) -> dict[str, int]:
    """Where each of the `wanted` labels stands on an axis of the travel table."""
    labels, found = [_label(tables, given) for given in axis], {}
    for label in wanted:
        if labels.count(label) == 1:
            found[label] = labels.index(label)
        else:
            amount = "more than one" if label in labels else "no"
            tables.problems.append(Flaw(f"has {amount} {kind} {label!r}", "travel_h"))
    return found


def _order(tables: Tables, jobs: list[Job], crews: int | None, order: object) -> tuple[int, ...] | None:
    if order is None:
        return None
    if isinstance(order, str | Mapping | set) or not isinstance(order, Iterable):
        tables.problems.append(Flaw(f'must be a list of labels like ["line:3", "line:7"], not {order!r}', "order"))
        return None
    if crews is None:
        tables.problems.append(Flaw("needs crews; without them every repair starts at once", "order"))
    numbers, found = {job.label: number for number, job in enumerate(jobs)}, []
    for given in order:
        number = numbers.get(_label(tables, given))
        if number is None:
            tables.problems.append(Flaw(f"{given!r} is not among the outages; {suggestion(given, numbers)}", "order"))
        elif number in found:
            tables.problems.append(Flaw(f"{given!r} appears twice", "order"))
        else:
            found.append(number)
    if missing := [job.label for number, job in enumerate(jobs) if job.needs_crew and number not in found]:
        tables.problems.append(Flaw(f"leaves out {', '.join(missing)}", "order"))
    return tuple(number for number in found if jobs[number].needs_crew)


def _label(tables: Tables, given: object) -> str:
    """A label with an index, where the user may have written a name."""
    table, colon, element = (part.strip() for part in str(given).partition(":"))
    if table in OUTAGE_TABLES and not element.isdigit():
        named = tables.net[table].index[tables.text(table, "name") == element]
        if element and len(named) == 1:
            return f"{table}:{named[0]}"
    return table + colon + element
