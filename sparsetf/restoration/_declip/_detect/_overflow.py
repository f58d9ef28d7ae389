"""Overflow, which throws a peak to the other end of the range.

A peak that stuck at the wrong rail is put back on the right one, and is then clipped in the usual
way. A sample that wrapped around is off by a whole number of ranges, and dynamic programming finds
the numbers that make the signal smoothest.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from sparsetf._compile import kernel
from sparsetf._validation import Array
from sparsetf.restoration._core import Channel, Mapped
from sparsetf.restoration._declip._detect._cells import CELL, Side

_MOST_TURNS = 2
# The cost of a sample outside the range. A peak may overflow for about 4 / that many samples.
_TOLL = 0.002
_CONTEXT = 4096
_MOST_LEAPS = 8  # in the average peak that overflows


class Overflow(NamedTuple):
    """A signal with its overflow undone, or None if there is no telling how."""

    undone: Channel | None


def find_overflow(sides: tuple[Side, Side]) -> Overflow | None:
    """Overflow, if a signal that is otherwise smooth leaps across its range."""
    low, high = sides
    bottom, top, ranges = -low.peaks.max(), high.peaks.max(), low.peaks + high.peaks
    if len(high.x) < CELL or ranges.max() <= 0.75 * (top - bottom):
        return None
    samples = high._replace(peaks=ranges).highest(0, len(ranges))
    y = (samples - (top + bottom) / 2) / (top - bottom)
    steps = np.diff(y)
    n_up, n_down = np.sum(steps > 0.75), np.sum(steps < -0.75)
    # A sawtooth leaps only one way, noise and high tones all the time, and pulses rest at one end.
    is_both_ways = min(n_up, n_down) > max(n_up, n_down) / 2
    if not is_both_ways or np.median(np.abs(steps)) > 0.1 or np.mean(np.abs(y) < 0.4) < 0.5:
        return None
    n_leaps, n_lesser = n_up + n_down, np.sum((np.abs(steps) > 0.5) & (np.abs(steps) <= 0.75))
    # A peak leaps out and back, and then crosses the middle. A square wave goes on leaping.
    peaks = np.cumsum(np.abs(y) < 0.25)[1:][np.abs(steps) > 0.75]
    if n_leaps > _MOST_LEAPS * len(np.unique(peaks)):
        return None
    rails = samples == bottom, samples == top
    moves = {
        rail: other
        for rail, other, on_rail in zip((bottom, top), (top, bottom), rails, strict=True)
        if _is_reached_from_afar(y, on_rail)
    }
    if np.sum(rails) > max(2, n_leaps / 4):
        if moves:
            return Overflow(Mapped(high.x, partial(_moved, moves=moves)))
        return Overflow(None) if n_leaps > 10 * n_lesser else None
    if n_leaps <= n_lesser / 2:  # sound takes fewer steps the larger they are
        return None
    unwrap = partial(_unwrapped, period=_period(sides))
    # A bend of half the range could as well be a wrap, so none should come near that.
    n_bends = np.sum(np.abs(np.diff(unwrap(samples), 2)) > 0.4 * (top - bottom))
    return Overflow(Mapped(high.x, unwrap, _CONTEXT) if n_bends <= n_leaps / 20 else None)


def _is_reached_from_afar(y: Array, on_rail: Array) -> bool:
    """Whether most samples beside a rail lie near the other one, but not on it."""
    beside = y[1:-1][(on_rail[2:] | on_rail[:-2]) & (np.abs(y[1:-1]) < 0.5 - 1e-9)]
    return bool(np.sum(np.abs(beside - y[on_rail.argmax()]) > 0.75) > len(beside) / 2)


def _moved(y: Array, moves: dict[float, float]) -> Array:
    return np.select([y == rail for rail in moves], list(moves.values()), y)


def _period(sides: tuple[Side, Side]) -> float:
    """The range, or the power of two that it misses by about as much as its peaks differ."""
    ranges = np.sum([np.sort(side.peaks)[-4:] for side in sides], axis=0)
    power_of_two = 2 ** np.ceil(np.log2(ranges[-1]))
    is_near = power_of_two - ranges[-1] <= 2 * np.ptp(ranges) + 1e-4 * ranges[-1]
    return float(power_of_two if is_near else ranges[-1])


def _unwrapped(y: Array, period: float) -> Array:
    is_known, unwrapped = ~np.isnan(y), y.astype(np.float64)
    scaled = unwrapped[is_known] / period
    if np.abs(np.diff(scaled)).max(initial=0) >= 0.5:
        unwrapped[is_known] += period * _smoothest_turns(scaled)
    return unwrapped


@kernel
def _smoothest_turns(y: Array) -> Array:
    """The whole numbers to add to `y` that make its second differences least.

    A state is the pair of the last two numbers, each counted from the lowest.
    """
    n = 2 * _MOST_TURNS + 1
    costs, previous = np.zeros((n, n)), np.zeros((n, n))
    origins = np.zeros((len(y), n, n), np.int8)
    for t in range(2, len(y)):
        costs, previous = previous, costs
        bend = y[t] - 2 * y[t - 1] + y[t - 2]
        for last in range(n):
            for new in range(n):
                least = np.inf
                for old in range(n):
                    cost = previous[old, last] + abs(bend + new - 2 * last + old)
                    if cost < least:
                        least, origins[t, last, new] = cost, old
                costs[last, new] = least + _TOLL * abs(new - _MOST_TURNS)
    turns = np.empty(len(y), np.int64)
    turns[-2], turns[-1] = divmod(costs.argmin(), n)
    for t in range(len(y) - 1, 1, -1):
        turns[t - 2] = origins[t, turns[t - 1], turns[t]]
    return turns - _MOST_TURNS
