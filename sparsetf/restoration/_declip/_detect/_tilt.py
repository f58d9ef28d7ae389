"""A coupling capacitor after the clipping: a first-order high-pass, which tilts the plateaus.

Its inverse is ``y + rate · ∫y``, where `rate` is the corner in radians per sample. At the right
rate all tops line up and any other lifts some of them, so that is where the highest samples are
lowest.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import minimize_scalar

from sparsetf._validation import Array
from sparsetf.restoration._core import chunks
from sparsetf.restoration._declip._detect._cells import CELL, Side, loudest, per_cell
from sparsetf.restoration._measure import bridge, find_plateau

# From 0.1 to 350 Hz at 44.1 kHz.
_RATES = 1.5e-5, 0.05
# In cells. Anything slower in the integral is put down to an offset added after the capacitor.
_HORIZON = 256


class Tilt(NamedTuple):
    """The high-pass, and what to take from the integral of a span's samples at some times."""

    rate: float
    times: Array
    drift: Array

    def undo(self, y: Array) -> Array:
        """The span as it was before the capacitor."""
        return y + self.rate * self.integral(y)

    def integral(self, y: Array) -> Array:
        """By the trapezoid rule."""
        y, drift = bridge(y), np.interp(np.arange(len(y)), self.times, self.drift)
        return np.cumsum(y, dtype=np.float64) - y / 2 - drift

    def apply(self, x: Array) -> Array:
        """What the capacitor makes of `x`."""
        from scipy.signal import lfilter  # slow to import, and seldom needed

        return lfilter([1, -1], [1 + self.rate / 2, self.rate / 2 - 1], x)


class Untilted:
    """A signal as it was before the capacitor."""

    def __init__(self, sides: tuple[Side, Side]) -> None:
        self.y, self.rate = sides[0].x, 0.0
        cell_sums = [per_cell(np.add, bridge(chunk), np.float64) for chunk in chunks(self.y)]
        self._sums = np.append(0, np.cumsum(np.concatenate(cell_sums)))
        # The drift is best seen where the signal is quiet.
        ranges = sides[0].peaks + sides[1].peaks
        weights = 1 / (0.01 + (ranges / (ranges.max() or 1)) ** 2)
        points = np.column_stack([CELL * np.arange(len(ranges)), self._sums[:-1]])
        parts = np.array_split(np.arange(len(ranges)), max(2, len(ranges) // _HORIZON))
        knots = np.array([np.average(points[part], 0, weights[part]) for part in parts])
        line = make_interp_spline(*knots.T, k=1)
        self._times = np.concatenate([[-1], knots[:, 0], [len(self.y)]])
        self._drift = line(self._times)

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, span: slice, /) -> Array:
        start, stop, _ = span.indices(len(self))
        return self.within(start, stop).undo(self.y[span])

    def within(self, start: int, stop: int) -> Tilt:
        """The tilt of a span."""
        so_far = self._sums[start // CELL]
        if start % CELL:
            so_far += bridge(self.y[start - start % CELL : start]).sum(dtype=np.float64)
        first, last = np.searchsorted(self._times, [start, stop])
        near = slice(first - 1, last + 1)
        return Tilt(self.rate, self._times[near] - start, self._drift[near] - so_far)


def untilt(sides: tuple[Side, Side]) -> Untilted | None:
    """The signal before the high-pass that hides the sharpest plateau, if any does."""
    start, stop = loudest(sides, CELL * _HORIZON)
    untilted, y = Untilted(sides), bridge(sides[0].x[start:stop]).astype(np.float64)
    integral, sharpest = untilted.within(start, stop).integral(y), np.inf
    # Where the high-pass has cut into the strongest partials, heights must be relative to power.
    for sign, is_relative in product((-1, 1), (False, True)):
        rate = _flattest_rate(sign * y, sign * integral, is_relative)
        plateau = find_plateau(sign * (y + rate * integral)) if rate else None
        if plateau and plateau.width < sharpest:
            untilted.rate, sharpest = rate, plateau.width
    return untilted if untilted.rate else None


def _flattest_rate(y: Array, integral: Array, is_relative: bool) -> float:
    """The rate that makes the highest samples lowest, or 0 if it is out of range."""
    if not np.ptp(y):
        return 0.0
    y, integral = ((part - part.mean()) / np.ptp(y) for part in (y, integral))
    energies = [integral @ integral, 2 * y @ integral, y @ y]
    n_highest = max(8, len(y) // 500)

    def height(log_rate: float) -> float:
        rate = np.exp(log_rate)
        highest = np.partition(y + rate * integral, -n_highest)[-n_highest:]
        return highest.mean() / (np.sqrt(np.polyval(energies, rate)) if is_relative else 1)

    bounds = np.log(_RATES)
    best = minimize_scalar(height, bounds=bounds, options={"xatol": 1e-3}).x
    return float(np.exp(best)) if np.abs(best - bounds).min() > 0.01 else 0.0
