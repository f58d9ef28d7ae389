"""The weight at which overlapping group shrinkage leaves a given share of white noise."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfcx

from sparsetf._validation import check_integer, check_number, check_option
from sparsetf.shrinkage._neighborhood import Neighborhood, as_neighborhood
from sparsetf.shrinkage._ogs import ogs


def ogs_alpha(
    residual_noise: float, neighborhood: Any, max_iter: int = 25, *, is_complex: bool = False
) -> float:
    """Find the `alpha` at which :func:`ogs` leaves a given share of white Gaussian noise."""
    check_option("is_complex", is_complex, (False, True))
    return _solve(
        check_number("residual_noise", residual_noise, 0, 1, strict=True),
        as_neighborhood(neighborhood),
        check_integer("max_iter", max_iter),
        bool(is_complex),
    )


def _log_soft_residual(threshold: float, is_complex: bool) -> float:
    t = threshold
    if is_complex:
        return (np.log(1 - np.sqrt(np.pi) * t * erfcx(t)) - t**2) / 2
    return (np.log((1 + t**2) * erfcx(t / np.sqrt(2)) - t * np.sqrt(2 / np.pi)) - t**2 / 2) / 2


@lru_cache(maxsize=256)
def _solve(residual: float, group: Neighborhood, max_iter: int, is_complex: bool) -> float:
    if np.count_nonzero(group.weights) == 1:
        return brentq(lambda t: _log_soft_residual(t, is_complex) - np.log(residual), 0, 50)
    noise = np.random.default_rng(0).standard_normal((2, 512, 512), np.float32)
    noise = np.hypot(*noise) / np.float32(np.sqrt(2)) if is_complex else noise[0]

    def excess(log_alpha: float) -> float:
        shrunk = ogs(noise, np.exp(log_alpha), group, max_iter)
        return np.log(np.linalg.norm(shrunk.astype(float)) / 512 / residual)

    return float(np.exp(brentq(excess, -12, 12, xtol=1e-3)))
