"""Bringing samples of any amplitude to order one."""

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
