"""What the observations say about a signal.

Each says that every sample lies in an interval, and its cost is half the squared distance to
those intervals: least squares for a point, the squared hinge for a half-line, nothing for the
whole line. The gradient is therefore ``x − clip(x, low, high)``, with Lipschitz constant 1.
"""

from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array


class DataTerm(NamedTuple):
    """The interval of each sample, and a guess that lies in it."""

    guess: Array
    low: Array
    high: Array

    @property
    def n_signals(self) -> int:
        """How many signals of ``n_times`` samples the arrays hold."""
        return self.guess.size // self.guess.shape[-1]

    def padded(self, margin: int) -> "DataTerm":
        """With this many samples at each end that are known to be zero."""
        widths = [(0, 0)] * (self.guess.ndim - 1) + [(margin, margin)]
        return DataTerm(*(np.pad(part, widths) for part in self))

    def descend(self, x: Array, out: Array) -> Array:
        """Write minus the gradient at `x` to `out`."""
        np.minimum(np.maximum(x, self.low, out=out), self.high, out=out)
        return np.subtract(out, x, out=out)


def noisy(y: Array) -> DataTerm:
    """Every sample is near its observation."""
    return DataTerm(y, y, y)


def clipped(y: Array, low: float | Array, high: float | Array) -> DataTerm:
    """Samples that reach `low` or `high` lie at least as far out; the others are reliable."""
    return DataTerm(y, np.where(y <= low, -np.inf, y), np.where(y >= high, np.inf, y))


def incomplete(y: Array) -> DataTerm:
    """Samples that are NaN could be anything; the others are reliable."""
    missing = np.isnan(y)
    return DataTerm(*(np.where(missing, fill, y) for fill in (0, -np.inf, np.inf)))
