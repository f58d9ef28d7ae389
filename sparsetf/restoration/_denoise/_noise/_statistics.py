"""Small statistics of rows, and of the power of Gaussian noise."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import gammaincinv

from sparsetf._validation import Array

MEDIAN_OF_NORMAL = 0.67449
# Keeps ratios and logarithms finite in single precision; relative to the span's peak.
LEAST_POWER = 1e-18


def ramp(values: Array | float, zero: float, one: float) -> Array:
    """A soft decision, so that a little more or less of anything changes the result little."""
    return np.minimum(np.maximum((values - zero) / (one - zero), 0), 1)


def quantile(values: Array, share: float) -> Array:
    """Of each row, as a column."""
    return np.sort(values)[:, int(share * values.shape[1]), None]


def around(values: Array, width: int) -> Array:
    """A moving mean. That of 3 is no running sum, so it suits powers of any range."""
    if width != 3:
        return uniform_filter1d(values, width)
    padded = np.concatenate([values[..., :1], values, values[..., -1:]], axis=-1)
    return (padded[..., :-2] + values + padded[..., 2:]) / 3


def shares(values: Array) -> Array:
    """Of each row's sum."""
    return values / (values.sum(axis=1, keepdims=True) + LEAST_POWER)


def cell_shape(n_bins: Array | int) -> Array | float:
    """The shape of the gamma distribution of noise in a cell; overlap makes its values alike."""
    return 1.9 * (n_bins + 0.9)


def mean_from_quantile(power: Array, share: float, axis: int, shape: Array | float) -> Array:
    """The mean that noise would have, given a quantile of the power."""
    n = power.shape[axis]
    rank = int(share * n)
    expected = float(gammaincinv(shape, (rank + 0.7) / (n + 0.4)) / shape)
    return (np.sort(power, axis) if n > 1 else power).take([rank], axis) / expected
