"""The level at which each cell of a signal is clipped.

Plateaus are looked for in the whole signal, then in parts of it, then along a moving fader. Each
holds only where the signal keeps to it, so a louder take is never judged by a quieter one's level.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._declip._detect._cells import Side
from sparsetf.restoration._declip._detect._fader import flat_tops
from sparsetf.restoration._measure import Plateau, find_plateau

# 32767 and −32768 count as one level.
_SYMMETRY_TOLERANCE = 1e-4
# In cells: the shortest and the longest part, and the fewest that show a plateau in one.
_SHORTEST, _LONGEST, _MIN_CELLS = 16, 256, 4
# A cell is judged with this many of those that reach the level before it, or after it.
_N_NEIGHBORS = 8
_FEW_VALUES = 32


class Levels(NamedTuple):
    """For each cell, from the low and from the high side; infinite where it is not clipped."""

    inner: Array  # of shape (2, n_cells), and times the side's sign
    widths: Array

    @property
    def scatter(self) -> float:
        """How far the plateaus are from being one exact value on each side."""
        scatters = [
            np.ptp(np.quantile(inner[is_found], [0.1, 0.9])) + np.median(widths[is_found])
            for inner, widths, is_found in zip(*self, np.isfinite(self.inner), strict=True)
            if is_found.any()
        ]
        return float(np.mean(scatters)) if scatters else np.inf

    @property
    def sharp(self) -> Array:
        """The levels of only those plateaus that are too narrow to hide anything else."""
        return np.where(self.widths <= 0.01 * np.abs(self.inner), self.inner, np.inf)


def find_levels(sides: tuple[Side, Side]) -> Levels:
    """The levels of both sides."""
    n_cells = len(sides[0].peaks)
    levels = Levels(np.full((2, n_cells), np.inf), np.full((2, n_cells), np.inf))
    _search(sides, levels, 0, n_cells)
    if n_cells < 2 * _SHORTEST:
        return levels
    length = min(max(n_cells // 8, _SHORTEST), _LONGEST)
    bounds = np.linspace(0, n_cells, n_cells // length + 1).astype(int).tolist()
    for first, last in pairwise(bounds):
        _search(sides, levels, first, last)
    for side, inner, widths, sharp in zip(sides, *levels, levels.sharp, strict=True):
        _follow_fader(side, inner, widths, np.isinf(sharp))
    return levels


def reached_levels(sides: tuple[Side, Side], given: Array) -> Array:
    """The given pair, or an extreme that falls just short, as 32767 does of full scale."""
    extremes, inner = np.array([side.peaks.max() for side in sides]), given * [-1, 1]
    slack = min(_SYMMETRY_TOLERANCE * np.abs(extremes).max(), extremes.sum() / 1000)
    return np.where(extremes < inner - slack, np.inf, np.minimum(inner, extremes)) * [-1, 1]


def _search(sides: tuple[Side, Side], levels: Levels, first: int, last: int) -> None:
    """Add the plateaus of the cells from `first` up to `last`, on sides that have none there."""
    is_whole = last - first == len(sides[0].peaks)
    found = {}
    for index, side in enumerate(sides):
        if np.isinf(levels.inner[index, first:last]).all():
            plateau = find_plateau(side.highest(first, last))
            if plateau and (is_whole or _is_ample(sides, index, plateau, first, last)):
                found[index] = plateau
    if len(found) == 2 and np.isclose(found[0].outer, found[1].outer, _SYMMETRY_TOLERANCE, 0):
        # What blurred one side under a second clipping blurred the other too.
        width = max(plateau.width for plateau in found.values())
        found = {index: Plateau(outer - width, outer) for index, (_, outer) in found.items()}
    for index, plateau in found.items():
        _place(levels, index, plateau, _cells_on(sides[index], plateau, first, last))
    if len(found) == 1:
        ((index, plateau),) = found.items()
        if plateau.inner > 0:
            _mirror(sides[1 - index], levels, 1 - index, plateau, first, last)


def _mirror(
    other: Side, levels: Levels, index: int, plateau: Plateau, first: int, last: int
) -> None:
    """Most clipping is symmetric, and one side may have too few clipped samples to show it."""
    slack = _SYMMETRY_TOLERANCE * abs(plateau.outer)
    cells = _cells_on(other, Plateau(plateau.inner - slack, plateau.outer + slack), first, last)
    cells = cells[other.peaks[cells] <= plateau.outer + slack]
    if len(cells) and not plateau.width:
        plateau = Plateau(*[other.peaks[cells].min()] * 2)
    _place(levels, index, plateau, cells)


def _is_ample(
    sides: tuple[Side, Side], index: int, plateau: Plateau, first: int, last: int
) -> bool:
    """Whether a part's plateau is more than one flat peak, or the last bits of a pause."""
    peaks, opposite = sides[index].peaks, sides[1 - index].peaks
    is_loud = plateau.inner + opposite[first:last].max() > (peaks.max() + opposite.max()) / 20
    is_fine = not plateau.width and len(np.unique(sides[index].highest(first, last))) > _FEW_VALUES
    return bool((is_loud or is_fine) and np.sum(peaks[first:last] >= plateau.inner) >= _MIN_CELLS)


def _place(levels: Levels, index: int, plateau: Plateau, cells: Array) -> None:
    cells = cells[np.isinf(levels.inner[index, cells])]
    levels.inner[index, cells], levels.widths[index, cells] = plateau.inner, plateau.width


def _cells_on(side: Side, plateau: Plateau, first: int, last: int) -> Array:
    """The cells that reach a part's plateau, as far around it as the signal keeps to it."""
    cells = np.flatnonzero(side.peaks >= plateau.inner)
    is_over = side.peaks[cells] > plateau.outer
    if not is_over.any():
        return cells
    before, after = _among_neighbors(is_over) <= max(1, min(len(cells), _N_NEIGHBORS) // 4)
    # A cell with a click has the plateau on both sides; the last one before an edit, on one.
    is_kept = np.where(is_over, before & after, before | after)
    takes = np.cumsum(~is_kept)
    is_inside = (first <= cells) & (cells < last)
    return cells[is_kept & np.isin(takes, takes[is_kept & is_inside])]


def _among_neighbors(flags: Array) -> Array:
    """How many are set of each flag and those before it, and of each and those after it."""
    size = min(_N_NEIGHBORS + 1, len(flags))
    counts = np.convolve(flags, np.ones(size, int), "valid")
    return np.array([np.pad(counts, ends, "edge") for ends in ((size - 1, 0), (0, size - 1))])


def _follow_fader(side: Side, inner: Array, widths: Array, is_open: Array) -> None:
    """Take a line through the flat tops for the level, where that is sharper than any found."""
    tops = flat_tops(side)
    # A top on a sharp plateau, or on the second clipping of a blurred one, is explained already.
    is_rail = np.isclose(side.peaks - inner, widths, rtol=1e-9, atol=0)
    if np.sum((is_open & ~is_rail)[tops.cells]) < _MIN_CELLS:
        return
    lowest, highest = tops.band(len(inner))
    cells = np.flatnonzero(side.peaks >= lowest)
    is_over = side.peaks[cells] > highest[cells]
    is_shown = _among_neighbors(np.isin(cells, tops.cells)) >= 3
    is_kept = (is_shown & (_among_neighbors(is_over) <= 2)).any(axis=0) & ~is_over
    cells = cells[is_kept]
    # Across a sudden change, the line passes far below the peaks.
    lowest = np.maximum(lowest, side.peaks - np.abs(side.peaks) / 16)
    cells = cells[(np.isinf(inner) | (is_open & (lowest > inner)))[cells]]
    inner[cells], widths[cells] = lowest[cells], (side.peaks - lowest)[cells]
