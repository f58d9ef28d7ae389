"""Wiener filtering in several dictionaries, guided by one first estimate of the signal."""

from collections.abc import Sequence
from functools import reduce
from operator import iadd

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sparsetf._compile import kernel
from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary, TimeGrid, UndecimatedWaveletTransform
from sparsetf.restoration._denoise._whitening import BatchNoise, wiener_filter

# A result's weight is its mean gain to the power of minus this.
_PREFERENCE = 6
# In lengths of the middle window: the time over which gains are averaged, and between weights.
_SMOOTHING, _STEP = 0.6, 1 / 16
_LEAST_GAIN = 1e-3
# A scale may also hold weak signal all along, as in an EEG, which no threshold finds. It shows in
# the scale's mean power, with peaks capped at this many variances. What exceeds the noise by
# chance does not count, and the rest only in part, since the first estimate has some of it.
_CAP, _CHANCE, _SHARE = 6.0, 2.0, 0.6


def refilter(
    y: Array, pilot: Array, dictionaries: Sequence[Dictionary], noise: BatchNoise, strength: float
) -> Array:
    """Filter `y` in each dictionary, as if the noise were `strength` times as loud, and blend.

    A Wiener filter's expected error is proportional to its mean gain, so at each instant the
    blend favours the dictionary that lets least through: short windows at onsets, long on notes.
    """
    results, gains = [], []
    for dictionary in dictionaries:
        if isinstance(dictionary, UndecimatedWaveletTransform):
            deviations = noise.deviations(dictionary, y)
            results.append(refilter_scales(y, pilot, dictionary, deviations, y.shape[1]))
            continue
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


def refilter_scales(
    y: Array, pilot: Array, frame: UndecimatedWaveletTransform, deviations: Array, length: int
) -> Array:
    """Filter the details of `y`, which has `length` samples of its own, and keep its trend."""
    c, by_chance = frame.analyze_batch(y), _CHANCE / np.sqrt(length * frame.atom_energies(length))
    _filter_scales(c, frame.analyze_batch(pilot), deviations, by_chance.astype(y.dtype))
    return frame.synthesize_batch(c, np.empty_like(y))


@kernel
def _filter_scales(c: Array, pilot: Array, deviations: Array, by_chance: Array) -> None:
    real = c.dtype.type
    precisions = np.empty(c.shape[2], real)
    for m, scale in np.ndindex(*deviations.shape[:2]):
        row, guide, noise = c[m, scale], pilot[m, scale], deviations[m, scale]
        if len(noise) == 1:
            precisions[:] = real(1) / (noise[0] * noise[0])
        else:
            for i in range(len(row)):
                precisions[i] = real(1) / (noise[i] * noise[i])
        total = real(0)
        for i in range(len(row)):
            total += min(row[i] * row[i] * precisions[i], real(_CAP))
        weak = real(_SHARE * max(total / len(row) - 1 - by_chance[scale], 0))
        for i in range(len(row)):
            signal = guide[i] * guide[i] * precisions[i] + weak
            row[i] *= signal / (signal + real(1))
