"""Stein's unbiased estimate of a denoiser's error, with its divergence found by a random probe."""

from collections.abc import Callable

import numpy as np

from sparsetf._decibels import MAX_DECIBELS
from sparsetf._validation import Array
from sparsetf.restoration._noise._profile import NoiseProfile

# The probe's size, relative to the noise: small, yet enough to step over a hard threshold.
_STEP = 0.1
# Short signals are probed several times, until about this many samples were.
_PROBED_SAMPLES, _MOST_PROBES = 2**16, 16
# Energies are not known to better than this share of the noise's.
_UNCERTAINTY = 0.03


def estimated_sdr(
    x: Array, denoise: Callable[[Array], Array], noise: NoiseProfile, rng: np.random.RandomState
) -> float:
    """The SDR of ``denoise(x)`` in dB, for Gaussian `noise` of covariance Σ.

    The expected error is ``‖f(x) − x‖² + 2 tr(Σ J) − tr(Σ)``, with J the Jacobian of f, and
    ``tr(Σ J)`` is the mean of ``bᵀ J b`` over draws b of the noise.
    """
    unit = float(np.sqrt(np.mean(noise.envelope(np.linspace(0, len(x), 256)) ** 2)))
    if unit <= 1e-12 * np.abs(x).max():
        return MAX_DECIBELS
    restored = denoise(x)
    traces = []
    for _ in range(min(-(-_PROBED_SAMPLES // len(x)), _MOST_PROBES)):
        probe = noise.draw(len(x), rng)
        change = denoise(x + (_STEP * probe).astype(x.dtype)) - restored
        probe /= unit
        # Relative to the probe's own energy, so that its chance loudness cancels.
        # A mean, not a dot product, whose rounding would depend on BLAS's number of threads.
        traces.append(np.mean(probe * (change / unit)) / (_STEP * _power(probe)))
    error = _power((restored - x) / unit) + 2 * np.mean(traces) - 1
    return float(10 * np.log10(_positive(_power(x / unit) - 1) / _positive(error)))


def _power(x: Array) -> float:
    return float(np.mean(np.square(x, dtype=float)))


def _positive(energy: float) -> float:
    """An unbiased energy may be negative. This keeps its order, and lets it have a logarithm."""
    return (energy + np.hypot(energy, 2 * _UNCERTAINTY)) / 2
