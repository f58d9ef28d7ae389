"""Joining the results of spans with no seam."""

from collections.abc import Iterator, Sequence

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core._batches import run_spans
from sparsetf.restoration._core._recording import Recording, n_times, recording_chunks
from sparsetf.restoration._core._spans import Span


def restore(
    recordings: Sequence[Recording], layouts: Sequence[Sequence[Span]], n_jobs: int | None
) -> Iterator[tuple[int, Array]]:
    """Yield ``(index of the recording, its next restored samples)`` until all are done.

    A recording's spans are in order, and each overlaps only the one before and the one after.
    Samples in no span are passed on as they are.
    """
    pairs = list(zip(recordings, layouts, strict=True))
    results = run_spans([(x, span) for x, spans in pairs for span in spans], n_jobs)
    for index, (x, spans) in enumerate(pairs):
        for piece in _join(x, spans, results):
            yield index, piece
    next(results, None)  # lets joblib finish


def _join(x: Recording, spans: Sequence[Span], results: Iterator[Array]) -> Iterator[Array]:
    done = 0
    shared = np.empty(0)  # the end of the previous span, where this one overlaps it
    next_starts = [span.start for span in spans[1:]] + [n_times(x)]
    for span, next_start in zip(spans, next_starts, strict=False):
        if done < span.start:
            yield from recording_chunks(x, done, span.start)
        restored = next(results)
        if overlap := shared.shape[-1]:
            head = restored[..., :overlap]
            restored = np.concatenate([_crossfade(shared, head), restored[..., overlap:]], axis=-1)
        done = min(span.stop, next_start)
        shared = restored[..., done - span.start :]
        yield restored[..., : done - span.start]
    if done < next_starts[-1]:
        yield from recording_chunks(x, done)


def _crossfade(ending: Array, beginning: Array) -> Array:
    """Fade over the middle third, away from where either span lacks context."""
    share = np.clip(np.linspace(-1, 2, ending.shape[-1], dtype=ending.dtype), 0, 1)
    # A share of a difference, so that samples on which the two agree stay exact.
    return np.where(share < 1, ending + share * (beginning - ending), beginning)


def restore_one(x: Recording, spans: Sequence[Span], n_jobs: int | None) -> Array:
    """One recording, restored as `spans` say."""
    return np.concatenate([piece for _, piece in restore([x], [spans], n_jobs)], axis=-1)
