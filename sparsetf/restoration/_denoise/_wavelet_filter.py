"""Denoising in an undecimated wavelet frame, for signals with steps, peaks and trends.

Thresholding gives a first estimate, and the signal is then Wiener filtered by it.
"""

from typing import NamedTuple

import numpy as np

from sparsetf._compile import kernel
from sparsetf._validation import Array
from sparsetf.dictionaries import UndecimatedWavelets, WaveletName
from sparsetf.restoration._denoise._whitening import BatchNoise, ScaleVariances

# In standard deviations of the noise, of which one coefficient in 200 is larger.
_THRESHOLD = 2.8
# A scale may also hold weak signal all along, as in an EEG, which no threshold finds. It shows in
# the scale's mean power, with peaks capped at this many variances. What exceeds the noise by
# chance does not count, and the rest only in part, since the first estimate has some of it.
_CAP, _CHANCE, _SHARE = 6.0, 2.0, 0.6


class WaveletFilter(NamedTuple):
    """The filter of one wavelet. The trend is left as it is."""

    wavelet: WaveletName
    least_gain: float

    def apply(self, y: Array, noise: BatchNoise) -> Array:
        """The rows of `y` without their noise."""
        frame = UndecimatedWavelets(self.wavelet, y.shape[1])
        c = frame.analysis(frame.mirrored(y))
        variances = noise.variances_by_scale(frame, y.dtype)
        thresholded = c.copy()
        powers = _threshold(thresholded, variances)
        by_chance = _CHANCE / np.sqrt(frame.length * frame.atom_energies[:-1])
        weak_signal = (_SHARE * np.maximum(powers - 1 - by_chance, 0)).astype(y.dtype)
        _wiener_filter(c, frame.analysis(frame.synthesis(thresholded)), variances, weak_signal)
        estimate = frame.cropped(frame.synthesis(c))
        return estimate + self.least_gain * (y - estimate)


@kernel
def _threshold(c: Array, variances: ScaleVariances) -> Array:
    """Apply :func:`~sparsetf.shrinkage.ew`, and return each scale's capped power in variances."""
    real = c.dtype.type
    powers = np.empty(variances.scales.shape, real)
    for m in range(len(c)):
        for scale in range(c.shape[1] - 1):
            row, total = c[m, scale], real(0)
            for i in range(len(row)):
                power = row[i] * row[i] / (variances.scales[m, scale] * variances.levels[m, i])
                total += min(power, real(_CAP))
                row[i] *= real(1) - real(_THRESHOLD**2) / max(power, real(_THRESHOLD**2))
            powers[m, scale] = total / len(row)
    return powers


@kernel
def _wiener_filter(c: Array, pilot: Array, variances: ScaleVariances, weak_signal: Array) -> None:
    for m in range(len(c)):
        for scale in range(c.shape[1] - 1):
            row, guide = c[m, scale], pilot[m, scale]
            for i in range(len(row)):
                noise = variances.scales[m, scale] * variances.levels[m, i]
                signal = guide[i] * guide[i] + weak_signal[m, scale] * noise
                row[i] *= signal / (signal + noise)
