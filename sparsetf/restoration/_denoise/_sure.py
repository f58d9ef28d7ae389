"""Stein's unbiased estimate of a denoiser's error, with its divergence found by a random probe."""

from collections.abc import Callable, Sequence

import numpy as np

from sparsetf._decibels import MAX_DECIBELS
from sparsetf._validation import Array
from sparsetf.restoration._denoise._noise import NoiseProfile, root_mean_square, sounding

# The probe's size, relative to the noise: small, yet enough to step over a hard threshold.
_STEP = 0.1
# Short signals are probed several times, until about this many samples were.
_PROBED_SAMPLES, _MOST_PROBES = 2**16, 16
# Energies are not known to better than this share of the noise's.
_UNCERTAINTY = 0.03


def estimated_sdr(
    x: Array,
    denoise: Callable[[Array], Array],
    noises: Sequence[NoiseProfile],
    rng: np.random.RandomState,
) -> list[float]:
    """The SDR in dB of each channel of ``denoise(x)``, for Gaussian noise of covariance Σ.

    The expected error is ``‖f(x) − x‖² + 2 tr(Σ J) − tr(Σ)``, with J the Jacobian of f, and
    ``tr(Σ J)`` is the mean of ``bᵀ J b`` over draws b of the noise.
    """
    length = x.shape[1]
    instants = np.linspace(0, length, 256)
    units = np.array([[root_mean_square(noise.envelope(instants))] for noise in noises])
    peaks = np.abs(x).max(axis=1)
    is_clean = units[:, 0] <= 1e-12 * peaks
    if is_clean.all():
        return [MAX_DECIBELS] * len(x)
    units[is_clean, 0] = np.maximum(peaks[is_clean], 1)  # any that cannot overflow
    restored = denoise(x)
    # Digital silence holds no noise.
    is_noisy = sounding(x)
    is_clean |= ~is_noisy.any(axis=1)
    share = is_noisy.mean(axis=1)
    traces = []
    for _ in range(min(-(-_PROBED_SAMPLES // length), _MOST_PROBES)):
        probe = np.array([noise.draw(length, rng) for noise in noises]) * is_noisy
        change = denoise(x + (_STEP * probe).astype(x.dtype)) - restored
        probe /= units
        # Relative to the probe's own energy, so that its chance loudness cancels.
        # A mean, not a dot product, whose rounding would depend on BLAS's number of threads.
        response = np.mean(probe * (change / units), axis=1)
        traces.append(response / (_STEP * np.where(is_clean, 1, _power(probe))))
    error = _power((restored - x) / units) + share * (2 * np.mean(traces, axis=0) - 1)
    sdr = 10 * np.log10(_positive(_power(x / units) - share) / _positive(error))
    return np.where(is_clean, MAX_DECIBELS, sdr).tolist()


def _power(x: Array) -> Array:
    return np.mean(np.square(x, dtype=float), axis=1)


def _positive(energy: Array) -> Array:
    """An unbiased energy may be negative. This keeps its order, and lets it have a logarithm."""
    return (energy + np.hypot(energy, 2 * _UNCERTAINTY)) / 2
