"""Wiener filtering in several dictionaries, guided by one first estimate of the signal."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._denoise._kernels import wiener_filter
from sparsetf.restoration._noise._profile import NoiseProfile, frame_centers, has_frequency_rows

# A result's weight is its mean gain to the power of minus this.
_PREFERENCE = 6
# In lengths of the middle window: the time over which gains are averaged, and between weights.
_SMOOTHING, _STEP = 0.6, 1 / 16
_LEAST_GAIN = 1e-3


def refilter(
    y: Array, pilot: Array, dictionaries: Sequence[Dictionary], noise: NoiseProfile, strength: float
) -> Array:
    """Filter `y` in each dictionary, as if the noise were `strength` times as loud, and blend.

    A Wiener filter's expected error is proportional to its mean gain, so at each instant the
    blend favours the dictionary that lets least through: short windows at onsets, long on notes.
    """
    results, gains = [], []
    for dictionary in dictionaries:
        c, deviations = dictionary._analyze(y), noise.deviations(dictionary, len(y), y.dtype)
        gains.append(wiener_filter(c, dictionary._analyze(pilot), deviations, strength))
        results.append(dictionary._synthesize(c, np.empty_like(y)))
    if len(results) == 1 or not all(map(has_frequency_rows, dictionaries)):
        return np.mean(results, axis=0)
    weights, step = _weights(dictionaries, gains, len(y))
    for result, weight in zip(results, weights.astype(y.dtype), strict=True):
        result *= np.repeat(weight, step)[: len(y)]
    return sum(results[1:], results[0])


def _weights(
    dictionaries: Sequence[Dictionary], gains: Sequence[Array], length: int
) -> tuple[Array, int]:
    """Weights that add up to one, for each step of a number of samples, and that number."""
    middle = np.median([grid[0] for d in dictionaries if (grid := d._time_grid())])
    step = max(1, int(_STEP * middle))
    times = np.arange(0, length, step) + step / 2
    curves = [
        np.interp(times, frame_centers(dictionary, len(gain)), gain)
        for dictionary, gain in zip(dictionaries, gains, strict=True)
    ]
    weights = (gaussian_filter1d(curves, _SMOOTHING * middle / step) + _LEAST_GAIN) ** -_PREFERENCE
    return weights / weights.sum(axis=0), step
