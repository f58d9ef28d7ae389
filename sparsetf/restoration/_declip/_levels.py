"""Finding the levels at which a signal was clipped.

Clipping piles samples up at one value, but so does any smooth peak. A pure tone puts at most
1 / (√2 − 1) ≈ 2.4 times as many samples on its top value as on the next, and the ratios below are
set against that.
"""

from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._blocks import Samples, chunks

_N_BINS = 2**16
_SHARP_RATIO = 3
_BLURRED_RATIO = 2.2
_BLURRED_MIN_VISITS = 16
# 32767 and −32768 count as one level.
_SYMMETRY_TOLERANCE = 1e-4


class _Side(NamedTuple):
    """A signal seen from one extreme. Depths are fractions of its range, down from there."""

    histogram: Array  # of the samples at neither extreme, by depth
    n_extreme: int
    corner: float  # the depth of the deepest sample next to three extreme ones in a row


def detect_levels(x: Samples) -> tuple[float, float]:
    """The low and the high level, each infinite if that side is not clipped."""
    bounds = np.array([(chunk.min(), chunk.max()) for chunk in chunks(x)], np.float64)
    lowest, highest = float(bounds.min()), float(bounds.max())
    if lowest == highest:
        is_stuck = len(x) >= _SHARP_RATIO and highest != 0
        return (-np.inf, highest) if is_stuck else (-np.inf, np.inf)
    sides = _survey(x, lowest, highest)
    # A plateau at zero is digital silence.
    sharp = [_is_sharp(s) and at != 0 for s, at in zip(sides, (lowest, highest), strict=True)]
    if any(sharp) and abs(lowest + highest) <= _SYMMETRY_TOLERANCE * highest:
        return lowest, highest
    levels = []
    for side, is_sharp, extreme, inward in zip(
        sides, sharp, (lowest, highest), (highest - lowest, lowest - highest), strict=True
    ):
        depth = 0.0 if is_sharp else _blurred_depth(side, len(x))
        level = extreme + depth * inward
        if 0 < depth < np.inf and _visits(x, level, depth * inward) < _BLURRED_MIN_VISITS:
            depth = np.inf
        levels.append(level if depth < np.inf else -np.sign(inward) * np.inf)
    return float(levels[0]), float(levels[1])


def _survey(x: Samples, lowest: float, highest: float) -> tuple[_Side, _Side]:
    histogram, counts, corners = np.zeros(_N_BINS, np.int64), [0, 0], [0.0, 0.0]
    span = highest - lowest
    for chunk in chunks(x):
        bins = ((chunk.astype(np.float64) - lowest) / span * _N_BINS).astype(np.intp)
        histogram += np.bincount(np.minimum(bins, _N_BINS - 1), minlength=_N_BINS)
        for i, extreme in enumerate((lowest, highest)):
            at = np.flatnonzero(chunk == extreme)
            counts[i] += len(at)
            runs = at[:-2][at[2:] - at[:-2] == 2]
            beside = np.clip(np.concatenate([runs - 1, runs + 3]), 0, len(chunk) - 1)
            depths = np.abs(chunk[beside].astype(np.float64) - extreme) / span
            corners[i] = depths.max(initial=corners[i])
    histogram[[0, -1]] -= counts
    return _Side(histogram, counts[0], corners[0]), _Side(histogram[::-1], counts[1], corners[1])


def _is_sharp(side: _Side) -> bool:
    """Whether more samples share the extreme value than a smooth peak explains."""
    occupied = np.flatnonzero(side.histogram)
    if side.n_extreme >= _SHARP_RATIO * side.histogram[occupied[:4]].max(initial=1):
        return True
    # A tone of a few samples per period repeats every value; there only the corners tell.
    gaps = np.diff([0, *occupied[occupied > 0], _N_BINS])
    steps = gaps / gaps.min()
    quantum = gaps.min() / _N_BINS if np.allclose(steps, steps.round(), 0, 0.05) else 0
    return side.corner > max(1 / 64, 8 * quantum)


def _blurred_depth(side: _Side, n_samples: int) -> float:
    """The depth at which a blurred plateau ends, or infinity if there is none."""
    above = np.concatenate([[0], side.n_extreme + np.cumsum(side.histogram)])
    best, center = 0.0, None
    for width in np.unique(np.geomspace(2, _N_BINS / 12, 24).astype(int)):
        starts = np.arange(0, _N_BINS // 3, max(1, width // 4))
        overshoot = above[starts]
        mass = above[starts + width] - overshoot
        # The bands to compare with begin at the next sample: a periodic signal leaves gaps.
        ends, below = starts + width, np.ones(len(starts))
        for _ in range(2):
            begins = np.searchsorted(above, above[ends], "right") - 1
            ends = np.minimum(begins + width, _N_BINS)
            below = np.maximum(below, above[ends] - above[begins])
        # A plateau has little above it, and is not the baseline on which most samples lie.
        is_plausible = (overshoot <= mass / 2) & (overshoot + mass < n_samples / 2)
        excess = is_plausible * (mass - _BLURRED_RATIO * below) / np.sqrt(mass + 1)
        if excess.max() > max(best, 4):
            at = excess.argmax()
            best, center = excess[at], np.searchsorted(above, overshoot[at] + mass[at] / 2)
    if center is None:
        return np.inf
    # The blur reaches as far below the plateau as above it, but for the rarest overshoots.
    crest = np.searchsorted(above, 0.01 * above[center]) - 1
    return float(2 * center - crest) / _N_BINS


def _visits(x: Samples, level: float, retreat: float) -> int:
    """How often the signal reaches `level` after having been `retreat` away from it."""
    visits = 0
    for chunk in chunks(x):
        distance = (chunk.astype(np.float64) - level) / retreat
        is_there = distance[(distance <= 0) | (distance > 1)] <= 0
        visits += int(np.count_nonzero(is_there[1:] & ~is_there[:-1]))
    return visits
