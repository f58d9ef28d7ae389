"""The threshold that suits an operator, found by trying it on noise."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, cast

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary, GaborTransform, UndecimatedWaveletTransform
from sparsetf.shrinkage import Neighborhood, ShrinkageLike, make_shrink

_N_BINS, _N_FRAMES, _N_SCALES = 64, 256, 5
_LOWEST, _HIGHEST = 0.05, 20.0


def suitable_alpha(
    shrinkage: ShrinkageLike,
    residual: float,
    dictionary: Dictionary,
    neighborhood: Neighborhood,
    dtype: np.dtype,
    n_pooled: int,
) -> float:
    """The threshold, in standard deviations, that leaves this share of the noise's amplitude."""
    # Only redundancy matters: it decides how alike the coefficients of a neighborhood are.
    kind: int | str = 0
    if isinstance(dictionary, GaborTransform):
        kind = int(np.clip(round(_N_BINS * dictionary.atom_energy), 1, _N_BINS))
    elif isinstance(dictionary, UndecimatedWaveletTransform):
        # Far more of their coefficients are noise alone, so less of each should be left.
        kind, residual = dictionary.wavelet, residual / 2
    # A user's operator may not be hashable, so it goes round the cache.
    find: Callable[..., float] = _find if isinstance(shrinkage, str | tuple) else _find.__wrapped__
    return find(shrinkage, residual, kind, neighborhood, dtype, n_pooled)


@lru_cache(maxsize=256)
def _find(
    shrinkage: ShrinkageLike,
    residual: float,
    kind: int | str,
    neighborhood: Neighborhood,
    dtype: np.dtype,
    n_pooled: int,
) -> float:
    noise = _noise(kind, dtype, n_pooled)
    low, high = _LOWEST, _HIGHEST
    for _ in range(10):  # bisection, since a user's operator may not be continuous
        alpha = float(np.sqrt(low * high))
        left = make_shrink(shrinkage, neighborhood)(noise.copy("K"), alpha)
        is_too_low = np.linalg.norm(left) > residual * np.linalg.norm(noise)
        low, high = (alpha, high) if is_too_low else (low, alpha)
    return round(float(np.sqrt(low * high)), 2)


def _noise(kind: int | str, dtype: np.dtype, n_pooled: int) -> Array:
    """Whitened maps: of a wavelet, of a Gabor frame with this hop, or with 0 of a basis.

    They have the signal's precision, so that no second set of kernels is compiled.
    """
    shape = n_pooled, _N_FRAMES, kind if isinstance(kind, int) and kind else _N_BINS
    noise = np.random.default_rng(0).standard_normal(shape).astype(dtype)
    rows = noise.reshape(n_pooled, -1)
    if isinstance(kind, str):
        c = UndecimatedWaveletTransform(cast(Any, kind), _N_SCALES).analyze_batch(rows)[:, :-1]
        return c / c.std(axis=-1, keepdims=True)
    if kind:
        noise = GaborTransform(2 * _N_BINS, kind).analyze_batch(rows)
    return noise / np.sqrt(np.mean(np.abs(noise) ** 2))
