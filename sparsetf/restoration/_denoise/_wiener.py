"""Wiener filtering in several dictionaries, guided by one first estimate of the signal."""

from collections.abc import Sequence
from functools import reduce
from operator import iadd

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary, TimeGrid
from sparsetf.restoration._denoise._whitening import BatchNoise, wiener_filter

# A result's weight is its mean gain to the power of minus this.
_PREFERENCE = 6
# In lengths of the middle window: the time over which gains are averaged, and between weights.
_SMOOTHING, _STEP = 0.6, 1 / 16
_LEAST_GAIN = 1e-3


def refilter(
    y: Array, pilot: Array, dictionaries: Sequence[Dictionary], noise: BatchNoise, strength: float
) -> Array:
    """Filter `y` in each dictionary, as if the noise were `strength` times as loud, and blend.

    A Wiener filter's expected error is proportional to its mean gain, so at each instant the
    blend favours the dictionary that lets least through: short windows at onsets, long on notes.
    """
    results, gains = [], []
    for dictionary in dictionaries:
        c, deviations = dictionary.analyze_batch(y), noise.deviations(dictionary, y)
        gains.append(wiener_filter(c, dictionary.analyze_batch(pilot), deviations, strength))
        results.append(dictionary.synthesize_batch(c, np.empty_like(y)))
    grids = [d.time_grid for d in dictionaries if d.time_grid and d.has_frequency_axis]
    if len(results) == 1 or len(grids) < len(results):
        return np.mean(results, axis=0)
    weights, step = _weights(grids, gains, y.shape[1])
    for result, weight in zip(results, weights.astype(y.dtype), strict=True):
        result *= np.repeat(weight, step, axis=1)[:, : y.shape[1]]
    return reduce(iadd, results)


def _weights(grids: Sequence[TimeGrid], gains: Sequence[Array], length: int) -> tuple[Array, int]:
    """Weights that add up to one, for each step of a number of samples, and that number."""
    middle = np.median([grid.window_length for grid in grids])
    step = max(1, int(_STEP * middle))
    times = np.arange(0, length, step) + step / 2
    curves = [_at_times(*pair, times) for pair in zip(grids, gains, strict=True)]
    weights = (gaussian_filter1d(curves, _SMOOTHING * middle / step) + _LEAST_GAIN) ** -_PREFERENCE
    return weights / weights.sum(axis=0), step


def _at_times(grid: TimeGrid, values: Array, times: Array) -> Array:
    """Interpolate rows that have a value for each frame."""
    n_frames = values.shape[1]
    position = np.interp(times, grid.frame_centers(n_frames), np.arange(n_frames))
    before = position.astype(int)
    after = np.minimum(before + 1, n_frames - 1)
    return values[:, before] + (position - before) * (values[:, after] - values[:, before])
