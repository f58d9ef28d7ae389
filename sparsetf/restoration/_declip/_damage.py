"""Where a signal is clipped, and how much."""

from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._blocks import Samples, chunks, merged_spans

_CELL = 256
# Below this, solving two stretches apart costs more in overhead than the gap between them does.
_MIN_GAP = 2**13


class Clipping(NamedTuple):
    """The levels, and the centre and unit that bring the signal between about −1 and 1."""

    low: float
    high: float
    center: float
    unit: float

    def mask(self, y: Array) -> Array:
        """Which samples are clipped."""
        return (y <= self.low) | (y >= self.high)

    def normalize(self, y: Array) -> Array:
        """`y` in units of the clip level. Single precision is ample, and twice as fast."""
        return ((y.astype(np.float64) - self.center) / self.unit).astype(np.float32)


class Damage(NamedTuple):
    """A signal's clipping, and the number of clipped samples in each short cell of it."""

    clipping: Clipping
    counts: Array
    length: int

    @property
    def fraction(self) -> float:
        """The share of samples that are clipped."""
        return int(self.counts.sum()) / self.length

    @property
    def is_hopeless(self) -> bool:
        """Whether too few samples are left to restore the others from."""
        return self.fraction > 0.97

    def stretches(self, context: int) -> list[tuple[int, int]]:
        """Disjoint spans that hold every clipped sample, with `context` samples around it."""
        starts = np.flatnonzero(self.counts) * _CELL
        return merged_spans(starts - context, starts + _CELL + context, self.length, _MIN_GAP)

    def excerpts(self, n_excerpts: int, length: int) -> list[tuple[int, int]]:
        """Up to `n_excerpts` spans of `length`, spread evenly over the clipped samples."""
        total = np.cumsum(self.counts)
        cells = np.searchsorted(total, (np.arange(n_excerpts) + 0.5) / n_excerpts * total[-1])
        starts = np.unique(cells * _CELL // length) * length
        starts = np.clip(starts, 0, max(0, self.length - length))
        return [(int(start), min(self.length, int(start) + length)) for start in starts]


def assess(x: Samples, low: float, high: float) -> Damage:
    """Count the samples of `x` that reach the levels."""
    counts, total = [], 0.0
    for chunk in chunks(x):
        mask = Clipping(low, high, 0, 1).mask(chunk)
        counts.append(np.add.reduceat(mask, np.arange(0, len(mask), _CELL), dtype=np.int16))
        total += chunk.sum(dtype=np.float64)
    center = (low + high) / 2 if np.isfinite(high - low) else total / len(x)
    unit = min(abs(high - center), abs(low - center))
    clipping = Clipping(low, high, center, unit or abs(center) or 1.0)
    return Damage(clipping, np.concatenate(counts), len(x))
