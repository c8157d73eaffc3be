"""Finds a row for each of many outage sets: from the results folder, or else by planning it in a worker."""

import io
import json
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, redirect_stderr
from typing import Protocol

from pp_restoration.api.results_folder import ResultsFolder, Row
from pp_restoration.api.workers import WorkerDied, run_each
from pp_restoration.errors import RestorationWarning
from pp_restoration.progress import progress

OutageSet = dict[str, list[int]]


class Study(Protocol):
    """It is sent to the workers. It must be no dict or dataclass, since Dask would take those apart."""

    title: str

    @property
    def columns(self) -> Iterable[str]: ...

    def plan(self, outages: OutageSet) -> Row: ...

    def outcome(self, row: Row) -> str: ...


def find_rows(study: Study, sets: Iterable[OutageSet], n_jobs: int | None, folder: ResultsFolder | None) -> list[Row]:
    """A row for each set, in order. Only this process touches the folder, so workers elsewhere need not see it."""
    keys = [json.dumps(outages) for outages in sets]
    # Random storms repeat themselves, and each distinct set is planned once.
    cases: dict[str, OutageSet] = {key: json.loads(key) for key in keys}
    rows = {key: row for key, outages in cases.items() if folder and (row := folder.read(outages, study.columns))}
    if missing := [key for key in cases if key not in rows]:
        results = run_each(_guarded(study), missing, n_jobs)
        with progress(study.title, len(cases), "case", len(rows)) as finished, closing(results):
            for key, result in results:
                rows[key] = row = error_row(result) if isinstance(result, WorkerDied) else result
                if folder and "error" not in row:  # The cause of an error may be gone by the next run.
                    folder.write(cases[key], row)
                finished(f"{label(cases[key])}: {row['error'] if 'error' in row else study.outcome(row)}")
    return [rows[key] for key in keys]


def error_row(error: Exception) -> Row:
    return {"status": "error", "ac_ok": False, "error": f"{type(error).__name__}: {error}"}


def label(outages: OutageSet) -> str:
    return "; ".join(f"{table} {', '.join(map(str, indices))}" for table, indices in outages.items()) or "no outage"


def _guarded(study: Study) -> Callable[[str], Row]:
    def plan(key: str) -> Row:
        try:
            with _quiet():
                return study.plan(json.loads(key))
        except Exception as error:  # Whatever goes wrong in one case, the others must still run.
            return error_row(error)

    return plan


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back the warnings and progress bar of a single case. That swaps globals, so threads must not do it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    with warnings.catch_warnings(), redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore", RestorationWarning)
        yield
