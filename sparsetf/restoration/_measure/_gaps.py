"""Where samples are missing, and for how long."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Channel, chunks

ALL_MISSING = "Every sample of a signal is NaN; it is filled with zeros."
_CELL = 256


class Gaps(NamedTuple):
    """For each short cell of a signal, the length that a gap has reached in it; 0 without one."""

    depths: Array
    n_missing: int
    length: int

    def longest(self, start: int, stop: int) -> int:
        """The longest gap in a span, counted from its beginning even if that lies before."""
        return int(self.depths[start // _CELL : -(-stop // _CELL)].max())

    def cells(self) -> tuple[Array, Array, Array]:
        """The starts, the stops and the depths of the cells that hold a gap."""
        cells = np.flatnonzero(self.depths)
        return cells * _CELL, (cells + 1) * _CELL, self.depths[cells]

    @classmethod
    def in_any(cls, channels: Sequence["Gaps"]) -> "Gaps":
        """The gaps of a recording's channels taken together."""
        depths = np.max([gaps.depths for gaps in channels], axis=0)
        return cls(depths, sum(gaps.n_missing for gaps in channels), channels[0].length)


def find_gaps(x: Channel) -> Gaps:
    """Survey the samples of `x` that are NaN."""
    depths, n_missing, open_gap = [], 0, 0
    for chunk in chunks(x):
        missing, position = np.isnan(chunk), np.arange(len(chunk), dtype=np.int64)
        if not missing.any():
            depths.append(np.zeros(-(-len(chunk) // _CELL), np.int64))
            open_gap = 0
            continue
        # The distance from the last known sample, which may lie in an earlier chunk.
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
