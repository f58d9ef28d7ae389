"""The weight at which overlapping group shrinkage leaves a given share of white noise."""

from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfcx, ndtri

from sparsetf._validation import Array, check_integer, check_number, check_option
from sparsetf.shrinkage._neighborhood import (
    Neighborhood,
    NeighborhoodLike,
    as_neighborhood,
    check_size,
)
from sparsetf.shrinkage._ogs import group_weights, ogs

_LEAST_RESIDUAL = 1e-10
_ROUGH_SAMPLES, _FEWEST_SAMPLES, _MOST_SAMPLES = 2**13, 2**16, 2**20


def ogs_alpha(
    residual_noise: float,
    neighborhood: NeighborhoodLike,
    max_iter: int = 25,
    *,
    is_complex: bool = False,
) -> float:
    """Find the `alpha` at which :func:`ogs` leaves a given share of white Gaussian noise.

    The answer is simulated, the same way every time, and then cached. For groups of one it is
    exact. Below a share of 1e-4, small groups leave more than asked for, since what survives are
    peaks too rare to simulate.

    Parameters
    ----------
    residual_noise : float
        The standard deviation of the output when the input's is 1; between 1e-10 and 1.
    neighborhood : (int, int), int or Neighborhood
        The shape of a group.
    max_iter : int, default=25
        The iterations that :func:`ogs` will run; fewer need a higher `alpha`.
    is_complex : bool, default=False
        Whether the coefficients are complex.

    Returns
    -------
    alpha : float
        The weight for noise of unit variance; multiply it by the noise's standard deviation.

    Examples
    --------
    >>> from sparsetf.shrinkage import ogs_alpha
    >>> round(ogs_alpha(0.01, (1, 5)), 2)
    0.75
    """
    check_option("is_complex", is_complex, (False, True))
    return _solve(
        check_residual(residual_noise),
        as_neighborhood(neighborhood),
        check_integer("max_iter", max_iter),
        bool(is_complex),
    )


def check_residual(residual_noise: float) -> float:
    """`residual_noise` as a float that can be reached."""
    return check_number("residual_noise", residual_noise, _LEAST_RESIDUAL, 1, strict=True)


@lru_cache(maxsize=256)
def _solve(residual: float, group: Neighborhood, max_iter: int, is_complex: bool) -> float:
    weights = group_weights(group)
    if np.count_nonzero(weights) == 1:
        return brentq(lambda t: _log_soft_residual(t, is_complex) - np.log(residual), 0, 20)
    check_size(group, "Finding alpha for OGS", 4096, 256)

    @lru_cache
    def excess(log_alpha: float, n_samples: int) -> float:
        shrunk = ogs(noises[n_samples], np.exp(log_alpha), group, max_iter)
        # Groups at the borders hold less, and shrink their members more.
        inside = tuple(slice(n - 1, 1 - n or None) for n in weights.shape)
        left, given = (np.square(c[inside], dtype=float).sum() for c in (shrunk, noises[n_samples]))
        return float(np.log(left / given / residual**2))

    # The smaller the group and the residual, the rarer the peaks that make up the residual.
    size = int(np.clip(2**13 / residual / weights.sum(), _FEWEST_SAMPLES, _MOST_SAMPLES))
    noises = {n: _noise_sizes(n, weights.shape, is_complex) for n in (_ROUGH_SAMPLES, size)}
    low = high = brentq(excess, -40, 25, (_ROUGH_SAMPLES,), xtol=0.01)
    step = 0.05
    while excess(high, size) > 0:
        low, high, step = high, high + step, 2 * step
    while excess(low, size) < 0:
        low, high, step = low - step, low, 2 * step
    return float(np.exp(brentq(excess, low, high, (size,), xtol=2e-3)))


def _log_soft_residual(t: float, is_complex: bool) -> float:
    """The logarithm of the standard deviation that soft thresholding at `t` leaves."""
    if is_complex:
        return (np.log(1 - np.sqrt(np.pi) * t * erfcx(t)) - t**2) / 2
    return (np.log((1 + t**2) * erfcx(t / np.sqrt(2)) - t * np.sqrt(2 / np.pi)) - t**2 / 2) / 2


def _noise_sizes(n_samples: int, border: tuple[int, ...], is_complex: bool) -> Array:
    """A map of Gaussian magnitudes: exact quantiles, shuffled, so that the tail is typical."""
    shape = [int(np.sqrt(n_samples)) + 2 * (n - 1) for n in border]
    tail = (np.random.default_rng(0).permutation(shape[0] * shape[1]) + 0.5) / np.prod(shape)
    sizes = np.sqrt(-np.log(tail)) if is_complex else -ndtri(tail / 2)
    return sizes.reshape(shape).astype(np.float32)
