"""Telling a click from the signal under it.

Both are Gaussian: the click sample by sample, the signal in its innovations. Their variances change
quickly and are unknown, so each is estimated in turn as the energy in a short neighborhood. A weak
click, or the tail of a strong one, then leaves most of the signal in place.
"""

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array
from sparsetf.restoration._declick._autoregression import (
    dot,
    factor_row,
    innovate,
    substitute_back,
    substitute_row,
)

_N_ROUNDS = 3


@kernel
def separate_all(
    x: Array,
    y: Array,
    models: Array,
    hop: int,
    stretches: Array,
    usual: Array,
    most: Array,
    abrupt: bool,
    variances: Array,
) -> None:
    """Improve on each of the `stretches` in which `x` interpolates `y`; see :func:`separate`."""
    p = models.shape[1] - 1
    for index, (start, stop) in enumerate(stretches):
        n, a = stop - start, models[start // hop]
        # Without a past to predict from, time runs backwards.
        first, step, ahead = (start, 1, len(x) - stop) if start >= p else (stop - 1, -1, start)
        if first - step * p >= len(x):
            continue
        near, click, errors = np.empty(p + n + min(p, ahead)), np.empty(n), np.empty(n)
        for k in range(len(near)):
            near[k] = x[first + step * (k - p)]
        for k in range(n):
            click[k], near[p + k] = y[first + step * k] - near[p + k], y[first + step * k]
        observed, reach = np.empty(len(near) - p), 1 if abrupt else 3 + n // 32
        innovate(near, a, p, observed)
        separate(observed, a, usual[index], most[index], reach, click, errors)
        for k in range(n):
            x[first + step * k], variances[first + step * k] = near[p + k] - click[k], errors[k]


@kernel
def separate(
    observed: Array, a: Array, usual: float, most: float, reach: int, click: Array, variances: Array
) -> None:
    """Improve on an interpolation's `click`, and fill in the `variances` of its errors.

    `observed` are the innovations that the click reaches, from its start. The signal's own have
    the power `usual`, and up to `most` more where it has a pulse. The click's power is averaged
    over `reach` samples on either side.
    """
    n = len(click)
    band, z, own, powers = np.empty((n, len(a))), np.empty(n), observed.copy(), np.full(n, np.inf)
    # Much of a long interpolation's click is its own error. The innovations show a white one.
    _factor(observed, own, a, usual, most, powers, band, z)
    _invert_diagonal(band, variances)
    for k in range(n):
        white = _power_around(observed, k, reach) / dot(a, a)
        powers[k] = max(_power_around(click, k, reach) - 2 * variances[k], white)
    for _ in range(_N_ROUNDS):
        _factor(observed, own, a, usual, most, powers, band, z)
        substitute_back(band, z)
        for t in range(len(own)):
            own[t] = observed[t]
        for k in range(n):
            click[k], powers[k], reached = z[k], _power_around(z, k, reach), own[k : k + len(a)]
            for lag in range(len(reached)):
                reached[lag] -= z[k] * a[lag]
    _invert_diagonal(band, variances)


@kernel
def _factor(
    observed: Array,
    own: Array,
    a: Array,
    usual: float,
    most: float,
    powers: Array,
    band: Array,
    z: Array,
) -> None:
    """Set up and factor the normal equations, given the signal's `own` innovations so far."""
    p, weights, weighted = len(a) - 1, np.empty(len(own)), np.empty(len(a))
    last = len(own) - 1
    for t in range(1, last):  # spelt out, so that it is vectorised
        weights[t] = (own[t - 1] ** 2 + own[t] ** 2 + own[t + 1] ** 2) / 3
    weights[0], weights[last] = _power_around(own, 0, 1), _power_around(own, last, 1)
    for t in range(len(own)):
        weights[t] = 1 / (usual + min(most, weights[t]))
    for k in range(len(z)):
        reach = min(p + 1, len(own) - k)
        for lag in range(reach):
            weighted[lag] = weights[k + lag] * a[lag]
        for lag in range(min(k, p) + 1):
            band[k, p - lag] = dot(weighted[: min(reach, p + 1 - lag)], a[lag:])
        band[k, p] += 1 / (powers[k] + 1e-6 * usual)
        z[k] = dot(weighted[:reach], observed[k:])
        factor_row(band, k)
        substitute_row(band, z, k)


@inlined
def _power_around(x: Array, t: int, reach: int) -> float:
    first, stop, total = max(0, t - reach), min(len(x), t + reach + 1), 0.0
    for s in range(first, stop):  # a slice would cost more than this short sum
        total += x[np.uint64(s)] ** 2
    return total / (stop - first)


@kernel
def _invert_diagonal(band: Array, out: Array) -> None:
    """The diagonal of the inverse, from a Cholesky factor, by Takahashi's recursion."""
    n, p = len(band), band.shape[1] - 1
    inverse, column = np.empty((n, 2 * p + 1)), np.empty(p)  # with its diagonal in the middle
    for k in range(n - 1, -1, -1):
        below = column[: min(p, n - 1 - k)]
        for j in range(1, len(below) + 1):
            below[j - 1] = band[k + j, p - j] / band[k, p]
        for j in range(1, len(below) + 1):
            inverse[k, p + j] = inverse[k + j, p - j] = -dot(below, inverse[k + j, p - j + 1 :])
        out[k] = inverse[k, p] = abs(1 / band[k, p] ** 2 - dot(below, inverse[k, p + 1 :]))
