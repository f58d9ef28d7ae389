"""A signal's offset. Frames take it to be zero outside, so an offset would end in two clicks."""

from collections.abc import Callable

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._blocks import Samples
from sparsetf.restoration._resolution import excerpt


def baseline(x: Samples) -> float:
    """The median, or 0 if it is smaller than a typical sample's distance from it."""
    samples = excerpt(x)
    samples = samples[:: len(samples) // 8192 | 1]
    median = np.median(samples)
    return float(median) if abs(median) > np.median(np.abs(samples - median)) else 0.0


def about_baseline(restorer: Callable[[Array], Array], offset: float, x: Array) -> Array:
    """Restore `x` without its offset. Samples that the restorer leaves alone stay exact."""
    centered = x - offset
    return x + (restorer(centered) - centered)
