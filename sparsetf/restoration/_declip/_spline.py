"""Falling back on a cubic spline where it restores a signal better than sparsity does.

A slow wave that loses the same part of every cycle is as sparse with a wrong top as with the right
one. Only its smoothness tells them apart. To find out which kind of signal it has, a run first
rehearses: it clips an excerpt further, and compares both methods on the samples that it hid.
"""

from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Run
from sparsetf.restoration._declip._channels import solve_spans
from sparsetf.solvers import Intervals

# With fewer hidden samples than this, chance would pick the winner.
_FEWEST_HIDDEN = 64
# Beyond this share, all that can be hidden is steep flanks, which say nothing about the peaks.
_MOST_CLIPPED = 0.6


class Hedge(NamedTuple):
    """The short run that stands for a longer one, on an excerpt of this length."""

    rehearsal: Run
    excerpt_length: int

    def apply(self, data: Intervals, solved: Array) -> None:
        """Move `solved` towards the spline, in each channel where that wins."""
        excerpt = _most_clipped(data, self.excerpt_length)
        further = _clipped_further(excerpt)
        rehearsed = solve_spans(self.rehearsal, further)
        is_hidden = _is_clipped(further) & ~_is_clipped(excerpt)
        is_telling = is_hidden.any(axis=-1) & (_is_clipped(excerpt).mean(axis=-1) < _MOST_CLIPPED)
        for row in map(tuple, np.argwhere(is_telling)):
            spline, gaps = _spline(Intervals(*(part[row] for part in further)))
            hidden = is_hidden[row]
            way, error = ((x - rehearsed[row])[hidden] for x in (spline, excerpt.guess[row]))
            # By least squares. It is above a half exactly if the spline's error is the smaller.
            share = min(1, np.sum(way * error) / (np.sum(way * way) or np.inf))
            if share > 0.5:
                longest_tried = gaps.max()
                spline, gaps = _spline(Intervals(*(part[row] for part in data)))
                solved[row] += np.where(gaps <= longest_tried, share * (spline - solved[row]), 0)


def _is_clipped(data: Intervals) -> Array:
    return np.isinf(data.low) | np.isinf(data.high)


def _most_clipped(data: Intervals, length: int) -> Intervals:
    """The excerpt of each span that has the most clipped samples."""
    if data.guess.shape[-1] <= length:
        return data
    totals = np.cumsum(_is_clipped(data).sum(axis=1), axis=-1)
    starts = np.argmax(totals[:, length:] - totals[:, :-length], axis=-1) + 1
    samples = starts[:, None, None] + np.arange(length)
    return Intervals(*(np.take_along_axis(part, samples, axis=-1) for part in data))


def _clipped_further(data: Intervals) -> Intervals:
    """With half as many clipped samples again, but at most an eighth of the others lost."""
    guess, low, high = data
    n_times = guess.shape[-1]
    n_below, n_above = (np.isinf(bound).sum(axis=-1, keepdims=True) for bound in (low, high))
    n_clipped = np.maximum(n_below + n_above, 1)
    n_hidden = np.minimum(np.maximum(n_clipped // 2, _FEWEST_HIDDEN), (n_times - n_clipped) // 8)
    growth = 1 + n_hidden / n_clipped
    ordered = np.sort(guess, axis=-1)
    floor, ceiling = (
        np.take_along_axis(order, (growth * count).astype(int).clip(0, n_times - 1), axis=-1)
        for order, count in [(ordered, n_below), (ordered[..., ::-1], n_above)]
    )
    floor, ceiling = np.where(n_below, floor, -np.inf), np.where(n_above, ceiling, np.inf)
    return Intervals(
        np.clip(guess, floor, ceiling),
        np.where(guess < floor, -np.inf, np.minimum(low, ceiling)),
        np.where(guess > ceiling, np.inf, np.maximum(high, floor)),
    )


def _spline(row: Intervals) -> tuple[Array, Array]:
    """The spline through the reliable samples, and the width of the gap that each sample is in."""
    from scipy.interpolate import CubicSpline  # slow to import

    times, known = np.arange(len(row.guess)), np.flatnonzero(~_is_clipped(row))
    if len(known) < 2:
        return row.guess, np.full(len(times), len(times))
    spline = CubicSpline(known, row.guess[known])(times.clip(known[0], known[-1]))
    widths = np.diff(known, prepend=0, append=len(times))
    return np.clip(spline, row.low, row.high), np.repeat(widths, widths)
