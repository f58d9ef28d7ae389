"""The fused kernel behind the social operators: power, neighborhood energy, gain, product."""

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._compile import inlined, kernel
from sparsetf._layout import is_frame_major, memory_rows, real_parts
from sparsetf._validation import Array
from sparsetf.shrinkage._averaging import Taps, average_row
from sparsetf.shrinkage._maps import check_coefficients, check_out, check_thresholds
from sparsetf.shrinkage._neighborhood import NeighborhoodLike, as_neighborhood, taps_of

# In place of an exponent: the gain η² / (η² + α²), which is not of the form (1 − (α / η)^p)⁺.
WIENER = 0.0


def apply_gain(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike,
    exponent: float,
    out: Array | None = None,
    pilot: ArrayLike | None = None,
) -> Array:
    """``c · (1 − (alpha / η)^exponent)⁺``, η² being the neighborhood's energy in `pilot` or `c`."""
    c = check_coefficients(c)
    thresholds = check_thresholds(alpha, c)
    neighborhood = as_neighborhood(neighborhood)
    pilot = c if pilot is None else _check_pilot(pilot, c)
    out = check_out(out, c)
    if not thresholds.any():
        return np.positive(c, out=out)
    if neighborhood.parent:  # a parent is too far away for the kernel's ring of rows
        size = np.abs(pilot)
        peak = size.max() or 1
        pilot = peak * np.sqrt(neighborhood.average(np.square(size / peak)))
        neighborhood = as_neighborhood(None)

    # In thresholds, a power overflows only where the gain is 1, and vanishes where it is 0.
    real, frame_major = c.real.dtype, is_frame_major(c)
    if thresholds.ndim > 2 and thresholds.size > np.prod(thresholds.shape[-2:]):
        thresholds = np.broadcast_to(thresholds, (*c.shape[:-2], *thresholds.shape[-2:]))
    limits = memory_rows(thresholds.astype(float), frame_major)
    with np.errstate(divide="ignore", over="ignore"):
        scales = np.minimum(1 / limits.max(axis=(1, 2)), np.finfo(real).max)
    source = memory_rows(c, frame_major)
    _apply_gain(
        real_parts(source),
        real_parts(memory_rows(pilot, frame_major)),
        source.shape[2],
        scales.astype(real),
        np.square(limits * scales[:, None, None]).astype(real),
        taps_of(neighborhood, frame_major, real),
        float(exponent),
        real_parts(memory_rows(out, frame_major)),
    )
    return out


def _check_pilot(pilot: ArrayLike, c: Array) -> Array:
    pilot = check_coefficients(pilot, "pilot")
    if pilot.shape != c.shape:
        raise ValueError(f"pilot must have the shape of c, {c.shape}; got {pilot.shape}.")
    real = c.real.dtype
    return np.asarray(
        pilot, np.result_type(real, np.complex64) if pilot.dtype.kind == "c" else real
    )


@inlined
def _power(parts: Array, scale: float, power: Array) -> None:
    if len(parts) == len(power):
        for i in range(len(power)):
            value = scale * parts[i]
            power[i] = value * value
    else:
        for i in range(len(power)):
            real, imag = scale * parts[2 * i], scale * parts[2 * i + 1]
            power[i] = real * real + imag * imag


@inlined
def _energy_to_gain(row: Array, limits: Array, exponent: float) -> None:
    zero, one = row.dtype.type(0), row.dtype.type(1)
    # (α / η)² first. Where there is no energy it is infinite or NaN, and no `<` below holds.
    if len(limits) == 1:
        limit = limits[0]
        for i in range(len(row)):
            row[i] = limit / row[i]
    else:
        for i in range(len(row)):
            row[i] = limits[i] / row[i]
    if exponent == WIENER:
        for i in range(len(row)):
            row[i] = one / (one + row[i]) if row[i] < np.inf else zero
    elif exponent == 1:
        for i in range(len(row)):
            row[i] = one - np.sqrt(row[i]) if row[i] < one else zero
    elif exponent == 2:
        for i in range(len(row)):
            row[i] = one - row[i] if row[i] < one else zero
    elif exponent == np.inf:
        for i in range(len(row)):
            row[i] = one if row[i] < one else zero
    else:
        for i in range(len(row)):
            row[i] = one - row[i] ** (exponent / 2) if row[i] < one else zero


@inlined
def _multiply(parts: Array, gain: Array) -> None:
    if len(parts) == len(gain):
        for i in range(len(gain)):
            parts[i] *= gain[i]
    else:
        for i in range(len(gain)):
            parts[2 * i] *= gain[i]
            parts[2 * i + 1] *= gain[i]


@kernel
def _apply_gain(
    c: Array,
    pilot: Array,
    n_columns: int,
    scales: Array,
    limits: Array,
    taps: Taps,
    exponent: float,
    out: Array,
) -> None:
    """Powers are kept in a ring that runs ahead of the output, so `out` may be `c`."""
    n_rows = c.shape[1]
    reach = max(taps.center_row, taps.across.shape[1] - 1 - taps.center_row)
    ring = np.empty((min(n_rows, 2 * reach + 1), n_columns), c.dtype)
    padded = np.empty(n_columns + taps.along.shape[1], c.dtype)
    gain = np.empty(n_columns, c.dtype)
    for m in range(len(c)):
        scale, limit = scales[m % len(scales)], limits[m % len(limits)]
        for t in range(-reach, n_rows):
            if t + reach < n_rows:
                _power(pilot[m, t + reach], scale, ring[(t + reach) % len(ring)])
            if t < 0:
                continue
            average_row(ring, n_rows, t, taps, padded, gain)
            _energy_to_gain(gain, limit[t % len(limit)], exponent)
            source, target = c[m, t], out[m, t]
            # A loop that both reads and writes arrays that may overlap would not be vectorised.
            if target.ctypes.data != source.ctypes.data:
                for i in range(len(target)):
                    target[i] = source[i]
            _multiply(target, gain)
