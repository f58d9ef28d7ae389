"""Falling back on plainer estimates where they restore a signal better than sparsity does.

A slow wave that loses the same part of every cycle is as sparse with a wrong top as with the right
one, and only its smoothness tells them apart. A sensor among others that did not clip is best read
from those. Which estimate suits a signal is judged on held-out samples.
"""

from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from sparsetf._decibels import energy_ratio
from sparsetf._validation import Array
from sparsetf.restoration._core import Run
from sparsetf.restoration._declip._channels import solve_spans
from sparsetf.restoration._declip._holdout import hold_out, is_clipped
from sparsetf.solvers import Intervals

# With fewer hidden samples than this, chance would pick the winner.
_FEWEST_HIDDEN = 64
# Beyond this share, all that can be hidden is steep flanks, which say nothing about the peaks.
_MOST_CLIPPED = 0.6
# In dB, from which and by which the spline is dropped. If it bears out the rise of the peaks this
# closely, sparsity has not missed them, and is the more exact of the two, as on any low note.
_AGREEMENT = 12, 16
_MOST_REGRESSORS, _LONGEST_LAG, _MOST_ROWS = 32, 4, 2**13


class Fallback(NamedTuple):
    """The short run that stands in for a longer one, on an excerpt of this length.

    `depth` is how many samples to hide for each that is clipped.
    """

    short_run: Run
    excerpt_length: int
    depth: float

    def apply(self, data: Intervals, solved: Array) -> None:
        """Move each channel of `solved` towards each plainer estimate, as far as that pays."""
        excerpt = _most_clipped(data, self.excerpt_length)
        levels = _levels_inside(excerpt, self.depth)
        held = hold_out(excerpt, *levels, partial(solve_spans, self.short_run))
        is_telling = held.is_hidden.any(axis=-1) & (is_clipped(excerpt).mean(-1) < _MOST_CLIPPED)
        for span, channel in np.argwhere(is_telling):
            row = itemgetter((span, channel))
            tried, hidden = held.data.map(row), row(held.is_hidden)
            spline = partial(_spline, longest_gap=_gap_widths(tried).max())
            for estimate in (spline, _regression):
                others = np.delete(held.restored[span], channel, 0)
                way = estimate(tried, row(held.restored), others) - row(held.restored)
                error = row(excerpt.guess) - row(held.restored)
                if weight := _weight(way[hidden], error[hidden]):
                    held.restored[span, channel] += weight * way
                    others = np.delete(solved[span], channel, 0)
                    way = estimate(data.map(row), row(solved), others) - row(solved)
                    if estimate is spline:
                        agreement = energy_ratio(row(solved) - row(data.guess), way)
                        weight *= float(np.interp(agreement, _AGREEMENT, [1, 0]))
                    solved[span, channel] += weight * way


def _weight(way: Array, error: Array) -> float:
    """The share of the way that least squares would go, which is over a half for the better end.

    It fades to nothing at a half, since a short run understates what sparsity can do.
    """
    share = np.sum(way * error) / (np.sum(way * way) or np.inf)
    return float(np.clip(min(share, 3 * share - 1.5), 0, 1))


def _most_clipped(data: Intervals, length: int) -> Intervals:
    """The excerpt of each span that has the most clipped samples."""
    if data.guess.shape[-1] <= length:
        return data
    totals = np.cumsum(is_clipped(data).sum(axis=1), axis=-1)
    starts = np.argmax(totals[:, length:] - totals[:, :-length], axis=-1) + 1
    samples = starts[:, None, None] + np.arange(length)
    return data.map(lambda part: np.take_along_axis(part, samples, axis=-1))


def _levels_inside(data: Intervals, depth: float) -> tuple[Array, Array]:
    """Those that hide so many samples for each clipped one, but at most an eighth of the others."""
    n_times, clipped = data.guess.shape[-1], is_clipped(data)
    n_below, n_above = ((clipped & np.isinf(bound)).sum(-1, keepdims=True) for bound in data[1:])
    n_clipped = np.maximum(n_below + n_above, 1)
    n_hidden = np.minimum(
        np.maximum(np.floor(depth * n_clipped), _FEWEST_HIDDEN), (n_times - n_clipped) // 8
    )
    growth, ordered = 1 + n_hidden / n_clipped, np.sort(data.guess, axis=-1)
    floor, ceiling = (
        np.take_along_axis(order, (growth * count).astype(int).clip(0, n_times - 1), axis=-1)
        for order, count in [(ordered, n_below), (ordered[..., ::-1], n_above)]
    )
    return np.where(n_below, floor, -np.inf), np.where(n_above, ceiling, np.inf)


def _gap_widths(row: Intervals) -> Array:
    """For each sample, the distance between the reliable ones around it."""
    widths = np.diff(np.flatnonzero(row.low == row.high), prepend=0, append=len(row.guess))
    return np.repeat(widths, widths)


def _spline(row: Intervals, solved: Array, others: Array, longest_gap: int) -> Array:
    """A cubic spline through the reliable samples, across gaps as long as it was tried on."""
    from scipy.interpolate import CubicSpline  # slow to import

    known = np.flatnonzero(row.low == row.high)
    if len(known) < 2:
        return solved
    spline = CubicSpline(known, row.guess[known])(np.arange(len(solved)).clip(known[0], known[-1]))
    return np.where(_gap_widths(row) <= longest_gap, np.clip(spline, row.low, row.high), solved)


def _regression(row: Intervals, solved: Array, others: Array) -> Array:
    """The other channels through the short filters that best give the reliable samples."""
    known, unknown = np.flatnonzero(row.low == row.high), np.flatnonzero(row.low != row.high)
    n_regressors = min(_MOST_REGRESSORS, len(known) // 16)
    if not len(others) or not n_regressors:
        return solved
    if len(others) > n_regressors:
        others = others[np.argsort(np.abs(others @ (solved - solved.mean())))[-n_regressors:]]
    lag = min(_LONGEST_LAG, (n_regressors // len(others) - 1) // 2)
    padded = np.pad(others, [(0, 0), (lag, lag)], "edge")

    def design(times: Array) -> Array:
        return np.vstack([np.ones(len(times)), *(padded[:, times + k] for k in range(2 * lag + 1))])

    known = known[:: -(-len(known) // _MOST_ROWS)]
    # Loud samples count more, or the filters would learn to smooth away the noise of quiet ones.
    weights = np.linalg.norm(
        others[:, known] - np.median(others[:, known], axis=1)[:, None], axis=0
    )
    taps = np.linalg.lstsq((weights * design(known)).T, weights * row.guess[known], rcond=1e-6)[0]
    estimate = row.guess.copy()
    estimate[unknown] = taps @ design(unknown)
    return np.clip(estimate, row.low, row.high)
