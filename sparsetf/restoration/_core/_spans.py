"""Cutting a recording into spans."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from sparsetf._validation import Array


class Recipe(Protocol):
    """Plain data that says what to run. Spans whose recipes are equal are run as one batch.

    It has to pickle, since it may run on another machine.
    """

    def run(self, x: Array, facts: Sequence[Any], /) -> Array:
        """A new array like `x`, ``(n_spans, n_channels, n_times)``, given each span's facts.

        There may be an axis of layers before that of time.
        """


class Span(NamedTuple):
    """A stretch of a recording, the recipes whose mean result replaces it, and its own facts."""

    start: int
    stop: int
    recipes: tuple[Recipe, ...]
    facts: object = None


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
