"""Weighted sums over a sliding neighborhood, a row at a time.

Kernels see a map in its memory order, whichever of time and frequency that puts in rows. Sums are
direct, not running: a running sum would leave the rounding error of a loud coefficient in the
quiet ones after it.
"""

from typing import NamedTuple

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array


class Taps(NamedTuple):
    """Weights as a sum of outer products ``across[k] ⊗ along[k]``, and the index of the centre."""

    across: Array
    along: Array
    center_row: int
    center_column: int


def make_taps(weights: Array, center: tuple[int, ...], dtype: np.dtype) -> Taps:
    """Factor `weights`: a box or a tent is one product, and costs its height plus its width."""
    across, along = weights.sum(axis=1)[None], weights.sum(axis=0)[None] / weights.sum()
    if not np.allclose(across.T @ along, weights, rtol=1e-13, atol=0):
        across, along = np.eye(len(weights)), weights
    return Taps(np.array(across, dtype, order="C"), np.array(along, dtype, order="C"), *center)


@inlined
def _mirror(index: int, size: int) -> int:
    index %= 2 * size
    return index if index < size else 2 * size - 1 - index


@inlined
def _accumulate(total: Array, weight: float, row: Array, first: bool) -> None:
    if first:
        for i in range(len(total)):
            total[i] = weight * row[i]
    else:
        for i in range(len(total)):
            total[i] += weight * row[i]


@inlined
def average_row(rows: Array, n_rows: int, t: int, taps: Taps, padded: Array, out: Array) -> None:
    """Write row `t` of the average to `out`, mirroring the map at its borders.

    Row i of the map is ``rows[i % len(rows)]``, so `rows` may be a ring that holds only the
    neighbors of `t`. `padded` is scratch space for a row and the neighborhood's width.
    """
    n, width, left = len(out), taps.along.shape[1], taps.center_column
    inside = out if width == 1 else padded[left : left + n]
    out_is_blank = True
    for k in range(len(taps.across)):
        inside_is_blank = True
        for j in range(taps.across.shape[1]):
            weight = taps.across[k, j]
            if weight > 0:  # zero weights are skipped, since a power may be infinite
                row = rows[_mirror(t + j - taps.center_row, n_rows) % len(rows)]
                _accumulate(inside, weight, row, inside_is_blank)
                inside_is_blank = False
        if width == 1:
            return
        for i in range(width - 1):
            at = i if i < left else n + i
            padded[at] = inside[_mirror(at - left, n)]
        for j in range(width):
            weight = taps.along[k, j]
            if weight > 0:
                _accumulate(out, weight, padded[j : j + n], out_is_blank)
                out_is_blank = False


@kernel
def average_rows(rows: Array, taps: Taps, out: Array) -> None:
    """Write the average of a whole map to `out`."""
    padded = np.empty(rows.shape[1] + taps.along.shape[1], rows.dtype)
    for t in range(len(rows)):
        average_row(rows, len(rows), t, taps, padded, out[t])
