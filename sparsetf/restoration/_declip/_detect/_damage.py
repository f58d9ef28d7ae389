"""Where a signal is clipped, and how much."""

from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Channel, chunks
from sparsetf.restoration._declip._detect._cells import CELL, SIGNS, per_cell
from sparsetf.restoration._declip._detect._tilt import Tilt, Untilted
from sparsetf.solvers import Intervals, clipped


class Clipping(NamedTuple):
    """A span's levels, and the centre and unit that bring it between about −1 and 1."""

    levels: Array  # low and high, for each cell that the span touches
    phase: int  # where in its first cell the span starts
    center: float
    unit: float
    tilt: Tilt | None = None

    def bounds(self, y: Array) -> Intervals:
        """The span as it left the clipper, and what that says of each sample before it."""
        x = self.tilt.undo(y) if self.tilt else y
        return clipped(x, tuple(self.for_each_sample(len(x)).astype(x.dtype)))

    def for_each_sample(self, length: int) -> Array:
        """The low and the high level."""
        return np.repeat(self.levels, CELL, axis=1)[:, self.phase : self.phase + length]

    def normalize(self, x: Array) -> Array:
        """`x` in units of the clip level. Single precision is ample, and twice as fast."""
        return ((x.astype(np.float64) - self.center) / self.unit).astype(np.float32)


class Damage(NamedTuple):
    """A signal, and for each short cell of it the two levels and the samples that reach them."""

    x: Channel
    levels: Array
    counts: Array
    center: float
    unit: float
    untilted: Untilted | None = None

    @property
    def fraction(self) -> float:
        """The share of samples that are clipped."""
        return int(self.counts.sum()) / len(self.x)

    @property
    def is_hopeless(self) -> bool:
        """Whether too few samples are left to restore the others from."""
        return self.fraction > 0.97

    def within(self, start: int, stop: int) -> Clipping:
        """What a recipe must know about a span. A hopeless signal counts as not clipped."""
        levels = self.levels[:, start // CELL : -(-stop // CELL)]
        unit = np.abs(usual_levels(levels) - self.center).min()
        unit = unit if 0 < unit < np.inf else self.unit
        if self.is_hopeless:
            levels = SIGNS * np.full_like(levels, np.inf)
        tilt = self.untilted.within(start, stop) if self.untilted else None
        return Clipping(levels, start % CELL, self.center, unit, tilt)

    def normalized(self, start: int, stop: int) -> Intervals:
        """A span as the solver sees it."""
        clipping = self.within(start, stop)
        return Intervals(*map(clipping.normalize, clipping.bounds(self.x[start:stop])))

    def cells(self) -> tuple[Array, Array]:
        """The starts and the stops of the cells that hold clipped samples, with their wake."""
        starts = np.flatnonzero(self.counts) * CELL
        # Behind a capacitor, a restored peak changes what follows it, by 60 dB less in the end.
        wake = int(min(7 / self.untilted.rate, 2**17)) if self.untilted else 0
        return starts, starts + CELL + wake

    def excerpts(self, n_excerpts: int, length: int) -> list[tuple[int, int]]:
        """Up to `n_excerpts` spans of `length`, spread evenly over the clipped samples."""
        total = np.cumsum(self.counts)
        cells = np.searchsorted(total, (np.arange(n_excerpts) + 0.5) / n_excerpts * total[-1])
        starts = np.unique(cells * CELL // length) * length
        starts = np.clip(starts, 0, max(0, len(self.x) - length))
        return [(int(start), min(len(self.x), int(start) + length)) for start in starts]


def assess(x: Channel, levels: Array, untilted: Untilted | None = None) -> Damage:
    """Count the samples of `x` that reach the low or the high level of their cell."""
    counts, done, total, reach = [], 0, 0.0, 0.0
    for chunk in chunks(x if untilted is None else untilted):
        cells = levels[:, done // CELL : -(-(done + len(chunk)) // CELL)]
        bounds = Clipping(cells, 0, 0, 1).bounds(chunk)
        counts.append(per_cell(np.add, bounds.low != bounds.high, np.int16))
        done, total = done + len(chunk), total + chunk.sum(dtype=np.float64)
        reach = max(reach, (float(chunk.max()) - float(chunk.min())) / 2)
    low, high = usual_levels(levels)
    center = (low + high) / 2 if np.isfinite(high - low) else total / len(x)
    unit = min(abs(high - center), abs(low - center))
    if np.isinf(unit):  # a channel that is not clipped may still help to restore others
        unit = reach
    return Damage(x, levels, np.concatenate(counts), center, unit or abs(center) or 1.0, untilted)


def usual_levels(levels: Array) -> Array:
    """The median low and high level of the cells that have one."""
    usual = np.array([-np.inf, np.inf])
    for index, side in enumerate(levels):
        if len(found := np.sort(side[np.isfinite(side)])):
            usual[index] = found[len(found) // 2]
    return usual
