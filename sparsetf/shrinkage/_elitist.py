"""Operators under which the members of a group compete, and only the strongest stay.

Their penalties are squared norms, so `alpha` is a pure number, not a threshold: scaling `c` scales
the result.
"""

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array
from sparsetf.shrinkage._expansion import Expansion, expand, flat, gather
from sparsetf.shrinkage._maps import group_axis, scale_maps, soft_gain
from sparsetf.shrinkage._neighborhood import NeighborhoodLike, as_neighborhood


def elitist_lasso(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike = None,
    *,
    along: str = "time",
    out: Array | None = None,
) -> Array:
    """The proximity operator of ``½ Σ_g (Σ_m √alpha_gm |c_gm|)²``, or ``alpha / 2 · Σ_g ‖c_g‖₁²``.

    Each group is soft-thresholded at `alpha` times the ℓ1 norm of what remains of it. An array
    `alpha` holds the squared weight of each coefficient. The other arguments are those of
    :func:`group_lasso`; `neighborhood` is ignored.

    Examples
    --------
    >>> from sparsetf.shrinkage import elitist_lasso
    >>> elitist_lasso([[4.0, 1.0], [0.1, 0.4]], 1.0)
    array([[2. , 0. ],
           [0. , 0.2]])
    """
    return pel(c, alpha, None, along=along, out=out)


def pel(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike,
    *,
    along: str = "time",
    out: Array | None = None,
) -> Array:
    """The persistent elitist lasso: `c` times the gain that :func:`elitist_lasso` gives to η.

    η is that of :func:`social`, and the arguments are those of :func:`elitist_lasso`.

    Examples
    --------
    In the middle frame, the bin that persists wins over a stronger one that does not.

    >>> from sparsetf.shrinkage import pel
    >>> pel([[4.0, 1.0, 4.0], [0.0, 2.0, 0.0]], 1.0, (1, 3), along="frequency")[:, 1]
    array([0.5, 0. ])
    """
    axis, neighborhood = group_axis(along), as_neighborhood(neighborhood)

    def gain(size: Array, alphas: Array) -> Array:
        return _elitist_gain(np.sqrt(neighborhood.average(size**2)), alphas, axis)

    return scale_maps(gain, c, alpha, out, alpha_has_unit=False)


def elitist_group_lasso(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike,
    *,
    along: str = "time",
    out: Array | None = None,
) -> Array:
    """The proximity operator of ``½ Σ_h (Σ_g √alpha_hg ‖c_hg‖₂)²``, the squared ℓ212 norm.

    The map is cut into tiles of the neighborhood's shape. Tiles that lie in a line `along` time or
    frequency compete, and each stays or goes as a whole. A tile takes the `alpha` of its first
    coefficient. The other arguments are those of :func:`elitist_lasso`.

    Examples
    --------
    >>> from sparsetf.shrinkage import elitist_group_lasso
    >>> elitist_group_lasso([3.0, 4.0, 2.0, 1.0], 1.0, (1, 2))
    array([1.5, 2. , 0. , 0. ])
    """
    axis, (height, width) = group_axis(along), as_neighborhood(neighborhood).shape

    def gain(size: Array, alphas: Array) -> Array:
        rows, columns = np.arange(size.shape[0]), np.arange(size.shape[1])
        energy = np.add.reduceat(np.add.reduceat(size**2, rows[::height]), columns[::width], 1)
        tile_gain = _elitist_gain(np.sqrt(energy), alphas[::height, ::width], axis)
        return tile_gain[rows // height][:, columns // width]

    return scale_maps(gain, c, alpha, out, alpha_has_unit=False)


def wel(
    c: ArrayLike, alpha: ArrayLike, neighborhood: NeighborhoodLike, *, out: Array | None = None
) -> Array:
    """The windowed elitist lasso: each coefficient competes with its own neighbors.

    :func:`elitist_lasso` is applied to ``√w · c`` over each neighborhood, w being its weights, and
    the coefficient at the centre takes the gain it gets there. The arguments are those of
    :func:`social`.

    Examples
    --------
    >>> from sparsetf.shrinkage import wel
    >>> wel([1.0, 4.0, 1.0, 0.1, 0.1, 0.4, 0.1], 1.0, (1, 3)).round(2)
    array([0. , 2. , 0. , 0. , 0. , 0.2, 0. ])
    """
    neighborhood = as_neighborhood(neighborhood)
    if not neighborhood.weights[neighborhood.center]:
        raise ValueError("wel needs a neighborhood with some weight on its center.")

    def gain(size: Array, alphas: Array) -> Array:
        sizes, weights = flat(size, size.shape), flat(np.sqrt(alphas), size.shape)
        thresholds = _windowed_thresholds(sizes, weights, expand(neighborhood, size.shape))
        return soft_gain(size, thresholds.reshape(size.shape))

    return scale_maps(gain, c, alpha, out, alpha_has_unit=False)


def _elitist_gain(size: Array, alphas: Array, axis: int) -> Array:
    weights = np.sqrt(alphas)
    lines = (np.moveaxis(a, axis, 1).copy() for a in (size, np.broadcast_to(weights, size.shape)))
    return soft_gain(size, weights * np.expand_dims(_remaining_norms(*lines), axis))


@inlined
def _remaining_norm(sizes: Array, weights: Array) -> float:
    """Solve ``s = Σ w (size − w s)⁺``. Each pass drops losers and raises s; nothing is sorted."""
    norm = 0.0
    for _ in range(len(sizes)):
        total, mass = 0.0, 1.0
        for i in range(len(sizes)):
            weight = weights[i] if sizes[i] > weights[i] * norm else 0.0
            total += weight * sizes[i]
            mass += weight * weight
        if not total / mass > norm:
            break
        norm = total / mass
    return norm


@kernel
def _remaining_norms(sizes: Array, weights: Array) -> Array:
    norms = np.empty(len(sizes))
    for g in range(len(sizes)):
        norms[g] = _remaining_norm(sizes[g], weights[g])
    return norms


@kernel
def _windowed_thresholds(sizes: Array, group_weights: Array, expansion: Expansion) -> Array:
    n_members = len(expansion.weights)
    members, shares = np.empty(n_members, np.uintp), np.empty(n_members)
    expanded, weights = np.empty(n_members), np.empty(n_members)
    zeros, thresholds = np.zeros(len(sizes)), np.empty(len(sizes))
    for g in range(len(sizes)):
        gather(expansion, g, zeros, members, shares)
        own_share = 0.0
        for t in range(n_members):
            expanded[t], weights[t] = np.sqrt(shares[t]) * sizes[members[t]], group_weights[g]
            own_share += shares[t] if members[t] == g else 0.0
        thresholds[g] = group_weights[g] * _remaining_norm(expanded, weights) / np.sqrt(own_share)
    return thresholds
