"""Checks of the operators' arguments, and the way from any array to contiguous 2-D maps."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._layout import is_contiguous, is_frame_major
from sparsetf._validation import Array, check_option

_KEPT_DTYPES = (np.float32, np.float64, np.complex64, np.complex128)
_HUGE = 1e100

# One threshold, or an array of them that broadcasts against the coefficients.
Thresholds: TypeAlias = float | Array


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
    return c if is_contiguous(c) else np.ascontiguousarray(c)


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


def check_out(out: Array | None, c: Array) -> Array:
    """`out`, or a new array laid out like `c`."""
    if out is None:
        return np.empty_like(c)
    alike = isinstance(out, np.ndarray) and (out.shape, out.dtype) == (c.shape, c.dtype)
    if not (alike and (out.flags.c_contiguous if c.flags.c_contiguous else is_frame_major(out))):
        raise ValueError("out must be contiguous, with the shape, type and memory order of c.")
    return out


def scale_maps(
    gain_of: Callable[[Array, Array], Array],
    c: ArrayLike,
    alpha: ArrayLike,
    out: Array | None,
    *,
    alpha_has_unit: bool = True,
) -> Array:
    """Multiply each map of `c` by ``gain_of(magnitudes, alphas)``.

    Both are 2-D, in double precision and in units of the largest magnitude, so that their squares
    do not overflow. `alphas` broadcasts against `magnitudes`.
    """
    c = check_coefficients(c)
    out = check_out(out, c)
    for source, alphas, target in each_map(c, check_thresholds(alpha, c).astype(float), out):
        size = np.abs(source).astype(np.float64, copy=False)
        peak = size.max()
        if peak == 0 or not alphas.any():
            target[...] = source
            continue
        with np.errstate(all="ignore"):
            size /= peak
            gain = gain_of(size, np.minimum(alphas / peak if alpha_has_unit else alphas, _HUGE))
            np.multiply(source, gain.astype(source.real.dtype, copy=False), out=target)
    return out


def soft_gain(size: Array, thresholds: Array) -> Array:
    """``(1 − thresholds / size)⁺``, which is 0 where both are."""
    return np.fmax(1 - thresholds / size, 0)


def group_axis(along: str) -> int:
    """The axis of a map along which a group extends."""
    check_option("along", along, ("time", "frequency"))
    return 1 if along == "time" else 0


def each_map(c: Array, *others: Array) -> Iterator[list[Array]]:
    """Views of each ``(n_freq, n_frames)`` map of `c` and of arrays that broadcast against it."""
    arrays = [np.atleast_2d(array) for array in (c, *others)]
    for index in np.ndindex(c.shape[:-2]):
        yield [
            array[tuple(i % n for i, n in zip(index, array.shape, strict=False))]
            for array in arrays
        ]
