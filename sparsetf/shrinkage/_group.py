"""The group lasso over whole rows or columns of a map, and its persistent form."""

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._validation import Array
from sparsetf.shrinkage._maps import group_axis, scale_maps, soft_gain
from sparsetf.shrinkage._neighborhood import NeighborhoodLike, as_neighborhood


def group_lasso(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike = None,
    *,
    along: str = "time",
    out: Array | None = None,
) -> Array:
    """The proximity operator of ``Σ_g alpha_g ‖c_g‖₂``: ``c_g · (1 − alpha_g / ‖c_g‖₂)⁺``.

    A group is a whole frequency bin (``along="time"``) or a whole frame (``"frequency"``), and is
    weighted by giving it its own `alpha`. The other arguments are those of :func:`social`;
    `neighborhood` is ignored.

    Examples
    --------
    >>> from sparsetf.shrinkage import group_lasso
    >>> group_lasso([[3.0, 4.0], [0.6, 0.6]], 1.0)
    array([[2.4, 3.2],
           [0. , 0. ]])
    """
    return pgl(c, alpha, None, along=along, out=out)


def pgl(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike,
    *,
    along: str = "time",
    out: Array | None = None,
) -> Array:
    """The persistent group lasso: ``c_g · (1 − alpha_g / ‖η_g‖₂)⁺``.

    η is that of :func:`social`, and the arguments are those of :func:`group_lasso`. The
    neighborhood matters only as far as it reaches across the groups.

    Examples
    --------
    A weak frame is kept because it follows a strong one.

    >>> from sparsetf.shrinkage import Neighborhood, pgl
    >>> past = Neighborhood.box(1, 2, center=(0, 1))
    >>> pgl([[0.5, 7.0, 1.0, 0.5]], 1.0, past, along="frequency").round(2)
    array([[0.  , 5.59, 0.8 , 0.  ]])
    """
    axis, neighborhood = group_axis(along), as_neighborhood(neighborhood)

    def gain(size: Array, alphas: Array) -> Array:
        energy = neighborhood.average(size**2).sum(axis, keepdims=True)
        return soft_gain(np.sqrt(energy), alphas)

    return scale_maps(gain, c, alpha, out)
