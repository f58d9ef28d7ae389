"""What the observations say about a signal.

The terms here say that every sample lies in an interval, and their cost is half the squared
distance to those intervals: least squares for a point, the squared hinge for a half-line, nothing
for the whole line. The gradient is therefore ``x − clip(x, low, high)``, with Lipschitz constant 1.
"""

from collections.abc import Callable
from numbers import Real
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._signals import as_array
from sparsetf._validation import Array, check_number


class DataTerm(Protocol):
    """A smooth cost on a signal. Any object with these three members will do.

    The built-in terms also have ``cost(x)``, which :func:`solve` does not need.
    """

    @property
    def guess(self) -> Array:
        """The signal to start from, of shape ``(..., n_times)``; it sets the precision too."""

    @property
    def lipschitz(self) -> float:
        """A Lipschitz constant of the gradient. Steps are its inverse."""

    def gradient(self, x: Array, /) -> Array:
        """The cost's gradient at the signal `x`."""


class Intervals(NamedTuple):
    """The interval of each sample, and a guess that lies in it."""

    guess: Array
    low: Array
    high: Array

    @property
    def lipschitz(self) -> float:
        """That of a projection's residual."""
        return 1.0

    def gradient(self, x: Array) -> Array:
        """How far each sample lies outside its interval."""
        nearest = np.maximum(x, self.low)
        return np.subtract(x, np.minimum(nearest, self.high, out=nearest), out=nearest)

    def cost(self, x: Array) -> float:
        """Half the squared distance to the intervals."""
        return float(np.square(self.gradient(x), dtype=float).sum() / 2)

    def map(self, function: Callable[[Array], Array]) -> "Intervals":
        """The same function of the guess and of both bounds, such as a cut or a change of unit."""
        return Intervals(*map(function, self))


def noisy(y: ArrayLike) -> DataTerm:
    """Every sample is near its observation: the cost is ``½‖y − x‖²``.

    Parameters
    ----------
    y : array-like of shape (..., n_times)
        The noisy signals.

    Returns
    -------
    data : DataTerm
        For :func:`solve`.
    """
    y = check_observations(y)
    if np.isnan(y).any():
        raise ValueError("y contains NaN or masked samples; use incomplete(y) for those.")
    return Intervals(y, y, y)


def incomplete(y: ArrayLike, missing: ArrayLike | None = None) -> Intervals:
    """Missing samples could be anything: the cost is ``½‖y − x‖²`` over the others.

    Parameters
    ----------
    y : array-like of shape (..., n_times)
        The signals. Samples that are NaN or masked are missing.
    missing : array-like of bool, default=None
        True at further samples that are missing; it broadcasts against `y`.

    Returns
    -------
    data : DataTerm
        For :func:`solve`.
    """
    y = check_observations(y)
    is_free = np.isnan(y)
    if missing is not None:
        missing = np.asarray(missing)
        if missing.dtype != bool or missing.shape != y.shape[y.ndim - missing.ndim :]:
            raise ValueError(
                f"missing must be a boolean mask of y's shape {y.shape}, or of its last axes; got "
                f"{missing.dtype} of shape {missing.shape}."
            )
        is_free |= missing
    return Intervals(*(np.where(is_free, fill, y) for fill in (0, -np.inf, np.inf)))


def clipped(y: ArrayLike, level: float | tuple[ArrayLike, ArrayLike]) -> Intervals:
    """Clipped samples lie at least as far out as they were recorded: the squared hinge.

    The other samples are reliable, and cost ``½(y − x)²``.

    Parameters
    ----------
    y : array-like of shape (..., n_times)
        The clipped signals. Samples that are NaN or masked are missing, as in :func:`incomplete`.
    level : float or (low, high)
        Samples at or beyond it are clipped. A number stands for ``(-level, level)``. A side that
        is not clipped is infinite, and one that changes is an array that broadcasts against `y`.

    Returns
    -------
    data : DataTerm
        For :func:`solve`.
    """
    floor, ceiling = check_levels("level", level)
    guess, low, high = incomplete(y)
    is_known = low == high
    low[is_known & (guess <= floor)] = -np.inf
    high[is_known & (guess >= ceiling)] = np.inf
    return Intervals(guess, low, high)


def check_levels(name: str, level: object) -> tuple[float | Array, float | Array]:
    """The low and the high level of a clipper."""
    if isinstance(level, Real):
        size = check_number(name, level, strict=True)
        return -size, size
    if isinstance(level, tuple | list | np.ndarray) and np.iterable(level) and len(level) == 2:
        low, high = level
        if all(np.asarray(side).dtype.kind in "fiu" for side in level) and np.all(low <= high):
            return low, high
    raise ValueError(
        f"{name} must be a positive number, or a pair (low, high) with low < high and -inf or inf "
        f"for a side that is not clipped; got {level!r}."
    )


def check_observations(y: ArrayLike, kinds: str = "fiub") -> Array:
    """`y` as floats, with NaN where it was masked. Single precision is kept."""
    y = as_array(y, "y")
    if y.dtype.kind not in kinds or y.ndim == 0 or y.size == 0:
        raise ValueError(
            f"y must be a non-empty array of real numbers; got {y.dtype} of shape {y.shape}."
        )
    if y.dtype.char not in "fdFD":
        y = y.astype(np.result_type(y, float))
    y = np.ascontiguousarray(np.ma.filled(y, np.nan))
    if np.isinf(y).any():
        raise ValueError("y contains infinity; mark unknown samples as NaN instead.")
    return y
