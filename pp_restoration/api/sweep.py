"""Restores or recovers many outage sets of one net, in parallel."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.api.outage_sets import as_list
from pp_restoration.api.recoverer import Recoverer
from pp_restoration.api.restorer import Restorer
from pp_restoration.api.results_folder import ResultsFolder, Row
from pp_restoration.api.runner import OutageSet, error_row, find_rows, label
from pp_restoration.api.settings import read_options
from pp_restoration.api.workers import check_jobs
from pp_restoration.clock import Clock
from pp_restoration.errors import Flaw, InputError, RestorationWarning
from pp_restoration.network.outages import Outages, find_outages
from pp_restoration.network.tables import Tables
from pp_restoration.problem.options import Options
from pp_restoration.recovery.reading import Work, split_work
from pp_restoration.scenarios.profiles import Profiles, Scenarios

_FIGURES = {
    **dict.fromkeys(("cut_off_mwh", "unserved_mwh", "weighted_unserved_mwh", "cost", "resilience"), float),
    **{"microgrids": "Int64", "switch_operations": "Int64", "gap": float, "status": object, "ac_ok": bool},
    "time_s": float,
}
_RECOVERY_FIGURES = _FIGURES | dict.fromkeys(("customer_hours", "repaired_h"), float)


def sweep(
    net: pandapowerNet,
    outage_sets: Iterable[Outages] | Mapping[str, Any],
    *,
    n_jobs: int | None = None,
    results_dir: str | os.PathLike[str] | None = None,
    profiles: Profiles | Scenarios | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Restore each of many outage sets, or plan its recovery.

    On a terminal, a progress bar goes to stderr. Elsewhere each finished case is a line at level INFO in the logger
    `pp_restoration`.

    Args:
        net: The healthy net. It is not changed.
        outage_sets: A list of up to a million `outages` as `restore` takes them, or pandapower's `nminus1_cases`. Equal
            sets are planned once.
        n_jobs: The number of processes, up to 1,024, or -1 for one per core. By default `joblib.parallel_config`
            decides: one process unless it says otherwise, and every worker under its `"dask"` backend.
        results_dir: A folder for finished rows, so that an interrupted sweep resumes.
        profiles: As in `restore`.
        **options: Those of `restore`, except `write_to_net`. `time_limit_s` applies to each case. With any of
            `repair_h`, `crews`, `travel_h` and `horizon_h`, each case is planned by `recover` instead.

    Returns:
        A row per outage set, in order. See docs/reference/study-tables.md#sweep.

    Raises:
        InputError: The net, the profiles or the options cannot be used, so that every case would fail.

    Warns:
        RestorationWarning: Some cases have no plan that holds in AC. The other cases still run.
    """
    check_jobs(n_jobs)
    work, options = split_work(options)
    settings, given = read_options(options), as_list(outage_sets)
    study = _Study(net, profiles, settings, work)
    folder = None
    if results_dir is not None:
        repairs = "" if work is None else _in_full(work._asdict())
        folder = ResultsFolder(results_dir, study.net, study.scenarios, study.options, repairs)

    cases = [_read_case(study.net, outages) for outages in given]
    readable = [case for case in cases if "error" not in case]
    rows = find_rows(study, [case["outages"] for case in readable], n_jobs, folder)
    for case, row in zip(readable, rows, strict=True):
        case.update(row)
    table = pd.DataFrame(
        [{"error": ""} | case for case in cases],
        pd.RangeIndex(len(cases), name="case"),
        ["label", *study.columns, "error", "outages"],
    ).astype(study.columns)
    if failed := int((~table.ac_ok).sum()):
        message = f"{failed} of {len(table)} cases have no plan that holds in AC; see the columns `ac_ok` and `error`"
        warnings.warn(message, RestorationWarning, stacklevel=2)
    return table


class _Study:
    """Plans a case in a worker."""

    title = "Sweep"

    def __init__(
        self, net: pandapowerNet, profiles: Profiles | Scenarios | None, options: Options, work: Work | None
    ) -> None:
        """What would fail every case is refused here."""
        healthy: Restorer | Recoverer
        if work is None:
            healthy = Restorer(net, {}, profiles, options)
            self.options = healthy.optimiser.problem.options
        else:
            if work.order is not None:
                raise InputError([Flaw("is for one outage set; a sweep finds the order for each", "order")])
            healthy = Recoverer(net, profiles, options)
            healthy.read({}, work)
            self.options = healthy.baseline.intact.options
        self.net, self.scenarios, self.work = healthy.net, healthy.scenarios, work
        self.columns = _FIGURES if work is None else _RECOVERY_FIGURES

    def plan(self, outages: OutageSet) -> Row:
        clock = Clock(self.options.time_limit_s)
        found = self._summary(outages, clock) | {"time_s": clock.elapsed}
        return {name: found[name] for name in self.columns}

    def outcome(self, row: Row) -> str:
        energy = f"{row['unserved_mwh']:.3f} MWh unserved of {row['cut_off_mwh']:.3f} MWh cut off"
        return energy if row["ac_ok"] else f"{energy}, fails in AC"

    def _summary(self, outages: Outages, clock: Clock) -> Row:
        if self.work is None:
            restorer = Restorer(self.net, outages, self.scenarios, self.options)
            return vars(restorer.summary(restorer.optimise(self.options.caps, clock)))
        recoverer = Recoverer(self.net, self.scenarios, self.options)
        return vars(recoverer.recover(*recoverer.read(outages, self.work), clock).summary())


def _in_full(value: object) -> str:
    """pandas shortens a long table when it prints it."""
    if isinstance(value, Mapping):
        return repr({key: _in_full(item) for key, item in value.items()})
    return str(value.to_csv()) if isinstance(value, pd.DataFrame | pd.Series) else repr(value)


def _read_case(net: pandapowerNet, outages: Outages) -> Row:
    tables = Tables(net)
    found = find_outages(tables, outages)
    if tables.problems:
        return {"label": str(outages), "outages": outages} | error_row(InputError(tables.problems))
    return {"label": label(found), "outages": found}
