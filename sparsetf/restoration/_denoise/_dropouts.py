"""Denoising channels together when some of them fall silent for a while."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sparsetf._validation import Array
from sparsetf.restoration._denoise._noise import sounding


def around_dropouts(x: Array, removed: Callable[[Array, Array], Array], reach: int) -> Array:
    """What ``removed(samples, rows)`` takes from channels `x`, where each group of rows is whole.

    Within `reach` of a dropout the silent channel neither helps the others nor borrows from them.
    """
    rows, is_on = np.arange(len(x)), sounding(x)
    is_gap = is_on.any(axis=0) & ~is_on.all(axis=0)
    if not is_gap.any():
        return removed(x, rows)
    is_whole, apart = is_on[:, is_gap].all(axis=1), np.empty_like(x)
    for group in filter(len, [rows[is_whole], *rows[~is_whole, None]]):
        apart[group] = removed(x[group], group)
    is_near = maximum_filter1d(is_gap, 2 * reach + 1)
    together = removed(x * ~is_gap, rows)
    result = together + uniform_filter1d(is_near.astype(x.dtype), reach) * (apart - together)
    repeated = np.pad(np.diff(x) == 0, [(0, 0), (1, 1)])
    return np.where(~is_on & (repeated[:, 1:] | repeated[:, :-1]), 0, result)
