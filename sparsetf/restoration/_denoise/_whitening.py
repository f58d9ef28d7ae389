"""The noise in a batch of rows, and fused passes over their maps and the noise's deviations."""

from collections.abc import Callable, Sequence

import numpy as np
from numba import types
from numba.extending import overload

from sparsetf._compile import kernel
from sparsetf._layout import is_contiguous, is_frame_major, memory_rows
from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary, UndecimatedWaveletTransform, scale_responses
from sparsetf.restoration._denoise._noise import NoiseProfile
from sparsetf.restoration._measure import MirroredWavelets
from sparsetf.shrinkage import Shrink, Thresholds

# The noise is held within this factor of a row's peak, so that whitening cannot overflow.
_NOISE_RANGE = 1e12
# Enough for several points within the band of the coarsest wavelet.
_N_FREQUENCIES = 4097
# Not one that a user would draw the noise itself with.
_PROBE_SEED = 2_654_435_761


class BatchNoise:
    """The noise in each row, in units of the row's peak. `stds` are its standard deviations."""

    def __init__(self, profiles: Sequence[NoiseProfile], peaks: Array) -> None:
        self.units = peaks
        levels = np.array([profile.white_level for profile in profiles], float)
        with np.errstate(over="ignore"):
            self.stds = np.clip(levels / peaks, 1 / _NOISE_RANGE, _NOISE_RANGE)
        self._shaped = {
            row: profiles[row].relative_to(float(peaks[row]), _NOISE_RANGE)
            for row in np.flatnonzero(np.isnan(levels)).tolist()
        }
        for row, profile in self._shaped.items():
            self.stds[row] = profile.std()

    def deviations(self, dictionary: Dictionary, y: Array) -> Array:
        """The standard deviation in each coefficient of `y`, in a shape that broadcasts."""
        white = self._white(dictionary, y)
        if not dictionary.has_frequency_axis:  # it takes all noise for white
            return white
        shaped = [p.deviations(dictionary, y.shape[1], y.dtype) for p in self._shaped.values()]
        if not shaped or len(y) == 1:
            return shaped[0][None] if shaped else white
        deviations = np.empty(np.broadcast_shapes(white.shape, *map(np.shape, shaped)), y.dtype)
        deviations[:] = white
        for row, values in zip(self._shaped, shaped, strict=True):
            deviations[row] = values
        return deviations

    def deviations_by_scale(self, wavelets: MirroredWavelets, y: Array) -> Array:
        """The same for the details of the mirrored rows, whose scales follow the noise's color."""
        frame, envelopes = wavelets.frame, np.ones((len(y), 1), y.dtype)
        if any(len(p.levels) > 1 or len(p.spectra) > 1 for p in self._shaped.values()):
            envelopes = wavelets.mirrored(self.envelopes(y))
        deviations = self._white(frame, y).repeat(envelopes.shape[1], axis=2)
        for row, profile in self._shaped.items():
            responses = scale_responses(frame.wavelet, deviations.shape[1], _N_FREQUENCIES)
            power = profile.spectrum(np.linspace(0, 1, _N_FREQUENCIES)) ** 2 * responses
            deviations[row] = np.sqrt(power.mean(axis=1, keepdims=True)) * envelopes[row]
        return deviations

    def envelopes(self, y: Array) -> Array:
        """The noise's level at each sample of `y`, relative to its mean level in that row."""
        envelopes = np.ones_like(y)
        for row, profile in self._shaped.items():
            envelopes[row] = profile.envelope(np.arange(y.shape[1])) / profile.std()
        return np.maximum(envelopes, 1e-4, out=envelopes)

    def _white(self, dictionary: Dictionary, y: Array) -> Array:
        if isinstance(dictionary, UndecimatedWaveletTransform):
            energies = dictionary.atom_energies(y.shape[1])[:-1]
        else:
            energies = np.array([dictionary.atom_energy])
        return np.outer(self.stds, np.sqrt(energies)).astype(y.dtype)[..., None]

    def draw(self, y: Array) -> Array:
        """Samples of such noise for each row of `y`, the same at every call."""
        # Random signs probe better than Gaussian values, as their energy does not vary.
        signs = np.random.default_rng(_PROBE_SEED).choice([-1.0, 1.0], y.shape[1])
        samples = np.outer(self.stds, signs)
        for row, profile in self._shaped.items():
            samples[row] = profile.draw(y.shape[1], np.random.RandomState(_PROBE_SEED))
        return samples.astype(y.dtype)


def shrink_whitened(
    shrink: Shrink, deviations: Array, n_pooled: int, c: Array, alpha: Thresholds
) -> Array:
    """Shrink `c` in place, in units of its `deviations` and in stacks of `n_pooled` maps."""
    stacks = -1, n_pooled, *c.shape[1:]
    if not (np.iscomplexobj(c) and is_contiguous(c)):
        white = shrink((c * (1 / deviations)).reshape(stacks), alpha)
        return np.multiply(white.reshape(c.shape), deviations, out=c)
    _rescale(*_as_rows(c, deviations), True)  # NumPy would first make the deviations complex
    shrink(c.reshape(stacks), alpha)
    _rescale(*_as_rows(c, deviations), False)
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
