"""The windowed group lasso with an orthogonal projection in place of the oblique one."""

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._validation import Array
from sparsetf.shrinkage._maps import scale_maps, soft_gain
from sparsetf.shrinkage._neighborhood import Neighborhood, NeighborhoodLike, as_neighborhood


def orth_wgl(
    c: ArrayLike, alpha: ArrayLike, neighborhood: NeighborhoodLike, *, out: Array | None = None
) -> Array:
    """Orthogonal WGL: ``c_k · Σ_j w_jk (1 − alpha / η_j)⁺``, or ``Eᵀ ∘ prox ∘ E``.

    A coefficient's gain is the weighted mean of :func:`wgl`'s gains over the neighborhoods j that
    hold it, so it vanishes only if they all do. The arguments are those of :func:`social`.

    Examples
    --------
    >>> from sparsetf.shrinkage import orth_wgl
    >>> orth_wgl([4.0, 0.5, 0.5, 0.5, 0.5], 1.0, (1, 3)).round(2)
    array([2.62, 0.21, 0.1 , 0.  , 0.  ])
    """
    neighborhood = as_neighborhood(neighborhood)

    def gain(size: Array, alphas: Array) -> Array:
        wgl_gain = soft_gain(np.sqrt(neighborhood.average(size**2)), alphas)
        return _mean_over_holders(wgl_gain, neighborhood)

    return scale_maps(gain, c, alpha, out)


def _mean_over_holders(gain: Array, neighborhood: Neighborhood) -> Array:
    (height, width), (row, column) = neighborhood.shape, neighborhood.center
    flipped = Neighborhood(neighborhood.weights[::-1, ::-1], (height - 1 - row, width - 1 - column))
    mean = flipped.average(gain)
    if not (share := neighborhood.parent):
        return mean
    rows, columns = np.arange(gain.shape[0])[:, None], np.arange(gain.shape[1])
    parents = (rows // 2 * gain.shape[1] + columns // 2).ravel()
    n_children, their_gains = (
        np.bincount(parents, values, gain.size).reshape(gain.shape)
        for values in (None, gain.ravel())
    )
    return ((1 - share) * mean + share * their_gains) / (1 - share + share * n_children)
