"""A signal in short cells. Their peaks are all that is held of a long recording."""

from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Channel, chunks
from sparsetf.restoration._measure import bridge

CELL = 256
# Those of the low and the high side, which turn each so that it is on top.
SIGNS = np.array([[-1.0], [1.0]])
# An excerpt is made of pieces of this many cells, and has at most so many pieces.
_PIECE, _N_PIECES = 16, 64


class Side(NamedTuple):
    """A signal times `sign`, so that the side in question is on top, and each cell's peak."""

    x: Channel
    sign: int
    peaks: Array

    def read(self, first: int, last: int) -> Array:
        """The samples of the cells from `first` up to `last`, with gaps bridged."""
        return bridge(self._samples(first, last))

    def highest(self, first: int, last: int) -> Array:
        """Those that are recorded, in as many of the highest pieces as are cheap to hold."""
        peaks = np.maximum.reduceat(self.peaks[first:last], np.arange(0, last - first, _PIECE))
        starts = first + _PIECE * np.sort(np.argsort(-peaks, kind="stable")[:_N_PIECES])
        y = np.concatenate([self._samples(at, min(at + _PIECE, last)) for at in starts.tolist()])
        return y[~np.isnan(y)]

    def _samples(self, first: int, last: int) -> Array:
        return self.sign * self.x[first * CELL : min(last * CELL, len(self.x))].astype(np.float64)


def sides_of(x: Channel) -> tuple[Side, Side]:
    """The low and the high side."""
    parts = [(per_cell(np.fmin, chunk), per_cell(np.fmax, chunk)) for chunk in chunks(x)]
    lowest, highest = map(bridge, np.concatenate(parts, axis=1, dtype=np.float64))
    return Side(x, -1, -lowest), Side(x, 1, highest)


def loudest(sides: tuple[Side, Side], length: int) -> tuple[int, int]:
    """The start and the stop of the span of this length that has the highest peaks."""
    ranges = sides[0].peaks + sides[1].peaks
    window = np.ones(min(length // CELL, len(ranges)))
    start = CELL * int(np.convolve((ranges / (ranges.max() or 1)) ** 4, window, "valid").argmax())
    return start, min(start + length, len(sides[0].x))


def per_cell(operation: np.ufunc, samples: Array, dtype: type | None = None) -> Array:
    """Each cell's samples, reduced to one number."""
    return operation.reduceat(samples, np.arange(0, len(samples), CELL), dtype=dtype)
