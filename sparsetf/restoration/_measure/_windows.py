"""The window length that suits a signal.

Every rule rests on one measure: the bits that a Gabor frame needs to describe the signal down to
some unit of power, ``Σ log(1 + |c|² / unit)``.
"""

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._measure._mirroring import mirrored_wavelets
from sparsetf.restoration._measure._scaling import centered, row_medians

_SHORTEST, _LONGEST = 16, 16384
# Detail this far below the mean power does not count, even if there is no noise to hide it.
_FAINTEST = 0.003
# Noise takes as many bits as a constant power of this many times its median would.
_TYPICAL_OF_MEDIAN = 1.24
# Wavelets are worth trying if they take at most this many times the bits of a Gabor frame, or more
# by as much as chance explains: this over the root of the length, for each sample.
_AS_FEW, _BY_CHANCE = 1.15, 2.0


def bits(samples: Array, window_length: int, unit: float | Array, window: str = "hann") -> Array:
    """The measure for each row of `samples`; `unit` may be a column with one for each."""
    return _bits(_powers(samples, window_length, window), unit)


def sparsest_window(samples: Array) -> Array:
    """The power of two that takes the fewest bits, down to the noise.

    `samples` has shape ``(..., n_channels, n_times)``, and channels get one answer together.
    """
    return _Description(samples, samples.shape[-1] // 2).window


def sparsest_frames(samples: Array) -> tuple[Array, Array]:
    """The sparsest window, and whether wavelets take about as few bits as that."""
    # A window as long as the signal is hardly ever better than the next, so it matters little that
    # one sample more brings in another.
    length = samples.shape[-1]
    gabor = _Description(samples, length)
    if length < 2 * _SHORTEST:
        return gabor.window, np.ones(samples.shape[:-2], bool)
    # Noise takes the same bits in any frame, and would hide the difference.
    of_noise = np.log1p(_TYPICAL_OF_MEDIAN * gabor.median / gabor.unit)[..., 0].mean(axis=-1)
    in_gabor = gabor.bits / samples.shape[-2] / length - of_noise
    in_wavelets = _wavelet_bits(gabor.samples, gabor.unit).mean(axis=-1) - of_noise
    return gabor.window, in_wavelets <= _AS_FEW * in_gabor + _BY_CHANCE / np.sqrt(length)


class _Description:
    """Recordings in their best Gabor frames."""

    def __init__(self, samples: Array, longest: int) -> None:
        lengths = 2 ** np.arange(_SHORTEST.bit_length() - 1, _LONGEST.bit_length())
        lengths = lengths[lengths <= max(longest, _SHORTEST)]
        self.samples = centered(samples)
        middle = int(lengths[len(lengths) // 2])
        typical = _powers(self.samples, middle, "hann")
        self.median = row_medians(typical[..., ::7])
        faintest = 2 * _FAINTEST * typical.mean(axis=-1, keepdims=True)
        self.unit = np.maximum(3 * self.median, faintest).clip(1e-30)
        costs = [
            _bits(typical, self.unit) if n == middle else bits(self.samples, n, self.unit)
            for n in lengths.tolist()
        ]
        together = np.sum(costs, axis=-1)
        self.window, self.bits = lengths[together.argmin(axis=0)], together.min(axis=0)


def _wavelet_bits(samples: Array, unit: Array) -> Array:
    """For each sample. Coefficients count in pairs, as the two parts of a complex one do."""
    length = samples.shape[-1]
    wavelets = mirrored_wavelets("sym4", length)
    c = wavelets.frame.analyze_batch(wavelets.mirrored(samples.reshape(-1, length)))
    c = wavelets.cropped(c)
    total = np.zeros(len(c))
    for scale, energy in enumerate(wavelets.frame.atom_energies(length).tolist()):
        power = np.square(c[:, scale, :: 2**scale]) / (2 * energy)
        pairs = power + np.roll(power, 2, axis=1)
        total += energy * _bits(pairs, unit.reshape(-1, 1)) / pairs.shape[1]
    return total.reshape(samples.shape[:-1])


def _bits(powers: Array, unit: float | Array) -> Array:
    ratios = powers / unit
    ratios += 1
    return np.log(ratios, out=ratios).sum(axis=-1).astype(float)


def _powers(samples: Array, window_length: int, window: str) -> Array:
    """Each row's ``|c|²``, flattened."""
    c = GaborTransform(window_length, window_length // 2, window=window).analyze_batch(samples)
    parts = c.swapaxes(-1, -2).reshape(*samples.shape[:-1], -1).view(c.real.dtype)
    np.square(parts, out=parts)
    return parts[..., ::2] + parts[..., 1::2]
