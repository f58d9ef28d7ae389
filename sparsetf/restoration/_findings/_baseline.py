"""A signal's offset. Frames take it to be zero outside, so an offset would end in two clicks."""

import numpy as np

from sparsetf._validation import Array


def baseline(samples: Array) -> Array:
    """Each row's median, or 0 if that is smaller than a typical sample's distance from it."""
    samples = samples[..., :: samples.shape[-1] // 8192 | 1]
    median = row_medians(samples)
    spread = row_medians(np.abs(samples - median))
    return np.where(np.abs(median) > spread, median, 0)[..., 0]


def row_medians(values: Array) -> Array:
    """As a column. On many short rows, sorting is several times faster than ``np.median``."""
    ranked, n = np.sort(values), values.shape[-1]
    return ranked[..., (n - 1) // 2, None] / 2 + ranked[..., n // 2, None] / 2
