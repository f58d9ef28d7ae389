"""A signal's offset and size, and bringing samples of any amplitude to order one."""

import numpy as np

from sparsetf._validation import Array


def standardize(x: Array, known: Array | bool = True) -> tuple[Array, Array, Array]:
    """Rows of zero mean and unit power in single precision, with their offsets and scales.

    Only the `known` samples are measured. A constant row has a scale of 0.
    """
    n_known = np.broadcast_to(known, x.shape).sum(axis=-1, keepdims=True).clip(1)
    offsets = x.sum(axis=-1, keepdims=True, dtype=float, where=known) / n_known
    rows = x - offsets
    peaks = np.abs(rows).max(axis=-1, keepdims=True, where=known, initial=0)
    rows /= np.where(peaks, peaks, 1)  # so that no square overflows
    levels = np.sqrt(np.sum(rows**2, axis=-1, keepdims=True, where=known) / n_known)
    return (rows / np.where(levels, levels, 1)).astype(np.float32), offsets, peaks * levels


def baseline(samples: Array) -> Array:
    """Each row's median, or 0 if that is smaller than a typical sample's distance from it.

    Frames take a signal to be zero outside, so an offset would end in two clicks.
    """
    samples = samples[..., :: samples.shape[-1] // 8192 | 1]
    median = row_medians(samples)
    spread = row_medians(np.abs(samples - median))
    return np.where(np.abs(median) > spread, median, 0)[..., 0]


def row_medians(values: Array) -> Array:
    """As a column. On many short rows, sorting is several times faster than ``np.median``."""
    ranked, n = np.sort(values), values.shape[-1]
    return ranked[..., (n - 1) // 2, None] / 2 + ranked[..., n // 2, None] / 2


def centered(samples: Array) -> Array:
    """Rows of order one in single precision, without the offset that calls for long windows."""
    peak = np.abs(samples).max(axis=-1, keepdims=True)
    samples = samples / np.where(peak, peak, 1)
    return (samples - samples.mean(axis=-1, keepdims=True)).astype(np.float32)
