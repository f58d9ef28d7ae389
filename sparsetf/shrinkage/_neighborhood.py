"""The coefficients that decide a coefficient's fate together."""

from functools import lru_cache
from numbers import Integral
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._layout import is_frame_major
from sparsetf._validation import Array, check_integer, check_number
from sparsetf.shrinkage._averaging import Taps, average_rows, make_taps
from sparsetf.shrinkage._maps import check_coefficients, each_map

MAX_SIDE = 4096


class Neighborhood:
    """Weights that slide over a time-frequency map.

    The weights are scaled to add up to one, and the map is mirrored at its borders. Wherever a
    neighborhood is asked for, a pair ``(n_freq, n_time)`` stands for a box, and an integer k for
    the box ``(1, k)``. Neighborhoods are immutable and compare by value.

    Parameters
    ----------
    weights : array-like of shape (n_freq, n_time) or (n_time,)
        Non-negative weights, at most 4096 on a side.
    center : (int, int), default=None
        The index in `weights` of the coefficient whose neighborhood this is. The default is the
        middle, ``(n_freq // 2, n_time // 2)``.
    parent : float, default=0.0
        For wavelets: the share of the whole weight, below 1, that goes to the coefficient's
        parent at the next coarser scale. The parent of ``(i, j)`` is ``(i // 2, j // 2)``.

    Examples
    --------
    >>> from sparsetf import Neighborhood
    >>> Neighborhood.tent(1, 3).weights
    array([[0.25, 0.5 , 0.25]])
    >>> past_only = Neighborhood.box(1, 2, center=(0, 1))
    >>> past_only.average([0.0, 4.0, 0.0, 0.0])
    array([0., 2., 2., 0.])
    """

    def __init__(
        self, weights: ArrayLike, center: tuple[int, int] | None = None, *, parent: float = 0.0
    ) -> None:
        weights = np.atleast_2d(weights)
        if weights.ndim != 2 or weights.dtype.kind not in "fiub":
            raise ValueError(
                "A neighborhood's weights must be real numbers of shape (n_freq, n_time); "
                f"got {weights.dtype} of shape {weights.shape}."
            )
        shape = _check_sides(*weights.shape)
        weights = weights.astype(np.float64)
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
            raise ValueError("A neighborhood's weights must be finite, non-negative, not all zero.")
        if center is None:
            center = (shape[0] // 2, shape[1] // 2)
        if np.shape(center) != (2,):
            raise ValueError(f"center must be a pair (freq_index, time_index); got {center!r}.")
        self._parent = check_number("parent", parent, 0, 1)
        if self._parent == 1:
            raise ValueError("parent must be below 1, or nothing is left for the weights.")
        self._weights = weights / weights.max()
        self._center = (
            check_integer("center[0]", center[0], 0, shape[0] - 1),
            check_integer("center[1]", center[1], 0, shape[1] - 1),
        )

    @classmethod
    def box(cls, n_freq: int, n_time: int, center: tuple[int, int] | None = None) -> Self:
        """Equal weights on `n_freq` bins by `n_time` frames."""
        return cls(np.ones(_check_sides(n_freq, n_time)), center)

    @classmethod
    def tent(cls, n_freq: int, n_time: int, center: tuple[int, int] | None = None) -> Self:
        """Weights on `n_freq` bins by `n_time` frames that fall linearly from the centre."""
        box = cls.box(n_freq, n_time, center)
        slopes = [
            np.interp(np.arange(side), [-1, peak, side], [0, 1, 0])
            for side, peak in zip(box.shape, box.center, strict=True)
        ]
        return cls(np.outer(*slopes), center)

    @classmethod
    def parent_child(cls, n_rows: int = 1, n_columns: int = 1) -> Self:
        """Equal weights on a wavelet coefficient's parent and on a box within its own scale."""
        box = np.ones(_check_sides(n_rows, n_columns))
        return cls(box, parent=1 / (box.size + 1))

    @property
    def weights(self) -> Array:
        """The weights, of shape ``(n_freq, n_time)``; they add up to one."""
        return self._weights / self._weights.sum()

    @property
    def center(self) -> tuple[int, int]:
        """The index in `weights` of the coefficient whose neighborhood this is."""
        return self._center

    @property
    def parent(self) -> float:
        """The parent's share of the whole weight; `weights` divide the rest."""
        return self._parent

    @property
    def shape(self) -> tuple[int, ...]:
        """``(n_freq, n_time)``."""
        return self._weights.shape

    def average(self, power: ArrayLike) -> Array:
        """Average a real map over each point's neighborhood.

        Parameters
        ----------
        power : array-like of shape (..., n_freq, n_frames) or (n_frames,)
            Usually ``abs(c) ** 2``, whose average is the neighborhood's energy.

        Returns
        -------
        average : ndarray of the same shape
            The weighted means.
        """
        power = check_coefficients(power, "power")
        if np.iscomplexobj(power):
            raise ValueError("average takes a real map; pass abs(c) ** 2 for complex c.")
        average = np.empty_like(power)
        for source, target in each_map(power, average):
            if frame_major := is_frame_major(source):
                source, target = source.T, target.T
            average_rows(source, taps_of(self, frame_major, power.dtype), target)
        if self._parent:
            parents = np.atleast_2d(power)
            for axis in (-2, -1):
                parents = parents.take(np.arange(parents.shape[axis]) // 2, axis)
            average *= 1 - self._parent
            average += self._parent * parents.reshape(power.shape)
        return average

    def _key(self) -> tuple[object, ...]:
        return type(self), self.shape, self._center, self._parent, self._weights.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Neighborhood) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        n_freq, n_time = self.shape
        center = "" if self._center == (n_freq // 2, n_time // 2) else f", center={self._center}"
        for named in (Neighborhood.box, Neighborhood.tent):
            if self == named(n_freq, n_time, self._center):
                return f"Neighborhood.{named.__name__}({n_freq}, {n_time}{center})"
        if self == Neighborhood.parent_child(n_freq, n_time):
            return f"Neighborhood.parent_child({n_freq}, {n_time})"
        parent = f", parent={self._parent}" if self._parent else ""
        return f"Neighborhood({self._weights.tolist()}{center}{parent})"


# A pair is a box of (n_freq, n_time), an integer one of (1, n_time), and a matrix holds weights.
NeighborhoodLike: TypeAlias = Neighborhood | tuple[int, int] | int | ArrayLike | None


def as_neighborhood(value: NeighborhoodLike) -> Neighborhood:
    """The neighborhood that a parameter stands for; None is the coefficient alone."""
    if isinstance(value, Neighborhood):
        return value
    if value is None or isinstance(value, Integral):
        return Neighborhood.box(1, 1 if value is None else int(value))
    if isinstance(value, tuple | list) and len(value) == 2 and all(map(np.isscalar, value)):
        return Neighborhood.box(*value)
    if isinstance(value, tuple | list | np.ndarray) and np.ndim(value) == 2:
        return Neighborhood(value)
    raise ValueError(
        "neighborhood must be a pair (n_freq, n_time), a 2-D array of weights or a Neighborhood; "
        f"got {value!r}."
    )


@lru_cache(maxsize=32)
def taps_of(neighborhood: Neighborhood, frame_major: bool, dtype: np.dtype) -> Taps:
    """The weights as the kernels take them, for a map of this memory order and precision."""
    weights, center = neighborhood.weights, neighborhood.center
    if frame_major:
        weights, center = weights.T, center[::-1]
    return make_taps(weights, center, dtype)


def _check_sides(n_freq: int, n_time: int) -> tuple[int, int]:
    return (
        check_integer("The neighborhood's n_freq", n_freq, 1, MAX_SIDE),
        check_integer("The neighborhood's n_time", n_time, 1, MAX_SIDE),
    )


def check_size(neighborhood: Neighborhood, user: str, n_members: int, side: int = MAX_SIDE) -> None:
    """Refuse a neighborhood on which `user` would work for minutes."""
    if np.count_nonzero(neighborhood.weights) > n_members or max(neighborhood.shape) > side:
        raise ValueError(
            f"{user} takes a neighborhood of at most {n_members} members and {side} on a side; "
            f"got {neighborhood.shape}."
        )
