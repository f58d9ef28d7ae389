"""Wiener filtering whose pilot is a few spectra, each with a loudness that varies in time."""

from typing import Any

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array
from sparsetf.shrinkage._social import wiener

_RANK = 24
_FIRST_UPDATES = 10
# Keeps the factors away from zero, which a multiplicative update could never leave.
_FLOOR = 1e-9
# Above the last bin that reaches this share of the threshold, the gain is near zero anyway.
_NEGLIGIBLE = 0.3
# Bins worked on at a time, so that their spectra stay in the fastest cache.
_TILE = 256


class LowRankWiener:
    """``wiener(c, alpha, neighborhood, pilot=model)``, the model being an NMF of ``|c|``.

    Where a neighborhood shares evidence between adjacent frames, this shares it between all frames
    that sound alike. A solver's maps change little from step to step, so an instance remembers its
    factors and refines them once per call: use a new one for each signal.
    """

    def __init__(self) -> None:
        self._factors: dict[tuple[int, ...], tuple[Array, Array]] = {}

    def __call__(self, c: Array, alpha: Any, neighborhood: Any, *, out: Array) -> Array:
        pilot = np.abs(c.T, order="C")
        peaks = pilot.max(axis=0)
        if len(active := np.flatnonzero(peaks > _NEGLIGIBLE * np.min(alpha))):
            n_updates, unit = 1, peaks.max()
            if c.shape not in self._factors:
                n_updates, self._factors[c.shape] = _FIRST_UPDATES, _random_factors(pilot / unit)
            _replace_by_model(pilot, active[-1] + 1, unit, *self._factors[c.shape], n_updates)
        return wiener(c, alpha, neighborhood, pilot=pilot.T, out=out)


def _random_factors(magnitudes: Array) -> tuple[Array, Array]:
    rng, (n_frames, n_freq) = np.random.default_rng(0), magnitudes.shape
    loudness = rng.uniform(0.5, 1, (n_frames, _RANK)) * magnitudes.mean(axis=1, keepdims=True)
    spectra = rng.uniform(0.5, 1, (_RANK, n_freq)) * magnitudes.mean(axis=0)
    return (loudness + _FLOOR).astype(magnitudes.dtype), (spectra + _FLOOR).astype(magnitudes.dtype)


@inlined
def _model(weights: Array, spectra: Array, start: int, out: Array) -> None:
    """One frame of the model, in the bins from `start` on."""
    for f in range(len(out)):
        total = out.dtype.type(0)
        for k in range(_RANK):
            total += weights[k] * spectra[k, np.uintp(start + f)]
        out[f] = total


@inlined
def _ratio(frame: Array, unit: float, weights: Array, spectra: Array, at: int, out: Array) -> None:
    _model(weights, spectra, at, out)
    for f in range(len(out)):
        out[f] = frame[np.uintp(at + f)] / unit / out[f]


@kernel
def _replace_by_model(
    magnitudes: Array, n_bins: int, unit: float, loudness: Array, spectra: Array, n_updates: int
) -> None:
    """Fit ``unit * loudness @ spectra`` to the lowest bins, in Kullback-Leibler divergence.

    Not through BLAS, whose rounding depends on its number of threads.
    """
    n_frames, real = len(magnitudes), magnitudes.dtype.type
    scratch, gathered = np.empty(_TILE, real), np.empty((_RANK, _TILE), real)
    for _ in range(n_updates):
        fits, totals = np.zeros_like(loudness), np.zeros(_RANK, real)
        for start in range(0, n_bins, _TILE):
            ratio = scratch[: min(_TILE, n_bins - start)]
            for k in range(_RANK):
                for f in range(len(ratio)):
                    totals[k] += spectra[k, np.uintp(start + f)]
            for t in range(n_frames):
                _ratio(magnitudes[t], unit, loudness[t], spectra, start, ratio)
                for k in range(_RANK):
                    fit = real(0)
                    for f in range(len(ratio)):
                        fit += ratio[f] * spectra[k, np.uintp(start + f)]
                    fits[t, k] += fit
        for k in range(_RANK):
            total = real(0)
            for t in range(n_frames):
                loudness[t, k] = loudness[t, k] * fits[t, k] / totals[k] + _FLOOR
                total += loudness[t, k]
            totals[k] = total

        for start in range(0, n_bins, _TILE):
            ratio = scratch[: min(_TILE, n_bins - start)]
            gathered.fill(0)
            for t in range(n_frames):
                _ratio(magnitudes[t], unit, loudness[t], spectra, start, ratio)
                for k in range(_RANK):
                    share = loudness[t, k] / totals[k]
                    for f in range(len(ratio)):
                        gathered[k, f] += share * ratio[f]
            for k in range(_RANK):
                row = spectra[k, start:]
                for f in range(len(ratio)):
                    row[f] = row[f] * gathered[k, f] + real(_FLOOR)

    for start in range(0, n_bins, _TILE):
        for t in range(n_frames):
            bins = magnitudes[t, start : min(start + _TILE, n_bins)]
            _model(loudness[t], spectra, start, bins)
            for f in range(len(bins)):
                bins[f] *= unit
