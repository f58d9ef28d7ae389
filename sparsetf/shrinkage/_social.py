"""Operators that scale each coefficient by a function of its neighborhood's energy."""

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._validation import Array, check_number
from sparsetf.shrinkage._gain import WIENER, apply_gain
from sparsetf.shrinkage._neighborhood import NeighborhoodLike


def social(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike,
    exponent: float = 1.0,
    *,
    out: Array | None = None,
) -> Array:
    """Social shrinkage with any exponent: ``c · (1 − (alpha / η)^exponent)⁺``.

    η² is the weighted mean of ``|c|²`` over the neighborhood. The other operators take their
    arguments as this one does.

    Parameters
    ----------
    c : array-like of shape (..., n_freq, n_frames) or (n_frames,)
        Real or complex coefficients.
    alpha : float or array-like
        The threshold λ, or thresholds that broadcast against `c`.
    neighborhood : (int, int), int or Neighborhood
        The coefficients whose energy counts; a pair is a box of ``(n_freq, n_time)``.
    exponent : float, default=1.0
        1 is :func:`wgl` and 2 is :func:`pew`. Higher ones come nearer to a hard threshold.
    out : ndarray, default=None
        Where to write the result; it may be `c`.

    Returns
    -------
    shrunk : ndarray
        Coefficients of the shape and precision of `c`.

    Examples
    --------
    >>> from sparsetf.shrinkage import social
    >>> social([1.0, -2.0, 4.0], 1.0, (1, 1), exponent=3)
    array([ 0.    , -1.75  ,  3.9375])
    """
    return apply_gain(c, alpha, neighborhood, check_number("exponent", exponent, strict=True), out)


def lasso(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike = None,
    *,
    out: Array | None = None,
) -> Array:
    """Soft thresholding: ``c · (1 − alpha / |c|)⁺``.

    The arguments are those of :func:`social`; `neighborhood` is ignored.

    Examples
    --------
    >>> from sparsetf.shrinkage import lasso
    >>> lasso([0.5, -2.0, 4.0], 1.0)
    array([ 0., -1.,  3.])
    """
    return apply_gain(c, alpha, None, 1, out)


def wgl(
    c: ArrayLike, alpha: ArrayLike, neighborhood: NeighborhoodLike, *, out: Array | None = None
) -> Array:
    """The windowed group lasso: ``c · (1 − alpha / η)⁺``.

    η and the arguments are those of :func:`social`.

    Examples
    --------
    A weak coefficient survives between strong ones, and a lone stronger one does not.

    >>> from sparsetf.shrinkage import wgl
    >>> wgl([4.0, 0.5, 4.0, 0.0, 0.0, 1.5, 0.0], 1.0, (1, 3)).round(2)
    array([2.78, 0.35, 2.28, 0.  , 0.  , 0.  , 0.  ])
    """
    return apply_gain(c, alpha, neighborhood, 1, out)


def ew(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike = None,
    *,
    out: Array | None = None,
) -> Array:
    """Empirical Wiener shrinkage, or the non-negative garrote: ``c · (1 − alpha² / |c|²)⁺``.

    The arguments are those of :func:`social`; `neighborhood` is ignored.

    Examples
    --------
    >>> from sparsetf.shrinkage import ew
    >>> ew([0.5, -2.0, 4.0], 1.0)
    array([ 0.  , -1.5 ,  3.75])
    """
    return apply_gain(c, alpha, None, 2, out)


def pew(
    c: ArrayLike, alpha: ArrayLike, neighborhood: NeighborhoodLike, *, out: Array | None = None
) -> Array:
    """Persistent empirical Wiener shrinkage: ``c · (1 − alpha² / η²)⁺``.

    η and the arguments are those of :func:`social`.

    Examples
    --------
    >>> from sparsetf.shrinkage import pew
    >>> pew([2.0, 2.0, 2.0, 0.0, 0.0], 1.0, (1, 3))
    array([1.5 , 1.5 , 1.25, 0.  , 0.  ])
    """
    return apply_gain(c, alpha, neighborhood, 2, out)


def hard(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike = None,
    *,
    out: Array | None = None,
) -> Array:
    """Hard thresholding: `c` where ``|c| > alpha``, and zero elsewhere.

    The arguments are those of :func:`social`; `neighborhood` is ignored.

    Examples
    --------
    >>> from sparsetf.shrinkage import hard
    >>> hard([0.5, -2.0, 4.0], 1.0)
    array([ 0., -2.,  4.])
    """
    return apply_gain(c, alpha, None, np.inf, out)


def wiener(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike = None,
    *,
    pilot: ArrayLike | None = None,
    out: Array | None = None,
) -> Array:
    """Wiener filtering: ``c · η² / (η² + alpha²)``, which sets nothing to zero.

    η and the arguments are those of :func:`social`. Given `pilot`, a first estimate of the clean
    coefficients, η is measured there: with `alpha` the noise's standard deviation, that is
    empirical Wiener post-processing.

    Examples
    --------
    >>> from sparsetf.shrinkage import wiener
    >>> wiener([4.0, 4.0], 1.0, pilot=[1.0, 0.0])
    array([2., 0.])
    """
    return apply_gain(c, alpha, neighborhood, WIENER, out, pilot)
