"""Runs independent cases through joblib, and outlives a worker that dies."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from numbers import Integral
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from pp_restoration.errors import Flaw, InputError

Case = TypeVar("Case")
Result = TypeVar("Result")

_MOST_JOBS = 1024  # Each loads pandapower, which takes a quarter of a gigabyte.


class WorkerDied(Exception):
    """The process that ran a case has gone, as when the system runs out of memory."""


def check_jobs(n_jobs: object) -> None:
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and 0 < abs(int(n_jobs)) <= _MOST_JOBS):
        message = f"must be a number of processes up to {_MOST_JOBS}, or -1 for one per core, not {n_jobs!r}"
        raise InputError([Flaw(message, "n_jobs")])


def run_each(
    work: Callable[[Case], Result], cases: Sequence[Case], n_jobs: int | None
) -> Generator[tuple[Case, Result | WorkerDied], None, None]:
    """Yield each case with its result, in the order in which they finish."""
    waiting = dict(enumerate(cases))
    while waiting:
        try:
            for number, result in _in_parallel(work, dict(waiting), n_jobs):
                yield waiting.pop(number), result
        except WorkerDied:
            # One death takes all workers with it, and does not tell whose it was. So what was in hand runs alone.
            for number in list(waiting)[: 2 * effective_n_jobs(n_jobs)]:
                case = waiting.pop(number)
                try:
                    yield from [(case, result) for _, result in _in_parallel(work, {number: case}, n_jobs)]
                except WorkerDied as death:
                    yield case, death


def _in_parallel(work: Callable[[Case], Result], cases: dict[int, Case], n_jobs: int | None) -> Iterator[Any]:
    backend, configured_jobs = get_active_backend()
    # joblib's "multiprocessing" backend gives no result until all are there, and waits for a dead worker for ever.
    instead = {} if backend.supports_return_generator else {"backend": "loky"}

    def numbered(number: int, case: Case) -> tuple[int, Result]:
        return number, work(case)

    # With batches, an interruption would lose finished cases.
    parallel = Parallel(
        n_jobs or configured_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None, **instead
    )
    try:
        with closing(parallel(delayed(numbered)(number, case) for number, case in cases.items())) as results:
            yield from results
    except Exception as error:
        if not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":  # Dask's word for it
            raise
        raise WorkerDied("the process that planned this case died, most often for lack of memory") from error
