"""How maps of shape ``(..., n_freq, n_frames)`` lie in memory.

Short-time transforms store a map frame by frame. Kernels take either order as it is, and see rows.
"""

import numpy as np
from numpy.typing import DTypeLike

from sparsetf._validation import Array


def is_frame_major(c: Array) -> bool:
    """Whether the rows of the maps in memory are their frames."""
    return c.ndim > 1 and c.shape[-2] > 1 and c.swapaxes(-1, -2).flags.c_contiguous


def is_contiguous(c: Array) -> bool:
    """Whether the maps lie end to end, in either order."""
    return c.flags.c_contiguous or is_frame_major(c)


def empty_maps(
    batch_shape: tuple[int, ...], shape: tuple[int, ...], dtype: DTypeLike, frame_major: bool
) -> Array:
    """New maps of `shape`, end to end."""
    if frame_major:
        return np.empty((*batch_shape, *shape[::-1]), dtype).swapaxes(-1, -2)
    return np.empty((*batch_shape, *shape), dtype)


def memory_rows(c: Array, frame_major: bool) -> Array:
    """Maps as ``(n_maps, n_rows, n_columns)`` in that order: a view, if they lie that way."""
    rows = np.atleast_2d(c).swapaxes(-1, -2) if frame_major else np.atleast_2d(c)
    return np.ascontiguousarray(rows).reshape(-1, *rows.shape[-2:])


def real_parts(rows: Array) -> Array:
    """A view of complex rows as alternating real and imaginary parts, which vectorise better."""
    return rows.reshape(-1).view(rows.real.dtype).reshape(*rows.shape[:-1], -1)
