"""Restores or recovers many outage sets of one net, in parallel."""

import copy
import io
import json
import os
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, redirect_stderr
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.api.outage_sets import as_list
from pp_restoration.api.recoverer import Recoverer
from pp_restoration.api.restorer import Restorer
from pp_restoration.api.results_folder import ResultsFolder, Row
from pp_restoration.api.settings import read_options
from pp_restoration.api.workers import WorkerDied, check_jobs, run_each
from pp_restoration.clock import Clock
from pp_restoration.errors import Flaw, InputError, RestorationWarning
from pp_restoration.network.outages import Outages, find_outages
from pp_restoration.network.tables import Tables
from pp_restoration.problem.options import Options
from pp_restoration.progress import progress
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
    """Restore each outage set, and return a row for each, in order. The net is not changed.

    `cut_off_mwh` is the energy unserved without restoration, and `unserved_mwh` with it. A case that cannot be planned
    has the `status` "error", and the reason in `error`.

    Args:
        net: The healthy net.
        outage_sets: A list of `outages` as `restore` takes them, or pandapower's `nminus1_cases`.
        n_jobs: The number of processes, or -1 for one per core. By default `joblib.parallel_config` decides: one
            process unless it says otherwise, and every worker under its "dask" backend.
        results_dir: Where finished rows are kept, so that an interrupted sweep resumes.
        profiles: As in `restore`.
        options: Those of `restore`, except `write_to_net`. The time limit applies to each case. With any of
            `repair_h`, `crews`, `travel_h` and `horizon_h`, each case is planned by `recover` instead.

    Raises:
        InputError: The net, the profiles or the options cannot be used, so that every case would fail.
    """
    check_jobs(n_jobs)
    work, options = split_work(options)
    settings, given = read_options(options), as_list(outage_sets)
    study = _Study(net, profiles, settings, work)
    folder = (
        None if results_dir is None else ResultsFolder(results_dir, study.keyed_net(), study.scenarios, study.options)
    )

    cases = [_read_case(study.net, outages) for outages in given]
    # Random storms repeat themselves, and each distinct set is planned once.
    distinct = {json.dumps(case["outages"]): case["outages"] for case in cases if "error" not in case}
    rows = _find_rows(study, distinct, n_jobs, folder)
    cases = [case if "error" in case else case | rows[json.dumps(case["outages"])] for case in cases]
    table = pd.DataFrame(
        [{"error": ""} | case for case in cases],
        pd.RangeIndex(len(cases), name="case"),
        ["label", *study.figures, "error", "outages"],
    ).astype(study.figures)
    if failed := int((~table.ac_ok).sum()):
        message = f"{failed} of {len(table)} cases have no plan that holds in AC; see the columns `ac_ok` and `error`"
        warnings.warn(message, RestorationWarning, stacklevel=2)
    return table


class _Study:
    """Plans a case in a worker. It is no dict or dataclass, since Dask would take those apart."""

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
        self.figures = _FIGURES if work is None else _RECOVERY_FIGURES

    def keyed_net(self) -> pandapowerNet:
        """The net with the repairs as one more table, so that rows for other repairs lie in another folder."""
        keyed = copy.copy(self.net)
        if self.work is not None:
            keyed["recovery"] = pd.DataFrame({"argument": [_in_full(value) for value in self.work]})
        return keyed

    def __call__(self, key: str) -> Row:
        clock = Clock(self.options.time_limit_s)
        try:
            with _quiet():
                found = self._summary(json.loads(key), clock) | {"time_s": clock.elapsed}
        except Exception as error:  # Whatever goes wrong in one case, the others must still run.
            return _failure(error)
        return {name: found[name] for name in self.figures}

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
        return {"label": str(outages), "outages": outages} | _failure(InputError(tables.problems))
    return {"label": _label(found), "outages": found}


def _label(outages: dict[str, list[int]]) -> str:
    return "; ".join(f"{table} {', '.join(map(str, indices))}" for table, indices in outages.items()) or "no outage"


def _find_rows(
    study: _Study, cases: dict[str, dict[str, list[int]]], n_jobs: int | None, folder: ResultsFolder | None
) -> dict[str, Row]:
    """Only this process touches the folder, so workers on other machines need not see it."""
    rows = {key: row for key, outages in cases.items() if folder and (row := folder.read(outages, study.figures))}
    if not (missing := [key for key in cases if key not in rows]):
        return rows
    results = run_each(study, missing, n_jobs)
    with progress("Sweep", len(cases), "case", len(rows)) as finished, closing(results):
        for key, result in results:
            rows[key] = row = _failure(result) if isinstance(result, WorkerDied) else result
            if folder and "error" not in row:  # The cause of an error may be gone by the next run.
                folder.write(cases[key], row)
            finished(f"{_label(cases[key])}: {_outcome(row)}")
    return rows


def _outcome(row: Row) -> str:
    if "error" in row:
        return row["error"]
    energy = f"{row['unserved_mwh']:.3f} MWh unserved of {row['cut_off_mwh']:.3f} MWh cut off"
    return energy if row["ac_ok"] else f"{energy}, fails in AC"


def _failure(error: Exception) -> Row:
    return {"status": "error", "ac_ok": False, "error": f"{type(error).__name__}: {error}"}


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back the warnings and progress bar of a single case. That swaps globals, so threads must not do it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    with warnings.catch_warnings(), redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore", RestorationWarning)
        yield
