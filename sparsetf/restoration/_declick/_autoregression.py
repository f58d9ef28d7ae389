"""Predicting each sample from those before it, and the banded systems that this leads to.

A model is a filter ``a``, with ``a[0] = 1``, that turns a signal into its innovations. A band holds
the rows of a lower triangle up to the diagonal, which is its last column.
"""

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array

# Noise that is added to each model. Without it, a glitch far below hearing in an empty band would
# stand out as much as a click.
_NOISE_FLOOR = 1e-4


@inlined
def dot(u: Array, v: Array) -> float:
    """Over the length of `u`."""
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total


@kernel
def fit_models(x: Array, window: Array, hop: int, models: Array) -> None:
    """Fill in a model for every `hop` samples. It is one of differences, and so ignores offsets."""
    size, order = len(window), models.shape[1] - 2
    frame, correlation = np.empty(size), np.empty(order + 1)
    for block, a in enumerate(models):
        piece = x[min(max(block * hop + (hop - size) // 2, 0), len(x) - 1 - size) :]
        for t in range(size):
            frame[t] = (piece[t + 1] - piece[t]) * window[t]
        for lag in range(order + 1):
            correlation[lag] = dot(frame[lag:], frame)
        a[:], error = 0.0, correlation[0] * (1 + _NOISE_FLOOR) + 1e-200
        a[0] = 1.0
        for m in range(1, order + 1):  # Levinson's recursion
            reflection = 0.0
            for i in range(m):
                reflection -= a[i] * correlation[m - i] / error
            error *= 1 - reflection**2
            for i in range(m // 2 + 1):
                a[i], a[m - i] = a[i] + reflection * a[m - i], a[m - i] + reflection * a[i]
        for i in range(order + 1, 0, -1):
            a[i] -= a[i - 1]


@kernel
def innovate(x: Array, a: Array, start: int, out: Array) -> None:
    """The innovations from `start` on. The first samples of `x` are predicted backwards."""
    n_backwards = min(max(len(a) - 1 - start, 0), len(out))
    for t in range(n_backwards):
        out[t] = dot(a, x[start + t :])
    forwards = out[n_backwards:]
    forwards[:] = 0.0
    now, n_single = start + n_backwards, len(a) % 4
    for lag in range(n_single):
        past, weight = x[now - lag :], a[lag]
        for t in range(len(forwards)):
            forwards[t] += weight * past[t]
    for lag in range(n_single, len(a), 4):  # four lags in a pass, since storing is what takes time
        past, (a0, a1, a2, a3) = x[now - lag - 3 :], a[lag : lag + 4]
        for t in range(len(forwards)):
            forwards[t] += a0 * past[t + 3] + a1 * past[t + 2] + a2 * past[t + 1] + a3 * past[t]


@kernel
def innovate_all(x: Array, models: Array, hop: int, out: Array) -> None:
    """The innovations of each block under its own model."""
    for block in range(len(models)):
        innovate(x, models[block], block * hop, out[block * hop : (block + 1) * hop])


@kernel
def mean_powers(x: Array, starts: Array, stops: Array) -> Array:
    """Of stretches. What an end of `x` leaves of one counts as eight samples or more."""
    powers = np.empty(len(starts))
    for k in range(len(starts)):
        stretch = x[max(starts[k], 0) : stops[k]]
        powers[k] = dot(stretch, stretch) / max(len(stretch), 8)
    return powers


@inlined
def factor_row(band: Array, k: int) -> None:
    """Take Cholesky's factorisation one row further."""
    p = band.shape[1] - 1
    first, remainder = p - min(k, p), band[k, p]
    for column in range(first, p):
        above, entry = k - p + column, band[k, column]
        for j in range(first, column):  # unsigned, as slices would cost more than these short sums
            entry -= band[k, np.uint64(j)] * band[above, np.uint64(p - column + j)]
        band[k, column] = entry = entry / band[above, p]
        remainder -= entry**2
    band[k, p] = np.sqrt(max(remainder, 1e-12 * band[k, p]))


@inlined
def substitute_row(band: Array, z: Array, k: int) -> None:
    """Take the forward substitution in `z` one row further."""
    p, rest = band.shape[1] - 1, z[k]
    for column in range(p - min(k, p), p):
        rest -= band[k, np.uint64(column)] * z[np.uint64(k - p + column)]
    z[k] = rest / band[k, p]


@kernel
def substitute_back(band: Array, z: Array) -> None:
    """Turn `z`, as :func:`substitute_row` leaves it, into the solution."""
    p = band.shape[1] - 1
    for k in range(len(z) - 1, -1, -1):
        z[k] /= band[k, p]
        for lag in range(1, min(k, p) + 1):
            z[k - lag] -= band[k, p - lag] * z[k]
