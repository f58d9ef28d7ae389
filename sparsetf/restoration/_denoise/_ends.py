"""Continuing a curve's slope past its ends, where a mirror would make a corner of it."""

from functools import lru_cache

import numpy as np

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
            basis, to_slope = _cubics(n)
            part = y[:, :n] / stds[:, None]
            along = np.einsum("rt,kt->rk", part, basis)  # not BLAS, whose rounding varies
            left = np.einsum("rt,rt->r", part, part) - np.sum(along**2, axis=1)
            fits = np.interp((left - (n - 4)) / np.sqrt(2 * n), (2, 3), (1, 0))
            slope, least = np.sum(along * to_slope, axis=1), _SIGNIFICANT**2 * np.sum(to_slope**2)
            slopes += fits * (slope * (1 - least / np.maximum(slope**2, least)) - slopes)
    return slopes * stds


@lru_cache(maxsize=64)
def _cubics(n: int) -> tuple[Array, Array]:
    """An orthonormal basis in rows, and the slope that each has at the start."""
    basis, triangle = np.linalg.qr(np.vander((np.arange(n) + 0.5) / n, 4, increasing=True))
    return basis.T.copy(), np.linalg.inv(triangle)[1] / n
