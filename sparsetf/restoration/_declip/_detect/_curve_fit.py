"""The sum of given curves that leaves a signal's spectra sparsest.

The right curve removes the harmonics that saturation added. If each coefficient is Gaussian, with
the power of its neighborhood, minus the log-likelihood of a curve ``g`` is
``mean(log power of g(y)) / 2 − mean(log g'(y))``. The second term keeps the curve from cheating by
squashing the signal. With the powers held the cost is convex, so the two are renewed in turn.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from sparsetf._validation import Array

# Bins this far below the mean power hold a codec's silence or later noise, not the signal.
_EMPTY = 3e-6
_PULSE_LENGTH = 17
_RATIO_OF_NORMAL = 2.188  # the mean square over the fourth power of the mean root
_MOST_STEPS, _TOLERANCE = 60, 2e-4


class CurveFit:
    """The terms' values and slopes on frames of the signal. The first term is the signal itself."""

    def __init__(self, values: Array, slopes: Array) -> None:
        n_terms, n_frames, length = values.shape
        self.straight = np.eye(n_terms)[0]
        self._values, self._slopes = values, slopes.reshape(n_terms, -1)
        self._slopes_at_zero = self._slopes[:, np.abs(values[0]).argmin()]
        self._window = _hann(length)
        self._shares = np.tile(self._window**2, n_frames) / (n_frames * np.sum(self._window**2))
        self._spectra = fft.rfft((values * self._window).astype(np.float32))
        spectrum = np.mean(np.abs(self._spectra[0]) ** 2, axis=0)
        self._spectra[..., :2] = 0  # an offset says nothing of the curve
        self._keep(int(np.sum(spectrum > _EMPTY * spectrum.mean())))

    def descend(
        self, weights: Array, *, without: Sequence[int] = (), follows_pulses: bool = False
    ) -> tuple[Array, bool]:
        """The weights after Newton's steps, and whether they have settled."""
        used = np.delete(np.arange(len(weights)), without)
        for _ in range(_MOST_STEPS):
            slope, new = weights @ self._slopes, np.zeros_like(weights)
            hessian = (self._slopes * (self._shares / slope**2)) @ self._slopes.T
            hessian += self._gram(weights, follows_pulses)
            target = 2 * self._slopes @ (self._shares / slope)
            new[used] = _nonnegative_solution(hessian[np.ix_(used, used)], target[used])
            if (new @ self._slopes).min() <= 0:
                break
            weights = new / (new @ self._slopes_at_zero)
            if self._shares @ np.abs(weights @ self._slopes / slope - 1) < _TOLERANCE:
                return weights, True
        return weights, False

    def gain(self, weights: Array) -> float:
        """How much likelier the curve is than a straight one, in dB for each sample."""
        change = np.log(self._power(weights) / self._power(self.straight)).mean()
        stretch = 2 * self._shares @ np.log(weights @ self._slopes)
        return float(10 / np.log(10) * (stretch - change))

    def boost(self, weights: Array) -> float:
        """How much louder the curve makes the frames, in dB."""
        return float(
            10 * np.log10(np.tensordot(weights, self._values, 1).var() / self._values[0].var())
        )

    def spikiness(self, weights: Array) -> float:
        """How far from Gaussian the frames are once their spectra are made even, in dB.

        That is 0 for noise and most music, 1 or 2 for the pulses of a voice, and more for steps.
        """
        spectra = np.tensordot(weights.astype(np.float32), self._spectra, 1)
        even = fft.irfft(spectra / np.sqrt(self._power(weights)))
        window = _hann(even.shape[1])
        roots, shares = np.sqrt(np.abs(even) / window), window**2 / np.sum(window**2)
        ratios = (roots**4 @ shares) / ((roots @ shares) ** 4 + 1e-30)
        return float(10 * np.log10(np.maximum(ratios / _RATIO_OF_NORMAL, 1)).mean())

    def noise(self, weights: Array) -> float:
        """The most that the deviation of white noise added after the curve can be."""
        power = np.abs(fft.rfft(np.tensordot(weights, self._values, 1) * self._window)) ** 2
        floors = uniform_filter1d(power, len(self._window) // 16).min(axis=1)
        amplification = (weights @ self._slopes).reshape(len(power), -1) ** 2 @ self._window**2
        return float(np.sqrt(max(0, np.min(floors / amplification))))

    def drop_noisy_bins(self, weights: Array) -> None:
        """Keep only the bins that are 10 dB above later noise, as the curve amplifies it."""
        slopes = (weights @ self._slopes).reshape(-1, len(self._window))
        noise = self.noise(weights) ** 2 * np.mean(slopes**2 @ self._window**2)
        self._keep(int(np.sum(self._power(weights).mean(axis=0) > 10 * noise)))

    def _keep(self, n_bins: int) -> None:
        n_bins = max(n_bins, len(self._window) // 16)
        self._spectra = self._spectra[..., : fft.next_fast_len(n_bins - 1, real=True) + 1].copy()

    def _power(self, weights: Array) -> Array:
        power = np.abs(np.tensordot(weights.astype(np.float32), self._spectra, 1)) ** 2
        return uniform_filter1d(power, 3) + 1e-9 * power.mean()

    def _gram(self, weights: Array, follows_pulses: bool) -> Array:
        """The terms' inner products, with the signal made even in frequency, and maybe in time."""
        terms = fft.irfft(self._spectra / np.sqrt(self._power(weights)))
        power = np.tensordot(weights.astype(np.float32), terms, 1) ** 2
        precision = np.ones_like(power)
        if follows_pulses:
            envelope = uniform_filter1d(power, _PULSE_LENGTH) + 1e-3 * power.mean()
            precision = _hann(power.shape[-1]) ** 2 / envelope
        scales = np.sqrt(precision / np.sum(precision * power), dtype=np.float64)
        terms = (terms * scales).reshape(len(terms), -1)
        return terms @ terms.T


def _hann(length: int) -> Array:
    return np.hanning(length + 2)[1:-1]


def _nonnegative_solution(hessian: Array, target: Array) -> Array:
    """The ``w ≥ 0`` that minimises ``w·hessian·w / 2 − target·w``."""
    scales = np.sqrt(hessian.diagonal())
    root = np.linalg.cholesky(hessian / np.outer(scales, scales) + 1e-10 * np.eye(len(scales)))
    return nnls(root.T, np.linalg.solve(root, target / scales), maxiter=1000)[0] / scales
