"""The latent group lasso over sliding neighborhoods."""

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._compile import kernel
from sparsetf._validation import Array, check_number
from sparsetf.shrinkage._expansion import Expansion, expand, flat, gather, settle
from sparsetf.shrinkage._maps import scale_maps
from sparsetf.shrinkage._neighborhood import NeighborhoodLike, as_neighborhood

# A multiplier is about η / alpha. Larger ones would leave their rounding error in their neighbors.
_MAX_MULTIPLIER = 1e10


def latent(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike,
    *,
    max_iter: int = 1000,
    tol: float = 1e-4,
    out: Array | None = None,
) -> Array:
    """The proximity operator of ``min Σ_k alpha_k ‖u_k‖₂`` over all u with ``Eᵀu = c``.

    ``u_k`` lives on the neighborhood of k, so the non-zeros are a union of neighborhoods. What
    is removed from `c` is its projection on ``{r : η_k(r) ≤ alpha_k}``. That is found by coordinate
    ascent on one multiplier for each neighborhood, so no coefficient is duplicated. The arguments
    are those of :func:`cvx_wgl`.

    Examples
    --------
    >>> from sparsetf.shrinkage import latent
    >>> latent([0.0, 3.0, 3.0, 3.0, 0.0, 0.0, 1.5], 1.5, (1, 3)).round(2)
    array([0. , 1.5, 1.5, 1.5, 0. , 0. , 0. ])
    """
    neighborhood, tol = as_neighborhood(neighborhood), check_number("tol", tol)

    def gain(size: Array, alphas: Array) -> Array:
        expansion = expand(neighborhood, size.shape)
        sizes, radii = flat(size, size.shape), flat(alphas, size.shape)
        multipliers, loads = np.zeros((2, size.size))
        settle(
            lambda groups: _sweep(groups, expansion, radii, tol, sizes, multipliers, loads),
            np.flatnonzero(neighborhood.average(size**2) > alphas**2),
            max_iter,
        )
        # Summed afresh, so that a coefficient in no active group is exactly zero.
        loads = np.zeros(size.size)
        active = np.flatnonzero(multipliers)
        rows, columns = np.divmod(active, size.shape[1])
        for t, weight in enumerate(expansion.weights):
            members = expansion.rows[rows, t] + expansion.columns[columns, t]
            np.add.at(loads, members, weight * multipliers[active])
        return (loads / (1 + loads)).reshape(size.shape)

    return scale_maps(gain, c, alpha, out)


@kernel
def _sweep(
    groups: Array,
    expansion: Expansion,
    radii: Array,
    tol: float,
    sizes: Array,
    multipliers: Array,
    loads: Array,
) -> Array:
    """Take a Newton step on each group's multiplier, towards ``1 / η(r) = 1 / alpha``.

    The remainder is ``r = c / (1 + load)``, a load being the weighted sum of the multipliers of
    the groups that hold a coefficient.
    """
    members, weights = np.empty(len(expansion.weights), np.uintp), np.empty(len(expansion.weights))
    zeros, moved = np.zeros(len(sizes)), np.empty(len(groups), np.bool_)
    for k, g in enumerate(groups):
        gather(expansion, g, zeros, members, weights)
        energy = slope = 0.0
        for t in range(len(members)):
            share = 1 / (1 + loads[members[t]])
            term = weights[t] * (share * sizes[members[t]]) ** 2
            energy += term
            slope += term * weights[t] * share
        step = (np.sqrt(energy) / radii[g] - 1) * energy / slope if slope > 0 else 0.0
        step = min(max(step, -multipliers[g]), _MAX_MULTIPLIER - multipliers[g])
        multipliers[g] += step
        for t in range(len(members)):
            loads[members[t]] += weights[t] * step
        moved[k] = abs(step) * slope > tol * energy
    return moved
