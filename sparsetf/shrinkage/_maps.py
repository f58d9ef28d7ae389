"""Checks of the operators' arguments, and the way from any array to contiguous 2-D maps."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._validation import Array

_KEPT_DTYPES = (np.float32, np.float64, np.complex64, np.complex128)


def check_coefficients(c: ArrayLike, name: str = "c") -> Array:
    """`c` as floats or complex numbers, each map contiguous; copied only if it has to be.

    The values are not looked at: as in NumPy's functions, NaN gives NaN.
    """
    c = np.asarray(c)
    if c.dtype.kind not in "fciub" or c.ndim == 0 or c.size == 0:
        raise ValueError(
            f"{name} must be a non-empty array of real or complex numbers; "
            f"got {c.dtype} of shape {c.shape}."
        )
    if c.dtype not in _KEPT_DTYPES:
        c = c.astype(np.complex128 if c.dtype.kind == "c" else np.float64)
    return c if c.ndim == 2 and c.flags.f_contiguous else np.ascontiguousarray(c)


def check_thresholds(alpha: ArrayLike, c: Array) -> Array:
    """`alpha` as an array with as many axes as `c`, against which it broadcasts."""
    thresholds = np.asarray(alpha)
    if thresholds.dtype.kind not in "fiu" or not 0 <= thresholds.min() <= thresholds.max() < np.inf:
        raise ValueError(f"alpha must be finite and non-negative; got {alpha!r}.")
    shape = (1,) * (c.ndim - thresholds.ndim) + thresholds.shape
    if len(shape) > c.ndim or any(n not in (1, m) for n, m in zip(shape, c.shape, strict=True)):
        raise ValueError(
            f"alpha of shape {thresholds.shape} does not broadcast to the coefficients' {c.shape}; "
            "one threshold per frequency has shape (n_freq, 1)."
        )
    return thresholds.reshape(shape)


def each_map(c: Array, *others: Array) -> Iterator[list[Array]]:
    """Views of each ``(n_freq, n_frames)`` map of `c` and of arrays that broadcast against it."""
    arrays = [np.atleast_2d(array) for array in (c, *others)]
    for index in np.ndindex(c.shape[:-2]):
        yield [
            array[tuple(i % n for i, n in zip(index, array.shape, strict=False))]
            for array in arrays
        ]
