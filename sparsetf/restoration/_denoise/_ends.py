"""Continuing a curve's slope past its ends, where a mirror would make a corner of it."""

from functools import lru_cache

import numpy as np

from sparsetf._compile import kernel
from sparsetf._validation import Array
from sparsetf.restoration._measure import MirroredWavelets

_SHORTEST_FIT, _N_FITS = 8, 3
# A slope counts as far as it exceeds this many standard errors.
_SIGNIFICANT = 2


def continued(wavelets: MirroredWavelets, y: Array, stds: Array) -> Array:
    """The mirrored rows, but for their slopes at the ends, which go on and then fade."""
    extended, n = wavelets.mirrored(y), wavelets.before
    if n >= _SHORTEST_FIT:
        inward = np.vstack([y[:, :n], y[:, : -n - 1 : -1]])
        distance = np.arange(n) + 0.5
        ramp = (2 * distance * np.cos(distance * np.pi / (2 * n)) ** 2).astype(y.dtype)
        first, last = _slopes(inward, np.tile(stds, 2)).astype(y.dtype).reshape(2, -1, 1)
        extended[:, :n] -= first * ramp[::-1]
        extended[:, -wavelets.after :][:, :n] -= last * ramp
    return extended


def _slopes(y: Array, stds: Array) -> Array:
    """At the first sample, from the longest cubic that leaves only noise of these `stds`."""
    slopes = np.zeros(len(y))
    for n in (y.shape[1] >> k for k in reversed(range(_N_FITS))):
        if n >= _SHORTEST_FIT:
            _refit(y, stds, *_cubics(n), slopes)
    return slopes * stds


@kernel
def _refit(y: Array, stds: Array, basis: Array, to_slope: Array, slopes: Array) -> None:
    """Move `slopes` to those of a longer cubic, as far as that fits."""
    n, least = basis.shape[1], 0.0
    for value in to_slope:
        least += (_SIGNIFICANT * value) ** 2
    for row in range(len(y)):
        left = slope = 0.0
        for t in range(n):
            left += np.float64(y[row, t]) ** 2
        for k in range(len(basis)):
            along = 0.0
            for t in range(n):
                along += basis[k, t] * y[row, t]
            left, slope = left - along**2, slope + along * to_slope[k] / stds[row]
        excess = (left / stds[row] ** 2 - (n - len(basis))) / np.sqrt(2 * n)  # standard errors
        fits = min(max(3 - excess, 0), 1)
        slopes[row] += fits * (slope * (1 - least / max(slope**2, least)) - slopes[row])


@lru_cache(maxsize=64)
def _cubics(n: int) -> tuple[Array, Array]:
    """An orthonormal basis in rows, and the slope that each has at the start."""
    basis, triangle = np.linalg.qr(np.vander((np.arange(n) + 0.5) / n, 4, increasing=True))
    return basis.T.copy(), np.linalg.inv(triangle)[1] / n
