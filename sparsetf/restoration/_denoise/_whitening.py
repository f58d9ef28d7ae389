"""The noise in a batch of rows, and fused passes over their maps and the noise's deviations."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from sparsetf._compile import kernel
from sparsetf._layout import is_contiguous, is_frame_major, memory_rows
from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary, UndecimatedWavelets
from sparsetf.restoration._denoise._noise import NoiseProfile

# The noise is held within this factor of a row's peak, so that whitening cannot overflow.
_NOISE_RANGE = 1e12
# Enough for several points within the band of the coarsest wavelet.
_N_FREQUENCIES = 4097
# Not one that a user would draw the noise itself with.
_PROBE_SEED = 2_654_435_761


class ScaleVariances(NamedTuple):
    """The noise's variance in wavelet maps: one for each row and scale, times one for each time."""

    scales: Array
    levels: Array


class BatchNoise:
    """The noise in each row, in units of the row's peak."""

    def __init__(self, profiles: Sequence[NoiseProfile], peaks: Array) -> None:
        levels = np.array([profile.white_level for profile in profiles], float)
        with np.errstate(over="ignore"):
            self._levels = np.clip(levels / peaks, 1 / _NOISE_RANGE, _NOISE_RANGE)
        self._shaped = {
            row: profiles[row].relative_to(float(peaks[row]), _NOISE_RANGE)
            for row in np.flatnonzero(np.isnan(levels)).tolist()
        }

    def deviations(self, dictionary: Dictionary, y: Array) -> Array:
        """The standard deviation in each coefficient of `y`, in a shape that broadcasts."""
        white = (np.sqrt(dictionary.atom_energy) * self._levels).astype(y.dtype)[:, None, None]
        shaped = [p.deviations(dictionary, y.shape[1], y.dtype) for p in self._shaped.values()]
        if not shaped or len(y) == 1:
            return shaped[0][None] if shaped else white
        deviations = np.empty(np.broadcast_shapes(white.shape, *map(np.shape, shaped)), y.dtype)
        deviations[:] = white
        for row, values in zip(self._shaped, shaped, strict=True):
            deviations[row] = values
        return deviations

    def variances_by_scale(self, frame: UndecimatedWavelets, dtype: np.dtype) -> ScaleVariances:
        """The variance in each detail coefficient of the mirrored rows."""
        scales = np.outer(self._levels**2, frame.atom_energies[:-1])
        levels = np.ones((len(scales), frame.length), dtype)
        for row, profile in self._shaped.items():
            frequencies = np.linspace(0, 1, _N_FREQUENCIES)
            power = profile.spectrum(frequencies) ** 2 * frame.responses(frequencies)[:-1]
            scales[row] = power.mean(axis=1)
            envelope = profile.envelope(np.arange(frame.length)) / profile.std()
            levels[row] = np.maximum(envelope, 1e-4) ** 2
        return ScaleVariances(scales.astype(dtype), frame.mirrored(levels))

    def draw(self, y: Array) -> Array:
        """Samples of such noise for each row of `y`, the same at every call."""
        # Random signs probe better than Gaussian values, as their energy does not vary.
        signs = np.random.default_rng(_PROBE_SEED).choice([-1.0, 1.0], y.shape[1])
        samples = np.outer(self._levels, signs)
        for row, profile in self._shaped.items():
            samples[row] = profile.draw(y.shape[1], np.random.RandomState(_PROBE_SEED))
        return samples.astype(y.dtype)


def rescale(c: Array, deviations: Array, *, divide: bool = False) -> Array:
    """Multiply or divide `c` in place; NumPy would first make the deviations complex."""
    if not is_contiguous(c):  # a member of a union
        for one, noise in zip(c, deviations, strict=True):
            rescale(one[None], noise[None], divide=divide)
    else:
        _rescale(*_as_rows(c, deviations), divide)
    return c


def wiener_filter(c: Array, pilot: Array, deviations: Array, strength: float) -> Array:
    """Filter `c` in place, and return the mean gain in each row of each map's memory."""
    rows, noise = _as_rows(c, deviations)
    guide = memory_rows(pilot, is_frame_major(c))
    return _wiener_filter(rows, guide, noise, deviations.dtype.type(strength))


def _as_rows(c: Array, deviations: Array) -> tuple[Array, Array]:
    rows, noise = (memory_rows(maps, is_frame_major(c)) for maps in (c, deviations))
    return rows, noise if noise.shape[2] > 1 else noise.repeat(rows.shape[2], 2)


def _scaled(value: complex, factor: float) -> complex:
    return value * factor


@overload(_scaled, strict=False)
def _scaled_by_parts(value: types.Type, factor: types.Type) -> Callable[..., complex]:
    """numba would make the factor complex, and that product is slow to compile and to run."""
    if isinstance(value, types.Complex):
        return lambda value, factor: complex(value.real * factor, value.imag * factor)
    return lambda value, factor: value * factor


@kernel
def _rescale(maps: Array, deviations: Array, divide: bool) -> None:
    one = deviations.dtype.type(1)
    for m in range(len(maps)):
        for t in range(maps.shape[1]):
            row, noise = maps[m, t], deviations[m, t % deviations.shape[1]]
            for i in range(len(row)):
                row[i] = _scaled(row[i], one / noise[i] if divide else noise[i])


@kernel
def _wiener_filter(maps: Array, pilot: Array, deviations: Array, strength: float) -> Array:
    mean_gains = np.empty(maps.shape[:2])
    for m in range(len(maps)):
        for t in range(maps.shape[1]):
            row, guide, noise = maps[m, t], pilot[m, t], deviations[m, t % deviations.shape[1]]
            total = deviations.dtype.type(0)
            for i in range(len(row)):
                power = guide[i].real * guide[i].real + guide[i].imag * guide[i].imag
                gain = power / (power + (strength * noise[i]) * (strength * noise[i]))
                row[i] = _scaled(row[i], gain)
                total += gain
            mean_gains[m, t] = total / len(row)
    return mean_gains
