"""Single flat tops, which give a clip level away even while it moves."""

from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._declip._detect._cells import CELL, Side

# Two samples down one side of a flat top, against a step along it. A parabola reaches 3.
_SHARPNESS = 24
_IN_LINE = 4
_CELLS_AT_ONCE = 1024
# As shares of the level: how far a fader may stray under and over a straight line between tops.
_UNDER, _OVER = 0.002, 0.02


class FlatTops(NamedTuple):
    """The cells whose highest sample is a corner of a flat top, and that sample."""

    cells: Array
    times: Array
    heights: Array
    roughness: Array  # the steps along the top

    def band(self, n_cells: int) -> tuple[Array, Array]:
        """The least and the most that the level may be in each cell."""
        line = np.interp(np.arange(n_cells + 1) * CELL, self.times, self.heights)
        noise, size = 4 * np.median(self.roughness), np.abs(line[1:])
        lowest, highest = np.minimum(line[:-1], line[1:]), np.maximum(line[:-1], line[1:])
        return lowest - noise - _UNDER * size, highest + noise + _OVER * size


def flat_tops(side: Side) -> FlatTops:
    """Those of a whole side that line up with their neighbors, as a codec's ripples do not."""
    n_whole = len(side.x) // CELL
    parts = [
        _flat_tops(side.read(first, min(first + _CELLS_AT_ONCE, n_whole)), first)
        for first in range(0, n_whole, _CELLS_AT_ONCE)
    ]
    tops = FlatTops(*map(np.concatenate, zip(*parts, strict=True)))
    is_kept = np.zeros(len(tops.cells), bool)
    if len(is_kept) >= _IN_LINE:
        intervals, rises = np.diff(tops.times), np.diff(tops.heights)
        strays = np.diff(rises / intervals) / (1 / intervals[:-1] + 1 / intervals[1:])
        is_on_line = np.abs(strays) <= _UNDER * np.abs(tops.heights[1:-1])
        ends_a_line = np.convolve(is_on_line, np.ones(_IN_LINE - 2), "valid") == _IN_LINE - 2
        is_kept = np.convolve(ends_a_line, np.ones(_IN_LINE)) > 0
    return FlatTops(*(part[is_kept] for part in tops))


def _flat_tops(y: Array, first: int) -> FlatTops:
    times = np.arange(0, len(y), CELL) + y.reshape(-1, CELL).argmax(axis=1)
    times = times[(times >= 2) & (times < len(y) - 2)]
    around = y[times + np.arange(-2, 3)[:, None]]
    steps = np.abs(np.diff(around, axis=0))
    drops = around[2] - around[[0, -1]]
    roughness = np.where(drops[0] > drops[1], steps[2:].max(axis=0), steps[:2].max(axis=0))
    # Coarse quantisation makes flat tops too, whose corners are only a few of its steps deep.
    # The step shows between the values, or, after a fader, between successive samples.
    values = np.unique(y)
    gaps = around[2] - values[np.maximum(np.searchsorted(values, around[2]) - 1, 0)]
    moves = np.abs(np.diff(y.reshape(-1, CELL)[times // CELL]))
    least_moves = moves.min(axis=1, where=moves > 4 * roughness[:, None], initial=np.inf)
    is_flat = drops.max(axis=0) > _SHARPNESS * np.max([roughness, gaps, least_moves / 2], axis=0)
    times = times[is_flat]
    return FlatTops(first + times // CELL, first * CELL + times, y[times], roughness[is_flat])
