"""Where the spans are computed: in local threads, or on a Dask cluster."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import joblib

from sparsetf._extras import require
from sparsetf.cli._arguments import MAX_DEFAULT_JOBS

_MAX_FILES_AT_ONCE = 16
_CONNECT_SECONDS = 10


class Parallelism(NamedTuple):
    """How many files to work on together, and the ``joblib.parallel_config`` for each."""

    files_at_once: int
    config: dict[str, Any]


@contextmanager
def open_parallelism(
    n_jobs: int | None, scheduler: str | None, n_files: int
) -> Iterator[Parallelism]:
    """Files are always read and written here, so a cluster needs no shared disk, and a worker
    that dies leaves nothing half-written. Several at once keep it busy when files are short."""
    if scheduler is None:
        if n_jobs == 0:
            raise ValueError("n_jobs must be a positive number of threads, or -1 for all cores")
        n_threads = joblib.effective_n_jobs(n_jobs or min(joblib.cpu_count(), MAX_DEFAULT_JOBS))
        # A thread for each file or all for one, so that a warning's file is always known.
        at_once = n_threads if n_threads <= min(n_files, _MAX_FILES_AT_ONCE) else 1
        yield Parallelism(at_once, {"backend": "threading", "n_jobs": n_threads // at_once})
        return
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise ValueError(f"{scheduler} has no workers; run: dask worker {scheduler}") from None
        n_threads = sum(client.nthreads().values())
        if n_threads == 1:
            warnings.warn("the cluster has one thread, so joblib computes here", stacklevel=1)
        at_once = min(n_files or 1, n_threads, _MAX_FILES_AT_ONCE)
        yield Parallelism(at_once, {"backend": "dask", "client": client})
