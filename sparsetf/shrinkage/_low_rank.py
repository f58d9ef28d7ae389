"""Wiener filtering whose pilot is a few spectra, each with a loudness that varies in time."""

from typing import NamedTuple

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf._simd import LANES, add_scaled, load, store
from sparsetf._validation import Array
from sparsetf.shrinkage._maps import Thresholds
from sparsetf.shrinkage._neighborhood import NeighborhoodLike
from sparsetf.shrinkage._social import wiener

_RANK = 24
_FIRST_UPDATES = 10
# Keeps the factors away from zero, which a multiplicative update could never leave.
_FLOOR = 1e-9
# Above the last bin that reaches this share of the threshold, the gain is near zero anyway.
_NEGLIGIBLE = 0.3
# Bins worked on at a time, so that their spectra stay in the fastest cache.
_TILE = 256
_PACK = 2 * LANES


class _Factors(NamedTuple):
    """The model of each map of a stack, and whether it has met its map yet."""

    loudness: Array
    spectra: Array
    is_fitted: Array


class LowRankWiener:
    """``wiener(c, alpha, neighborhood, pilot=model)``, the model being an NMF of ``|c|``.

    Where a neighborhood shares evidence between adjacent frames, this shares it between all frames
    that sound alike. A solver's maps change little from step to step, so an instance remembers the
    factors of each map of a stack and refines them once per call: use a new one for each run.
    """

    def __init__(self) -> None:
        self._factors: dict[tuple[int, ...], _Factors] = {}

    def __call__(
        self, c: Array, alpha: Thresholds, neighborhood: NeighborhoodLike, *, out: Array
    ) -> Array:
        pilot = np.abs(c.swapaxes(-1, -2), order="C")
        magnitudes = pilot.reshape(-1, *pilot.shape[-2:])
        if c.shape not in self._factors:
            self._factors[c.shape] = _random_factors(magnitudes)
        lowest = np.array(alpha, float, ndmin=c.ndim).min(axis=(-2, -1))
        limits = np.broadcast_to(_NEGLIGIBLE * lowest, c.shape[:-2]).flatten()
        _replace_by_models(magnitudes, limits, self._factors[c.shape])
        return wiener(c, alpha, neighborhood, pilot=pilot.swapaxes(-1, -2), out=out)


def _random_factors(magnitudes: Array) -> _Factors:
    rng, (n_maps, n_frames, n_freq) = np.random.default_rng(0), magnitudes.shape
    loudness, spectra = (
        np.tile(rng.uniform(0.5, 1, shape).astype(magnitudes.dtype), (n_maps, 1, 1))
        for shape in [(n_frames, _RANK), (_RANK, n_freq)]
    )
    return _Factors(loudness, spectra, np.zeros(n_maps, bool))


@kernel
def _replace_by_models(stack: Array, limits: Array, factors: _Factors) -> None:
    """Refine the model of each map, and write it over the bins up to the last above its limit."""
    for m in range(len(stack)):
        magnitudes, loudness, spectra = stack[m], factors.loudness[m], factors.spectra[m]
        n_bins, unit = _extent(magnitudes, limits[m])
        if not n_bins:
            continue
        if not factors.is_fitted[m]:
            _scale_to_means(magnitudes, unit, loudness, spectra)
        sizes, shapes = _take(magnitudes, n_bins, 1 / unit), _take(spectra, n_bins, 1.0)
        work = np.empty_like(sizes)
        for _ in range(1 if factors.is_fitted[m] else _FIRST_UPDATES):
            _misfit(sizes, loudness, shapes, work)
            _refine_loudness(work, loudness, shapes)
            _misfit(sizes, loudness, shapes, work)
            _refine_spectra(work, loudness, shapes)
        factors.is_fitted[m] = True
        _multiply(loudness, shapes, work)
        _copy(work, n_bins, unit, magnitudes)
        _copy(shapes, n_bins, 1.0, spectra)


@inlined
def _extent(magnitudes: Array, limit: float) -> tuple[int, float]:
    """The number of bins up to the last that exceeds `limit`, and the largest magnitude."""
    peaks = np.zeros(magnitudes.shape[1], magnitudes.dtype)
    for t in range(len(magnitudes)):
        for f in range(len(peaks)):
            peaks[f] = max(peaks[f], magnitudes[t, f])
    n_bins, largest = 0, 0.0
    for f in range(len(peaks)):
        n_bins, largest = f + 1 if peaks[f] > limit else n_bins, max(largest, peaks[f])
    return n_bins, largest


@inlined
def _scale_to_means(magnitudes: Array, unit: float, loudness: Array, spectra: Array) -> None:
    n_frames, n_freq = magnitudes.shape
    by_frame, by_bin = np.zeros(n_frames), np.zeros(n_freq)
    for t in range(n_frames):
        for f in range(n_freq):
            by_frame[t] += magnitudes[t, f] / unit / n_freq
            by_bin[f] += magnitudes[t, f] / unit / n_frames
    for k in range(_RANK):
        for t in range(n_frames):
            loudness[t, k] = loudness[t, k] * by_frame[t] + _FLOOR
        for f in range(n_freq):
            spectra[k, f] = spectra[k, f] * by_bin[f] + _FLOOR


@inlined
def _take(rows: Array, n_columns: int, scale: float) -> Array:
    """The first columns, scaled, and followed by zeros up to a whole pack."""
    taken = np.zeros((len(rows), -(-n_columns // _PACK) * _PACK), rows.dtype)
    _copy(rows, n_columns, scale, taken)
    return taken


@inlined
def _copy(rows: Array, n_columns: int, scale: float, out: Array) -> None:
    for i in range(len(rows)):
        for j in range(n_columns):
            out[i, j] = out.dtype.type(scale) * rows[i, j]


@kernel
def _multiply(left: Array, right: Array, out: Array) -> None:
    """``out = left @ right``, in whole packs. BLAS would round as its number of threads decides."""
    (n_rows, n_inner), width = left.shape, right.shape[1]
    zero = load(np.zeros(_PACK, out.dtype), 0)
    for tile in range(0, width, _TILE):
        for i in range(0, n_rows, 4):  # four sums at a time fill the registers
            j, k, m = min(i + 1, n_rows - 1), min(i + 2, n_rows - 1), min(i + 3, n_rows - 1)
            for start in range(tile, min(tile + _TILE, width), _PACK):
                a = b = c = d = zero
                for n in range(n_inner):
                    pack = load(right, n * width + start)
                    a = add_scaled(a, left[np.uintp(i), n], pack)
                    b = add_scaled(b, left[np.uintp(j), n], pack)
                    c = add_scaled(c, left[np.uintp(k), n], pack)
                    d = add_scaled(d, left[np.uintp(m), n], pack)
                store(out, i * width + start, a)
                store(out, j * width + start, b)
                store(out, k * width + start, c)
                store(out, m * width + start, d)


@inlined
def _misfit(sizes: Array, loudness: Array, spectra: Array, out: Array) -> None:
    """Each size over its model, which drives the updates for the Kullback-Leibler divergence."""
    _multiply(loudness, spectra, out)
    for t in range(len(out)):
        for f in range(out.shape[1]):
            out[t, f] = sizes[t, f] / (out[t, f] + out.dtype.type(_FLOOR**3))


@kernel
def _refine_loudness(misfit: Array, loudness: Array, spectra: Array) -> None:
    (n_frames, n_bins), real = misfit.shape, misfit.dtype.type
    for k in range(0, _RANK, 4):  # four at a time, since loads are what takes time
        totals = spectra[k].sum(), spectra[k + 1].sum(), spectra[k + 2].sum(), spectra[k + 3].sum()
        for t in range(n_frames):
            a = b = c = d = real(0)
            for f in range(n_bins):
                a, b = a + misfit[t, f] * spectra[k, f], b + misfit[t, f] * spectra[k + 1, f]
                c, d = c + misfit[t, f] * spectra[k + 2, f], d + misfit[t, f] * spectra[k + 3, f]
            for j, fit in enumerate((a, b, c, d)):
                loudness[t, k + j] = loudness[t, k + j] * fit / totals[j] + real(_FLOOR)


@kernel
def _refine_spectra(misfit: Array, loudness: Array, spectra: Array) -> None:
    fits = np.empty_like(spectra)
    _multiply(loudness.T.copy(), misfit, fits)
    for k in range(_RANK):
        total = loudness[:, k].sum()
        for f in range(spectra.shape[1]):
            spectra[k, f] = spectra[k, f] * fits[k, f] / total + spectra.dtype.type(_FLOOR)
