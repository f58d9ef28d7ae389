"""Overlapping group shrinkage, by majorisation-minimisation."""

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._compile import kernel
from sparsetf._layout import is_frame_major
from sparsetf._validation import Array, check_integer
from sparsetf.shrinkage._averaging import Taps, average_row, make_taps
from sparsetf.shrinkage._maps import check_coefficients, check_out, check_thresholds, each_map
from sparsetf.shrinkage._neighborhood import NeighborhoodLike, as_neighborhood, check_size

# Magnitudes, in thresholds, are held in this range. Their squares then neither overflow nor turn
# subnormal in float32, and no group's norm is zero.
_SMALLEST, _LARGEST = 1e-15, 1e15


def ogs(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike,
    max_iter: int = 25,
    *,
    out: Array | None = None,
) -> Array:
    """Overlapping group shrinkage: minimise ``‖c − x‖² / 2 + alpha Σ_g ‖x_g‖``.

    There is a group at every position where the neighborhood meets the map, which is zero beyond
    its borders. A group's squared norm is the weighted *sum* of ``|x|²``, with the weights scaled
    so that the largest is 1. The method is Chen and Selesnick's (Signal Processing, 2014).

    Parameters
    ----------
    c : array-like of shape (..., n_freq, n_frames) or (n_frames,)
        Real or complex coefficients.
    alpha : float or array-like
        The weight λ; :func:`ogs_alpha` finds the one that suits a noise level. An array that
        broadcasts against `c` gives ``alpha * ogs(c / alpha, 1)``.
    neighborhood : (int, int), int or Neighborhood
        The shape of a group. Its centre plays no part.
    max_iter : int, default=25
        Number of iterations. Coefficients approach zero without reaching it, except with groups
        of one, which are soft-thresholded exactly.
    out : ndarray, default=None
        Where to write the result; it may be `c`.

    Returns
    -------
    shrunk : ndarray
        Coefficients of the shape and precision of `c`.

    Examples
    --------
    >>> from sparsetf.shrinkage import ogs
    >>> ogs([0.0, 4.0, 1.0, 4.0, 0.0, 0.0, 0.0, 1.0, 0.0], 0.5, (1, 3)).round(2)
    array([0.  , 2.67, 0.67, 2.67, 0.  , 0.  , 0.  , 0.  , 0.  ])
    """
    c = check_coefficients(c)
    thresholds = check_thresholds(alpha, c)
    max_iter = check_integer("max_iter", max_iter)
    weights, out = group_weights(neighborhood), check_out(out, c)
    real = c.real.dtype
    with np.errstate(all="ignore"):
        size = np.abs(c)
        size /= thresholds
    # fmax and fmin also replace the NaN of 0 / 0. A NaN in `c` comes back in the product below.
    np.fmin(np.fmax(size, real.type(_SMALLEST), out=size), real.type(_LARGEST), out=size)
    if np.count_nonzero(weights) == 1:
        return np.multiply(c, np.maximum(1 - 1 / size, 0), out=out)
    for (rows,) in each_map(size):
        rows, group = (rows.T, weights.T) if is_frame_major(rows) else (rows, weights)
        last = (group.shape[0] - 1, group.shape[1] - 1)
        gather, scatter = make_taps(group, (0, 0), real), make_taps(group[::-1, ::-1], last, real)
        _size_to_gain(rows, gather, scatter, max_iter)
    return np.multiply(c, size, out=out)


def group_weights(neighborhood: NeighborhoodLike) -> Array:
    """The weights of a group's members, of which the largest is 1."""
    neighborhood = as_neighborhood(neighborhood)
    if neighborhood.parent:
        raise ValueError(
            "OGS takes no parent-child neighborhood; pass a box such as (3, 3), or use "
            "shrinkage='cvx-wgl', which is a convex penalty over such neighborhoods."
        )
    check_size(neighborhood, "OGS", 4096, 1024)  # it pads the map by a group, so its cost is cubic
    return neighborhood.weights / neighborhood.weights.max()


@kernel
def _size_to_gain(size: Array, gather: Taps, scatter: Taps, n_iter: int) -> None:
    """Iterate ``x = size / (1 + Σ 1 / ‖x_g‖)`` over each point's groups, and leave ``x / size``.

    A group is indexed by its first corner in the padded map. Once the groups of a row are summed,
    the map's row of that index is in no later group, so it is updated in place.
    """
    one, smallest = size.dtype.type(1), size.dtype.type(_SMALLEST)
    n_rows, n = size.shape
    top, left = scatter.center_row, scatter.center_column
    power = np.zeros((n_rows + 2 * top, n + 2 * left), size.dtype)
    inverse_norms = np.empty((top + 1, n + 2 * left), size.dtype)
    scratch, total = np.empty(n + 3 * left + 1, size.dtype), np.empty(n + 2 * left, size.dtype)
    pull = total[left : left + n]
    for t in range(n_rows):
        source, target = size[t], power[top + t, left : left + n]
        for i in range(n):
            target[i] = source[i] * source[i]
    for iteration in range(n_iter):
        for t in range(n_rows + top):
            norms = inverse_norms[t % (top + 1)]
            average_row(power, len(power), t, gather, scratch, norms)
            for i in range(len(norms)):  # zero weights may leave a group wholly in the padding
                norms[i] = one / np.sqrt(max(norms[i], smallest * smallest))
            if t < top:
                continue
            average_row(inverse_norms, len(power), t, scatter, scratch, total)
            source, target = size[t - top], power[t, left : left + n]
            if iteration == n_iter - 1:
                for i in range(n):
                    source[i] = one / (one + pull[i])
            else:
                for i in range(n):
                    x = max(source[i] / (one + pull[i]), smallest)
                    target[i] = x * x
