"""Telling a click from the signal under it.

Both are Gaussian: the click sample by sample, the signal in its innovations. Their variances change
quickly and are unknown, so each is estimated in turn as the energy in a short neighborhood. A weak
click, or the tail of a strong one, then leaves most of the signal in place.
"""

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array
from sparsetf.restoration._declick._autoregression import dot, factor_row, substitute_back

_N_ROUNDS = 3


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
    for t in range(len(own)):
        weights[t] = 1 / (usual + min(most, _power_around(own, t, 1)))
    for k in range(len(z)):
        reach = min(p + 1, len(own) - k)
        for lag in range(reach):
            weighted[lag] = weights[k + lag] * a[lag]
        for lag in range(min(k, p) + 1):
            band[k, p - lag] = dot(weighted[: min(reach, p + 1 - lag)], a[lag:])
        band[k, p] += 1 / (powers[k] + 1e-6 * usual)
        z[k] = dot(weighted[:reach], observed[k:])
        factor_row(band, z, k)


@inlined
def _power_around(x: Array, t: int, reach: int) -> float:
    near = x[max(0, t - reach) : t + reach + 1]
    return dot(near, near) / len(near)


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
