"""Stein's unbiased estimate of a denoiser's error, and the blend of denoisers that has the least.

Under Gaussian noise of covariance Σ, the expected error of f is ``‖f(y) − y‖² + 2 tr(Σ J) − tr Σ``,
with J its Jacobian. ``tr(Σ J)`` is how much of the noise f lets through, which is found by adding a
little more. For a blend of denoisers, the estimate is quadratic in the weights.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import TypeAlias

import numpy as np

from sparsetf._decibels import MAX_DECIBELS
from sparsetf._validation import Array
from sparsetf.restoration._denoise._noise import NoiseProfile, root_mean_square, sounding

Denoise: TypeAlias = Callable[[Array], Array]

# The probe's size, relative to the noise: small, yet enough to step over a hard threshold.
_STEP = 0.1
# Short signals are probed several times, until about this many samples were.
_PROBED_SAMPLES, _MOST_PROBES = 2**16, 16
# Energies are not known to better than this share of the noise's.
_UNCERTAINTY = 0.03
# On the noise's power in a blend. Taking that for 2 % too low costs a smooth signal up to 3 dB,
# and the opposite next to nothing.
_MARGIN = 1.02
# Weights are tried in steps of one over this.
_RESOLUTION = 10
# Blends are averaged with weights exp(−risk / (this × the noise's variance)), which makes the
# result continuous in the signal. 4 is the least for which Leung and Barron bound the risk.
_TEMPERATURE = 4


def estimated_sdr(
    y: Array, denoise: Denoise, noises: Sequence[NoiseProfile], rng: np.random.RandomState
) -> list[float]:
    """The SDR in dB of each channel of ``denoise(y)``."""
    length = y.shape[1]
    instants = np.linspace(0, length, 256)
    units = np.array([[root_mean_square(noise.envelope(instants))] for noise in noises])
    peaks = np.abs(y).max(axis=1)
    is_clean = units[:, 0] <= 1e-12 * peaks
    if is_clean.all():
        return [MAX_DECIBELS] * len(y)
    units[is_clean, 0] = np.maximum(peaks[is_clean], 1)  # any that cannot overflow
    denoised, is_noisy = denoise(y), sounding(y)  # digital silence holds no noise
    probes = (
        np.array([noise.draw(length, rng) for noise in noises]) * is_noisy
        for _ in range(min(-(-_PROBED_SAMPLES // length), _MOST_PROBES))
    )
    passed = np.mean([_passed(denoise, y, denoised, probe, units) for probe in probes], axis=0)
    share = is_noisy.mean(axis=1)
    error = _power((denoised - y) / units) + share * (2 * passed - 1)
    sdr = 10 * np.log10(_positive(_power(y / units) - share) / _positive(error))
    return np.where(is_clean | (share == 0), MAX_DECIBELS, sdr).tolist()


def estimated_errors(denoise: Denoise, y: Array, probe: Array) -> Array:
    """The mean squared error in each row, for noise of variance 1 of which `probe` is a draw."""
    denoised = denoise(y)
    return _power(denoised - y) + 2 * _passed(denoise, y, denoised, probe, np.ones(1)) - 1


def best_blend(
    denoisers: Sequence[Denoise], y: Array, probe: Array, log_odds: Array
) -> tuple[Array, Array]:
    """What each denoiser changes in `y`, and its weight in each row of the best blend.

    `probe` is a draw of the noise. What the weights leave of 1 is that of `y` itself. `log_odds`
    are those on each denoiser before `y` is seen.
    """
    unit = np.sqrt(_power(probe))[:, None].astype(y.dtype)
    results = np.array([denoise(y) for denoise in denoisers])
    pairs = zip(denoisers, results, strict=True)
    passed = np.array([_passed(denoise, y, result, probe, unit) for denoise, result in pairs])
    changes, tried = results - y, _weight_grid(len(denoisers))
    risks = 2 * _MARGIN * y.shape[1] * np.sum((passed[..., None] - 1) * tried[:, None], axis=0)
    risks -= _TEMPERATURE * np.sum(log_odds[:, None] * tried, axis=0)
    scaled = changes / unit
    for i, j in product(range(len(changes)), repeat=2):
        risks += np.outer(np.sum(scaled[i] * scaled[j], axis=-1, dtype=float), tried[i] * tried[j])
    odds = np.exp((risks.min(axis=1, keepdims=True) - risks) / _TEMPERATURE)
    return changes, np.sum(odds * tried[:, None], axis=-1) / odds.sum(axis=-1)


def _passed(denoise: Denoise, y: Array, denoised: Array, probe: Array, units: Array) -> Array:
    """The share of the probe that comes through in each row. Its chance loudness cancels."""
    response = (denoise(y + (_STEP * probe).astype(y.dtype)) - denoised) / units
    probe = probe / units
    # A mean, not a dot product, whose rounding would depend on BLAS's number of threads.
    return np.mean(probe * response, axis=1, dtype=float) / (_STEP * _power(probe).clip(1e-300))


@cache
def _weight_grid(n_denoisers: int) -> Array:
    steps = product(range(_RESOLUTION + 1), repeat=n_denoisers)
    return np.array([w for w in steps if sum(w) <= _RESOLUTION]).T.copy() / _RESOLUTION


def _power(x: Array) -> Array:
    return np.mean(np.square(x, dtype=float), axis=1)


def _positive(energy: Array) -> Array:
    """An unbiased energy may be negative. This keeps its order, and lets it have a logarithm."""
    return (energy + np.hypot(energy, 2 * _UNCERTAINTY)) / 2
