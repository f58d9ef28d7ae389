"""Handing work to joblib."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from numbers import Integral
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs

_Result = TypeVar("_Result")
_TASKS_PER_WAVE = 16  # for each worker


def check_n_jobs(n_jobs: object) -> None:
    """Refuse a number of jobs that joblib would not take."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, a positive integer or -1 for all; got {n_jobs!r}.")


def in_parallel(tasks: Iterable[Callable[[], _Result]], n_jobs: int | None) -> Iterator[_Result]:
    """The results of `tasks` in order: from threads, or from the user's joblib backend.

    A task holds its own data. Given as arguments, arrays would be stored on one Dask worker and
    be lost with it. scikit-learn's Parallel is no use here, since each of its tasks resets the
    warning filters that all threads share.
    """
    waiting = iter(tasks)
    # joblib runs ahead without limit, so results would pile up behind a slow worker or reader.
    for first in waiting:
        wave = chain([first], islice(waiting, _TASKS_PER_WAVE * effective_n_jobs(n_jobs) - 1))
        parallel = Parallel(n_jobs, prefer="threads", return_as="generator", batch_size=1)
        yield from parallel(delayed(task)() for task in wave)
