"""Where a signal is clipped, and how much."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Channel, chunks
from sparsetf.restoration._declip._detect._cells import CELL, SIGNS, per_cell, sides_of
from sparsetf.restoration._declip._detect._tilt import Tilt, Untilted
from sparsetf.restoration._declip._holdout import is_clipped
from sparsetf.restoration._measure import bridge
from sparsetf.solvers import Intervals, clipped

# The ratio of levels from which two stretches are restored apart.
_JUMP = 4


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
        known = clipped(x, tuple(self.for_each_sample(len(x)).astype(x.dtype)))
        return known._replace(guess=bridge(x))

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
    n_clipped: Array
    n_unknown: Array  # those to restore: the missing, and the clipped unless that is hopeless
    n_recorded: int
    mean: float
    center: float
    unit: float
    untilted: Untilted | None = None

    @property
    def fraction(self) -> float:
        """The share of the recorded samples that are clipped."""
        return int(self.n_clipped.sum()) / max(self.n_recorded, 1)

    @property
    def is_hopeless(self) -> bool:
        """Whether too few samples are left to restore the others from."""
        return self.fraction > 0.97

    def unknown_share(self, length: int) -> float:
        """The share that is unknown of a window around the average unknown sample."""
        cells, length = np.flatnonzero(self.n_unknown), max(length, CELL)
        counts = np.bincount(cells * CELL // length, self.n_unknown[cells])
        return float(np.average(counts, weights=counts) / length)

    def takes(self) -> list[tuple[int, int]]:
        """The signal, cut wherever its level jumps. No one threshold would suit both parts."""
        index = np.isfinite(self.levels).sum(axis=1).argmax()
        cells = np.flatnonzero(np.isfinite(self.levels[index]))
        sizes = np.abs(self.levels[index, cells] - self.mean)
        falls, rises = sizes[:-1] > _JUMP * sizes[1:], sizes[1:] > _JUMP * sizes[:-1]
        cuts = [0, len(self.x)]
        if len(jumps := np.flatnonzero(falls | rises)):
            low, high = sides_of(self.untilted or self.x)
            peaks = np.maximum(low.peaks + self.mean, high.peaks - self.mean)
        for jump in jumps:  # the quieter take reaches as far as the signal keeps to its level
            first, last = cells[jump : jump + 2]
            is_loud = peaks[first : last + 1] > np.sqrt(_JUMP) * sizes[jump : jump + 2].min()
            cut = last + 1 - is_loud[::-1].argmax() if falls[jump] else first + is_loud.argmax()
            cuts.append(min(CELL * int(cut), len(self.x)))
        return list(pairwise(sorted(set(cuts))))

    def of_take(self, start: int, stop: int) -> "Damage":
        """With nothing to restore elsewhere, and about the centre of the take's own levels."""
        cells = np.arange(len(self.n_unknown))
        is_inside = (start <= CELL * cells) & (CELL * cells < stop)
        center, unit = _scale(self.levels[:, is_inside], self.mean, self.unit)
        return self._replace(n_unknown=self.n_unknown * is_inside, center=center, unit=unit)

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
        """The starts and the stops of the cells that hold unknown samples, with their wake."""
        starts = np.flatnonzero(self.n_unknown) * CELL
        # Behind a capacitor, a restored peak changes what follows it, by 60 dB less in the end.
        wake = int(min(7 / self.untilted.rate, 2**17)) if self.untilted else 0
        return starts, starts + CELL + wake

    def excerpts(self, n_excerpts: int, length: int) -> list[tuple[int, int]]:
        """Up to `n_excerpts` spans of `length`, spread evenly over the unknown samples."""
        total = np.cumsum(self.n_unknown)
        cells = np.searchsorted(total, (np.arange(n_excerpts) + 0.5) / n_excerpts * total[-1])
        starts = np.unique(cells * CELL // length) * length
        starts = np.clip(starts, 0, max(0, len(self.x) - length))
        return [(int(start), min(len(self.x), int(start) + length)) for start in starts]


def assess(x: Channel, levels: Array, untilted: Untilted | None = None) -> Damage:
    """Count the samples of `x` that reach the low or the high level of their cell."""
    counts, done, total, reach = [], 0, 0.0, 0.0
    for chunk in chunks(x if untilted is None else untilted):
        cells = levels[:, done // CELL : -(-(done + len(chunk)) // CELL)]
        data, is_missing = Clipping(cells, 0, 0, 1).bounds(chunk), np.isnan(chunk)
        counts.append([per_cell(np.add, mask, np.int16) for mask in (is_clipped(data), is_missing)])
        done, total = done + len(chunk), total + chunk.sum(dtype=np.float64, where=~is_missing)
        reach = max(reach, (float(data.guess.max()) - float(data.guess.min())) / 2)
    n_clipped, n_missing = np.concatenate(counts, axis=1)
    n_recorded = len(x) - int(n_missing.sum())
    mean = total / max(n_recorded, 1)
    scale = _scale(levels, mean, reach)
    damage = Damage(x, levels, n_clipped, n_missing, n_recorded, mean, *scale, untilted)
    return damage if damage.is_hopeless else damage._replace(n_unknown=n_missing + n_clipped)


def _scale(levels: Array, mean: float, reach: float) -> tuple[float, float]:
    """The centre and the unit. A channel that is not clipped may still help to restore others."""
    low, high = usual_levels(levels)
    center = (low + high) / 2 if np.isfinite(high - low) else mean
    unit = min(abs(high - center), abs(low - center))
    return center, (unit if np.isfinite(unit) else reach) or abs(center) or 1.0


def usual_levels(levels: Array) -> Array:
    """The median low and high level of the cells that have one."""
    usual = np.array([-np.inf, np.inf])
    for index, side in enumerate(levels):
        if len(found := np.sort(side[np.isfinite(side)])):
            usual[index] = found[len(found) // 2]
    return usual
