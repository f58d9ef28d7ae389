"""Social shrinkage whose neighborhood spans the channels of a recording."""

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._validation import Array, check_number
from sparsetf.shrinkage._gain import apply_gain
from sparsetf.shrinkage._maps import check_coefficients
from sparsetf.shrinkage._neighborhood import NeighborhoodLike


def pooled(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike = None,
    exponent: float = 1.0,
    *,
    out: Array | None = None,
) -> Array:
    """:func:`social` with η² averaged over channels too, so that all keep the same coefficients.

    With no neighborhood and an exponent of 1, this is the proximity operator of multiple basis
    pursuit's penalty, ``alpha √n_channels Σ ‖c[:, f, t]‖``.

    Parameters
    ----------
    c : array-like of shape (..., n_channels, n_freq, n_frames)
        Real or complex coefficients. A single map counts as one channel.
    alpha, neighborhood, exponent, out
        As in :func:`social`.

    Returns
    -------
    shrunk : ndarray
        Coefficients of the shape and precision of `c`.

    Examples
    --------
    A weak coefficient survives where the other channel has a strong one.

    >>> from sparsetf.shrinkage import pooled
    >>> pooled([[[7.0, 0.0]], [[1.0, 1.0]]], 1.0)[:, 0]
    array([[5.6, 0. ],
           [0.8, 0. ]])
    """
    c = check_coefficients(c)
    size = np.abs(c)
    if c.ndim > 2:
        size[...] = np.hypot.reduce(size, axis=-3, keepdims=True) / np.sqrt(c.shape[-3])
    exponent = check_number("exponent", exponent, strict=True)
    return apply_gain(c, alpha, neighborhood, exponent, out, pilot=size)
