"""One meaning of `alpha` for estimators: a threshold on the size of a single coefficient.

The λ of a group lasso grows with its groups, and that of an elitist lasso has no unit. These
adapters find the λ that stands for a threshold, so that any operator takes the place of any other.
"""

from collections.abc import Callable

import numpy as np

from sparsetf._validation import Array
from sparsetf.shrinkage._elitist import elitist_group_lasso, wel
from sparsetf.shrinkage._maps import Thresholds, group_axis
from sparsetf.shrinkage._neighborhood import Neighborhood


def group_at_threshold(
    operator: Callable[..., Array],
    along: str,
    c: Array,
    alpha: Thresholds,
    neighborhood: Neighborhood,
    *,
    out: Array,
) -> Array:
    """Compare the threshold with a group's root mean square."""
    n_members = np.atleast_2d(c).shape[group_axis(along) - 2]
    return operator(c, alpha * np.sqrt(n_members), neighborhood, along=along, out=out)


def elitist_at_threshold(
    operator: Callable[..., Array],
    along: str,
    c: Array,
    alpha: Thresholds,
    neighborhood: Neighborhood,
    *,
    out: Array,
) -> Array:
    """Let the groups that hold the signal be thresholded at about `alpha`."""
    axis = group_axis(along) - 2
    strength = _fit_strength(c, alpha, lambda excess: np.atleast_2d(excess).sum(axis))
    if operator is elitist_group_lasso:  # its competitors are tiles, which are that much fewer
        strength = strength * neighborhood.shape[axis]
    return operator(c, strength, neighborhood, along=along, out=out)


def wel_at_threshold(
    c: Array, alpha: Thresholds, neighborhood: Neighborhood, *, out: Array
) -> Array:
    """Let the neighborhoods that hold the signal be thresholded at about `alpha`."""
    n_members = np.count_nonzero(neighborhood.weights) + bool(neighborhood.parent)
    strength = _fit_strength(c, alpha, lambda excess: n_members * neighborhood.average(excess))
    return wel(c, strength, neighborhood, out=out)


def _fit_strength(c: Array, alpha: Thresholds, sum_groups: Callable[[Array], Array]) -> Array:
    """An elitist threshold is λ times a group's remaining norm: fit λ by least squares."""
    unit = float(np.max(alpha))
    if unit == 0:
        return np.zeros(())
    weights = np.asarray(alpha, np.float64) / unit
    norms = sum_groups(weights * np.clip(np.abs(c).astype(float) / unit - weights, 0, 1e100))
    return weights**2 * (norms.sum() / np.square(norms).sum() if norms.any() else 1e100)
