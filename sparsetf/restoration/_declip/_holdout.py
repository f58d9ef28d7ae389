"""Validation with no clean signal: clip further, restore, and compare with what was known.

The blind score, the choice of a fallback and the test for flattened peaks all rest on this.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.solvers import Intervals


class Holdout(NamedTuple):
    """What is left to go by, what was made of it, and the reliable samples that were hidden."""

    data: Intervals
    restored: Array
    is_hidden: Array


def hold_out(
    known: Intervals, floor: Array, ceiling: Array, restore: Callable[[Intervals], Array]
) -> Holdout:
    """Clip at levels inside the real ones, and restore."""
    guess, low, high = known
    data = Intervals(
        np.clip(guess, floor, ceiling),
        np.where(guess < floor, -np.inf, np.minimum(low, ceiling)),
        np.where(guess > ceiling, np.inf, np.maximum(high, floor)),
    )
    return Holdout(data, restore(data), (low == high) & (data.low != data.high))


def is_clipped(data: Intervals) -> Array:
    """Samples with one bound. Reliable ones have two, and missing ones none."""
    return np.isinf(data.low) != np.isinf(data.high)
