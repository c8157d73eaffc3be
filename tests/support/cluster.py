"""A Dask cluster on this machine, as joblib's backend."""

from contextlib import contextmanager

import joblib
import pytest


@contextmanager
def dask_backend(directory, workers, threads):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(
            n_workers=workers, threads_per_worker=threads, local_directory=directory, **local
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        yield client
