"""Scoring a declipper with no clean signal, by clipping further."""

import numpy as np

from sparsetf._decibels import energy_ratio
from sparsetf._validation import Array
from sparsetf.restoration._declip._damage import Clipping
from sparsetf.solvers._data_terms import clipped

# The share of the way from the centre to the old levels at which the new ones lie.
_DEPTH = 0.5


def lower_levels(y: Array, clipping: Clipping) -> tuple[float, float]:
    """Levels that hide some of the samples of `y` that are known."""
    center = float(y.mean(dtype=np.float64))
    low, high = max(clipping.low, float(y.min())), min(clipping.high, float(y.max()))
    return center + _DEPTH * (low - center), center + _DEPTH * (high - center)


def hidden_gain(y: Array, clipping: Clipping, further: Array, restored: Array) -> float:
    """By how many dB `restored` is nearer than `further` to what `y` says of the signal."""
    known = clipped(y, clipping.low, clipping.high)
    before, after = (known.descend(x, np.empty_like(y)) for x in (further, restored))
    return energy_ratio(before, after) if before.any() else 0.0
