"""The convex relative of the windowed group lasso."""

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._compile import kernel
from sparsetf._validation import Array, check_number
from sparsetf.shrinkage._expansion import Expansion, expand, flat, gather, settle
from sparsetf.shrinkage._maps import scale_maps
from sparsetf.shrinkage._neighborhood import NeighborhoodLike, as_neighborhood


def cvx_wgl(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike,
    *,
    max_iter: int = 1000,
    tol: float = 1e-4,
    out: Array | None = None,
) -> Array:
    """The proximity operator of ``Σ_k alpha_k η_k(c)``, a group lasso on all neighborhoods.

    Its zeros are a union of neighborhoods. It is found by block coordinate ascent on the dual,
    which keeps a number for every member of every neighborhood, in at most `max_iter` sweeps and
    until no step moves a coefficient by more than ``tol * alpha``. η and the other arguments are
    those of :func:`social`.

    Examples
    --------
    >>> from sparsetf.shrinkage import cvx_wgl
    >>> cvx_wgl([4.0, 0.5, 4.0, 0.0, 0.0, 1.5, 0.0], 1.0, (1, 3)).round(2)
    array([2.76, 0.33, 2.47, 0.  , 0.  , 0.  , 0.  ])
    """
    neighborhood, tol = as_neighborhood(neighborhood), check_number("tol", tol)

    def gain(size: Array, alphas: Array) -> Array:
        expansion = expand(neighborhood, size.shape)
        x, radii = flat(size, size.shape), flat(alphas, size.shape)
        duals = np.zeros((size.size, len(expansion.weights)))
        settle(
            lambda groups: _sweep(groups, expansion, radii, tol, duals, x),
            np.arange(size.size),
            max_iter,
        )
        # A group is zero if its dual is inside its ball, or if no more than a trace is left of it.
        is_inside = np.einsum("gt,gt->g", duals, duals) < (1 - 1e-9) * radii**2
        is_trace = neighborhood.average(x.reshape(size.shape) ** 2) <= (tol * alphas) ** 2
        rows, columns = np.nonzero(is_inside.reshape(size.shape) | is_trace)
        for row_table, column_table in zip(expansion.rows.T, expansion.columns.T, strict=True):
            x[row_table[rows] + column_table[columns]] = 0
        return np.fmin(np.fmax(x.reshape(size.shape) / size, 0), 1)

    return scale_maps(gain, c, alpha, out)


@kernel
def _sweep(
    groups: Array, expansion: Expansion, radii: Array, tol: float, duals: Array, x: Array
) -> Array:
    """Take a projected gradient step on each group's dual u, keeping ``x = |c| − Eᵀu``."""
    n_members = len(expansion.weights)
    members, roots, target = np.empty(n_members, np.uintp), np.empty(n_members), np.empty(n_members)
    zeros, moved = np.zeros(len(x)), np.empty(len(groups), np.bool_)
    for k, g in enumerate(groups):
        gather(expansion, g, zeros, members, roots)
        largest = energy = change = 0.0
        for t in range(n_members):
            largest = max(largest, roots[t])
            roots[t] = np.sqrt(roots[t])
        for t in range(n_members):
            target[t] = duals[g, t] + roots[t] / largest * x[members[t]]
            energy += target[t] ** 2
        scale = 1.0 if energy <= radii[g] ** 2 else radii[g] / np.sqrt(energy)
        for t in range(n_members):
            step = roots[t] * (scale * target[t] - duals[g, t])
            duals[g, t] = scale * target[t]
            x[members[t]] -= step
            change = max(change, abs(step))
        moved[k] = change > tol * radii[g]
    return moved
