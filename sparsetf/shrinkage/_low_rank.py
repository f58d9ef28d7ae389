"""Wiener filtering whose pilot is a few spectra, each with a loudness that varies in time."""

from typing import Any

import numpy as np

from sparsetf._validation import Array
from sparsetf.shrinkage._social import wiener

_RANK = 24
_FIRST_UPDATES = 10
# Keeps the factors away from zero, which a multiplicative update could never leave.
_FLOOR = 1e-9
# Above the last bin that reaches this share of the threshold, the gain is near zero anyway.
_NEGLIGIBLE = 0.3


class LowRankWiener:
    """``wiener(c, alpha, neighborhood, pilot=model)``, the model being an NMF of ``|c|``.

    Where a neighborhood shares evidence between adjacent frames, this shares it between all frames
    that sound alike. A solver's maps change little from step to step, so an instance remembers its
    factors and refines them once per call: use a new one for each signal.
    """

    def __init__(self) -> None:
        self._factors: dict[tuple[int, ...], tuple[Array, Array]] = {}

    def __call__(self, c: Array, alpha: Any, neighborhood: Any, *, out: Array) -> Array:
        pilot = np.abs(c)
        peaks = pilot.max(axis=1)
        if len(active := np.flatnonzero(peaks > _NEGLIGIBLE * np.min(alpha))):
            is_new, unit = c.shape not in self._factors, peaks.max()
            if is_new:
                self._factors[c.shape] = _random_factors(pilot.T / unit)
            loudness, spectra = self._factors[c.shape]
            magnitudes, spectra = pilot.T[:, : active[-1] + 1], spectra[:, : active[-1] + 1]
            _refine(magnitudes / unit, loudness, spectra, _FIRST_UPDATES if is_new else 1)
            magnitudes[:] = (unit * loudness) @ spectra
        return wiener(c, alpha, neighborhood, pilot=pilot, out=out)


def _random_factors(magnitudes: Array) -> tuple[Array, Array]:
    rng, (n_frames, n_freq) = np.random.default_rng(0), magnitudes.shape
    loudness = rng.uniform(0.5, 1, (n_frames, _RANK)) * magnitudes.mean(axis=1, keepdims=True)
    spectra = rng.uniform(0.5, 1, (_RANK, n_freq)) * magnitudes.mean(axis=0)
    return (loudness + _FLOOR).astype(magnitudes.dtype), (spectra + _FLOOR).astype(magnitudes.dtype)


def _refine(magnitudes: Array, loudness: Array, spectra: Array, n_updates: int) -> None:
    """Bring ``loudness @ spectra`` nearer to `magnitudes` in Kullback-Leibler divergence."""
    ratio = np.empty(magnitudes.shape, magnitudes.dtype)
    for _ in range(n_updates):
        np.divide(magnitudes, np.matmul(loudness, spectra, out=ratio), out=ratio)
        loudness *= ratio @ spectra.T / spectra.sum(axis=1)
        loudness += _FLOOR
        np.divide(magnitudes, np.matmul(loudness, spectra, out=ratio), out=ratio)
        spectra *= (loudness / loudness.sum(axis=0)).T @ ratio
        spectra += _FLOOR
