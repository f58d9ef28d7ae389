"""The threshold that suits an operator, found by trying it on noise."""

from functools import lru_cache

import numpy as np

from sparsetf.dictionaries import Dictionary, GaborTransform
from sparsetf.shrinkage import Neighborhood, ShrinkageLike, make_shrink

# Leaving this share of the noise's amplitude is near the least error for every operator here.
_RESIDUAL_NOISE = 0.1
_N_BINS, _N_FRAMES = 64, 256
_LOWEST, _HIGHEST = 0.05, 20.0


def suitable_alpha(
    shrinkage: ShrinkageLike,
    neighborhood: Neighborhood,
    dictionary: Dictionary,
    dtype: np.dtype,
    n_channels: int,
) -> float:
    """The threshold, in standard deviations, at which `shrinkage` removes most of the noise."""
    # Only redundancy matters: it decides how alike the coefficients of a neighborhood are.
    is_gabor = isinstance(dictionary, GaborTransform)
    hop = int(np.clip(round(_N_BINS * dictionary.atom_energy), 1, _N_BINS)) if is_gabor else 0
    if isinstance(shrinkage, str):
        return _find(shrinkage, neighborhood, hop, dtype, n_channels)
    # A user's operator may not be hashable, so it goes round the cache.
    return _find.__wrapped__(shrinkage, neighborhood, hop, dtype, n_channels)


@lru_cache(maxsize=256)
def _find(
    shrinkage: ShrinkageLike, neighborhood: Neighborhood, hop: int, dtype: np.dtype, n_channels: int
) -> float:
    """Noise has the signal's precision, so that no second set of kernels is compiled."""
    shape = n_channels, _N_FRAMES, hop or _N_BINS
    noise = np.random.default_rng(0).standard_normal(shape).astype(dtype)
    if hop:
        noise = GaborTransform(2 * _N_BINS, hop).analyze_batch(noise.reshape(n_channels, -1))
    noise /= np.sqrt(np.mean(np.abs(noise) ** 2))
    low, high = _LOWEST, _HIGHEST
    for _ in range(10):  # bisection, since a user's operator may not be continuous
        alpha = float(np.sqrt(low * high))
        left = make_shrink(shrinkage, neighborhood)(noise.copy("K"), alpha)
        is_too_low = np.linalg.norm(left) > _RESIDUAL_NOISE * np.linalg.norm(noise)
        low, high = (alpha, high) if is_too_low else (low, alpha)
    return round(float(np.sqrt(low * high)), 2)
