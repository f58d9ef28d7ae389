"""Restoring signals of any length a block at a time, in parallel and with no seam.

Blocks are laid out from the signal alone, and results are joined in order, so the output does
not depend on who computed what.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from sparsetf._validation import Array

_CHUNK_LENGTH = 2**18
_TASKS_PER_WAVE = 16  # for each worker


class Samples(Protocol):
    """A 1-D signal that is only read in slices, so that it may stay on disk."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> Array: ...


class Block(NamedTuple):
    """A stretch of a signal, and the functions whose mean result replaces it.

    Each function takes the stretch's samples, which it must not change, and returns a new array
    of shape ``(..., stop - start)``. It has to pickle, since it may run on another machine.
    """

    start: int
    stop: int
    restorers: Sequence[Callable[[Array], Array]]


def chunks(x: Samples, start: int = 0, stop: int | None = None) -> Iterator[Array]:
    """``x[start:stop]`` in pieces that are cheap to hold."""
    stop = len(x) if stop is None else stop
    for at in range(start, stop, _CHUNK_LENGTH):
        yield x[at : min(at + _CHUNK_LENGTH, stop)]


def overlapping_spans(
    start: int, stop: int, length: int, margin: int, step: int = 1
) -> list[tuple[int, int]]:
    """Cut a range into equal parts of at most about `length`, each widened by `margin`.

    Every span begins a whole number of `step` after `start`, so frames that far apart line up.
    """
    margin = -(-margin // step) * step
    n_parts = -(-(stop - start) // max(length, 8 * margin, 2 * step))
    cuts = [start + (stop - start) * i // n_parts // step * step for i in range(n_parts)]
    return [(max(start, a - margin), min(stop, b + margin)) for a, b in pairwise([*cuts, stop])]


def merged_spans(starts: Array, stops: Array, length: int, gap: int = 0) -> list[tuple[int, int]]:
    """Spans around points in order, joined where at most `gap` apart, and cut to `length`."""
    starts, stops = np.minimum.accumulate(starts[::-1])[::-1], np.maximum.accumulate(stops)
    apart = starts[1:] > stops[:-1] + gap
    spans = np.column_stack([starts[np.append(True, apart)], stops[np.append(apart, True)]])
    return [(start, stop) for start, stop in spans.clip(0, length).tolist()]


def in_parallel(tasks: Iterable[Callable[[], Any]], n_jobs: int | None) -> Iterator[Any]:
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


def restore(
    signals: Sequence[Samples], layouts: Sequence[Sequence[Block]], n_jobs: int | None
) -> Iterator[tuple[int, Array]]:
    """Yield ``(index of the signal, its next restored samples)`` until all are done.

    A signal's blocks are in order, and each overlaps only the one before and the one after.
    Samples in no block are passed on as they are.
    """
    tasks = (
        partial(restorer, x[block.start : block.stop])
        for x, blocks in zip(signals, layouts, strict=True)
        for block in blocks
        for restorer in block.restorers
    )
    results = in_parallel(tasks, n_jobs)
    for index, (x, blocks) in enumerate(zip(signals, layouts, strict=True)):
        for piece in _join(x, blocks, results):
            yield index, piece
    next(results, None)  # lets joblib finish


def _join(x: Samples, blocks: Sequence[Block], results: Iterator[Array]) -> Iterator[Array]:
    done = 0
    shared: Any = None  # the end of the previous block, where this one overlaps it
    next_starts = [block.start for block in blocks[1:]] + [len(x)]
    for block, next_start in zip(blocks, next_starts, strict=False):
        yield from chunks(x, done, block.start)
        restored = _mean(islice(results, len(block.restorers)))
        if shared is not None and (overlap := shared.shape[-1]):
            head = restored[..., :overlap]
            restored = np.concatenate([_crossfade(shared, head), restored[..., overlap:]], axis=-1)
        done = min(block.stop, next_start)
        finished, shared = np.split(restored, [done - block.start], axis=-1)
        yield finished
    yield from chunks(x, done)


# Both blends add a share of a difference, so that samples on which the results agree stay exact.
def _mean(results: Iterator[Array]) -> Array:
    mean = next(results)
    for count, result in enumerate(results, 2):
        mean = mean + (result - mean) / count
    return mean


def _crossfade(ending: Array, beginning: Array) -> Array:
    """Fade over the middle third, away from where either block lacks context."""
    share = np.clip(np.linspace(-1, 2, ending.shape[-1], dtype=ending.dtype), 0, 1)
    return np.where(share < 1, ending + share * (beginning - ending), beginning)
