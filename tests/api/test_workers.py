import os

import joblib
import pytest

from pp_restoration.api.workers import WorkerDied, run_each


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_only_the_case_that_kills_its_worker_is_lost(backend):
    here = os.getpid()

    def work(case):
        if case == 3 and os.getpid() != here:
            os._exit(1)
        return 10 * case

    with joblib.parallel_config(backend=backend, n_jobs=2):
        results = list(run_each(work, range(8), None))
    assert sorted(case for case, _ in results) == list(range(8))
    assert [case for case, result in results if result != 10 * case] == [3]
    assert isinstance(dict(results)[3], WorkerDied)
