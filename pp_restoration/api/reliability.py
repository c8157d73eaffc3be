"""The yearly reliability of a net, from the recovery after each single failure."""

import os
import threading
import uuid
import warnings
from dataclasses import replace
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.api.recoverer import Recoverer
from pp_restoration.api.reliability_result import Reliability
from pp_restoration.api.restorer import own_copy
from pp_restoration.api.results_folder import ResultsFolder, Row
from pp_restoration.api.runner import OutageSet, find_rows
from pp_restoration.api.settings import read_options
from pp_restoration.api.workers import check_jobs
from pp_restoration.clock import Clock
from pp_restoration.errors import Flaw, InputError, RestorationWarning
from pp_restoration.network.convert import check_structure
from pp_restoration.network.failures import (
    RATE_COLUMNS,
    Defaults,
    PerTable,
    fill_switching_times,
    is_amount,
    read_failures,
)
from pp_restoration.network.tables import Tables
from pp_restoration.problem.options import Options
from pp_restoration.recovery.repairs import Job
from pp_restoration.results.consequences import Assessor, Consequence
from pp_restoration.results.reliability import customers_of, shortcomings, sum_up
from pp_restoration.results.words import counted

# Each thread of each worker keeps the plans of its latest study here, from one failure to the next.
_latest = threading.local()


def reliability(
    net: pandapowerNet,
    *,
    failure_rate: PerTable = None,
    repair_h: PerTable = None,
    switching_h: PerTable = None,
    momentary_h: float = 0.05,
    n_jobs: int | None = None,
    results_dir: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Reliability:
    """Plan the recovery from each single failure, and return SAIFI, SAIDI and energy not supplied per year.

    `failure_rate`, `repair_h` and `switching_h` fill in what the net's columns leave empty, and never replace a value
    there. Each is one number, or a dict by table like `{"line": 5, "trafo": 200}`. An element never fails if it has no
    rate, is out of service, or is an open switch. For the method, see docs/explanation/reliability.md.

    Args:
        net: The healthy net. Its loads and units are at their present values all year. It is not changed.
        failure_rate: For `failure_rate_per_km_year` of lines, and `failure_rate_per_year` of other elements. One number
            is for lines and transformers only.
        repair_h: The hours from a failure until the element is back in service, with travel. Each element that fails
            needs a finite value.
        switching_h: The hours from a failure until a switch, or a switchable line, can be operated.
        momentary_h: An interruption of at most this length counts only towards `maifi`.
        n_jobs: As in `sweep`.
        results_dir: A folder for finished failures, so that an interrupted study resumes. They still serve after a
            change of the rates.
        **options: Those of `restore`, except `write_to_net`, `profiles`, `step_h` and `isolation`, which is always
            `"switches"`. `shedding` is `"none"` by default. The time limit and the caps apply as in `recover`, to each
            failure.

    Raises:
        InputError: The input cannot be used. The error lists every problem.
        SolverError: The solver is missing.

    Warns:
        RestorationWarning: A failure could not be planned, so that the totals are too low, or its recovery fails in AC
            and is counted all the same.
    """
    clock = Clock(None)
    check_jobs(n_jobs)
    settings, tables = _read_settings(options), Tables(own_copy(net))
    if not is_amount(momentary_h):
        tables.problems.append(Flaw(f"must be 0 or more hours, not {momentary_h!r}", "momentary_h"))
    failures, recoverer = _read(tables, Defaults(failure_rate, repair_h, switching_h), settings)

    study = _Study(recoverer.net, settings, float(momentary_h))
    folder = None
    if results_dir is not None:
        kind = f"reliability, momentary up to {study.momentary_h} h"
        folder = ResultsFolder(results_dir, study.net, recoverer.scenarios, settings, kind)
    try:
        study.keep(recoverer)
        rows = find_rows(study, [{row.table: [row.element]} for row in failures.itertuples()], n_jobs, folder)
    finally:
        vars(_latest).clear()
    data = sum_up(tables, recoverer.baseline, failures, rows, momentary_h)
    for message in shortcomings(data.failures):
        warnings.warn(message, RestorationWarning, stacklevel=2)
    return Reliability(**vars(replace(data, time_s=clock.elapsed)))


def _read_settings(options: dict[str, Any]) -> Options:
    problems = [
        Flaw("is no option here; a year is planned at the net's own values, so set loads to their averages", name)
        for name in ("profiles", "step_h")
        if name in options
    ]
    if options.get("isolation", "switches") != "switches":
        problems.append(Flaw(f'is always "switches" here, not {options["isolation"]!r}', "isolation"))
    if problems:
        raise InputError(problems)
    return read_options({"shedding": "none", "isolation": "switches", **options})


def _read(tables: Tables, defaults: Defaults, settings: Options) -> tuple[pd.DataFrame, Recoverer]:
    """Leaves `tables.net` with all that a recovery depends on, and without the rates. So other rates reuse its rows."""
    check_structure(tables)
    failures = read_failures(tables, defaults)
    fill_switching_times(tables, defaults)
    for table, column in RATE_COLUMNS.items():
        tables.net[table].drop(columns=column, errors="ignore", inplace=True)
    for table, some in failures.groupby("table"):
        tables.net[table]["repair_h"] = some.set_index("element").repair_h
    try:
        recoverer = Recoverer(tables.net, None, settings)
    except InputError as error:
        raise InputError(tables.problems + error.problems) from None
    if not customers_of(recoverer.baseline).any():
        tables.problems.append(Flaw("no customer has supply in the healthy net", "load", None, "customers"))
    tables.raise_problems()
    return failures, recoverer


class _Study:
    """Plans a failure in a worker. Only the net travels there, and the worker reads it once."""

    title, columns = "Reliability", Consequence._fields

    def __init__(self, net: pandapowerNet, options: Options, momentary_h: float) -> None:
        self.net, self.options, self.momentary_h, self.token = net, options, momentary_h, uuid.uuid4()

    def keep(self, recoverer: Recoverer) -> None:
        _latest.token, _latest.assessor = self.token, Assessor(recoverer.net, recoverer.planner, self.momentary_h)

    def plan(self, outages: OutageSet) -> Row:
        if getattr(_latest, "token", None) != self.token:
            self.keep(Recoverer(self.net, None, self.options))
        ((table, (element,)),) = outages.items()
        assessor: Assessor = _latest.assessor
        return assessor.assess(Job(table, element, float(self.net[table].repair_h[element])))._asdict()

    def outcome(self, row: Row) -> str:
        interrupted = f"interrupts {counted(len(row['loads']), 'load')}"
        return interrupted if row["ac_ok"] else f"{interrupted}, fails in AC"
