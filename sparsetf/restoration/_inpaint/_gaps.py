"""Where samples are missing, and for how long."""

from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._blocks import Samples, chunks, merged_spans

_CELL = 256


class Gaps(NamedTuple):
    """For each short cell of a signal, the length that a gap has reached in it; 0 without one."""

    depths: Array
    n_missing: int
    length: int

    def longest(self, start: int, stop: int) -> int:
        """The longest gap in a span, counted from its beginning even if that lies before."""
        return int(self.depths[start // _CELL : -(-stop // _CELL)].max())

    def stretches(self, contexts: Array) -> list[tuple[int, int]]:
        """Disjoint spans that hold every gap, with each cell's context on either side."""
        cells = np.flatnonzero(self.depths)
        starts, context = cells * _CELL, contexts[cells]
        return merged_spans(starts - context, starts + _CELL + context, self.length)


def find_gaps(x: Samples) -> Gaps:
    """Survey the samples of `x` that are NaN."""
    depths, n_missing, open_gap = [], 0, 0
    for chunk in chunks(x):
        missing, position = np.isnan(chunk), np.arange(len(chunk), dtype=np.int64)
        if not missing.any():
            depths.append(np.zeros(-(-len(chunk) // _CELL), np.int64))
            open_gap = 0
            continue
        depth = position - np.maximum.accumulate(np.where(missing, -1 - open_gap, position))
        depths.append(np.maximum.reduceat(depth, position[::_CELL]))
        n_missing, open_gap = n_missing + int(missing.sum()), int(depth[-1])
    return Gaps(np.concatenate(depths), n_missing, len(x))


def bridge(y: Array) -> Array:
    """`y` with straight lines across its gaps, or zeros if nothing is known."""
    missing = np.isnan(y)
    bridged = np.where(missing, 0, y)
    if missing.any() and not missing.all():
        known = np.flatnonzero(~missing)
        bridged[missing] = np.interp(np.flatnonzero(missing), known, y[known])
    return bridged


class Bridged:
    """A view of a signal in which :func:`bridge` has filled the gaps."""

    def __init__(self, x: Samples) -> None:
        self._x = x

    def __len__(self) -> int:
        return len(self._x)

    def __getitem__(self, span: slice) -> Array:
        return bridge(self._x[span])
