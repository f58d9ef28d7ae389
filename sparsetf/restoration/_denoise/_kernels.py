"""Fused passes over a map and the noise's deviations, which broadcast against it."""

import numpy as np

from sparsetf._compile import kernel
from sparsetf._validation import Array
from sparsetf.shrinkage._averaging import is_frame_major


def rescale(c: Array, deviations: Array, *, divide: bool = False) -> Array:
    """Multiply or divide `c` in place; NumPy would first make the deviations complex."""
    if deviations.size == 1:
        parts = c.ravel("K").view(deviations.dtype)
        parts *= 1 / deviations[0] if divide else deviations[0]
    else:
        _rescale(*_as_rows(c, deviations), divide)
    return c


def wiener_filter(c: Array, pilot: Array, deviations: Array, strength: float) -> Array:
    """Filter `c` in place, and return the mean gain in each row of its memory."""
    rows, noise = _as_rows(c, deviations)
    guide = np.ascontiguousarray(pilot.T if is_frame_major(c) else pilot)
    return _wiener_filter(rows, guide, noise, deviations.dtype.type(strength))


def _as_rows(c: Array, deviations: Array) -> tuple[Array, Array]:
    rows, noise = (c.T, deviations.T) if is_frame_major(c) else (c, deviations)
    return rows, np.ascontiguousarray(
        noise if noise.shape[1] > 1 else noise.repeat(rows.shape[1], 1)
    )


@kernel
def _rescale(rows: Array, deviations: Array, divide: bool) -> None:
    one = deviations.dtype.type(1)
    for t in range(len(rows)):
        row, noise = rows[t], deviations[t % len(deviations)]
        for i in range(len(row)):
            row[i] *= one / noise[i] if divide else noise[i]


@kernel
def _wiener_filter(rows: Array, pilot: Array, deviations: Array, strength: float) -> Array:
    mean_gains = np.empty(len(rows))
    for t in range(len(rows)):
        row, guide, noise = rows[t], pilot[t], deviations[t % len(deviations)]
        total = deviations.dtype.type(0)
        for i in range(len(row)):
            power = guide[i].real * guide[i].real + guide[i].imag * guide[i].imag
            gain = power / (power + (strength * noise[i]) * (strength * noise[i]))
            row[i] *= gain
            total += gain
        mean_gains[t] = total / len(row)
    return mean_gains
