"""Finding the levels at which a signal was clipped.

Clipping piles samples up at one value, but so does any smooth peak. The top band of a pure
tone holds 1 / (√3 − 1) ≈ 1.4 times the samples of the next two, and 1 / (√5 − 1) ≈ 0.8 times
those of the next four; the ratios below are set against these.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._blocks import Samples, chunks

_N_BINS = 2**16
_SHARP_RATIO = 1.5
_BLURRED_RATIO = 1.8
# A steady waveform repeats its peak, so one that happens to be flat looks like a plateau.
_BLURRED_RATIO_IF_STEADY = 8
_MIN_STAYS = 16
# 32767 and −32768 count as one level.
_SYMMETRY_TOLERANCE = 1e-4


class _Side(NamedTuple):
    """A signal seen from one extreme. Depths are fractions of its range, down from there."""

    histogram: Array  # of the samples at neither extreme, by depth
    n_extreme: int
    corner: float  # the depth of the deepest sample next to three extreme ones in a row


def detect_levels(x: Samples) -> tuple[float, float]:
    """The low and the high level, each infinite if that side is not clipped."""
    lowest, highest = _extremes(x)
    if lowest == highest:
        is_stuck = len(x) >= 3 and highest != 0
        return (-np.inf, highest) if is_stuck else (-np.inf, np.inf)
    bottom, top = _survey(x, lowest, highest)
    low, high = _level(x, bottom, lowest, highest), _level(x, top, highest, lowest)
    # Most clipping is symmetric, and one side may have too few clipped samples to show it.
    if low == -np.inf and _mirrors(-lowest, high, highest):
        low = lowest if high == highest else max(-high, lowest)
    elif high == np.inf and _mirrors(highest, -low, -lowest):
        high = highest if low == lowest else min(-low, highest)
    return low, high


def reachable_levels(x: Samples, low: float, high: float) -> tuple[float, float]:
    """Given levels, moved to an extreme that falls just short, as 32767 does of full scale."""
    lowest, highest = _extremes(x)
    slack = _SYMMETRY_TOLERANCE * max(abs(lowest), abs(highest))
    slack = min(slack, (highest - lowest) / 1000)
    return (
        lowest if low < lowest <= low + slack else low,
        highest if high - slack <= highest < high else high,
    )


def _extremes(x: Samples) -> tuple[float, float]:
    bounds = np.array([(chunk.min(), chunk.max()) for chunk in chunks(x)], np.float64)
    return float(bounds.min()), float(bounds.max())


def _level(x: Samples, side: _Side, extreme: float, opposite: float) -> float:
    if depth := _spike_depth(side, len(x)):
        level = extreme + depth * (opposite - extreme)
        if abs(level) > abs(opposite - extreme) / 32:  # nearer to zero, it is silence
            return level
    if extreme != 0 and _is_sharp(side):  # a plateau at zero is digital silence
        return extreme
    for ratio in (_BLURRED_RATIO, _BLURRED_RATIO_IF_STEADY):
        if not (retreat := _blurred_depth(side, len(x), ratio) * (opposite - extreme)):
            break
        stays = _stays(x, extreme + retreat, retreat)
        if len(stays) < _MIN_STAYS or stays.mean() <= 2.2:
            break  # a few flat peaks, or a high tone's samples
        is_steady = np.quantile(stays, 0.98) <= 1.1 * np.quantile(stays, 0.6) + 1
        if not is_steady or ratio == _BLURRED_RATIO_IF_STEADY:
            return extreme + retreat
    return math.copysign(math.inf, extreme - opposite)


def _mirrors(peak: float, other_level: float, other_peak: float) -> bool:
    """Whether `peak` lies in the other side's plateau, all three measured away from zero."""
    slack = _SYMMETRY_TOLERANCE * other_peak
    return other_level - slack <= peak <= other_peak + (other_peak - other_level) / 2 + slack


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
    if side.n_extreme >= _SHARP_RATIO * max(2, side.histogram[occupied[:4]].sum()):
        return True
    # A few clipped samples show by their corners. A rounded peak has some too, a few steps deep.
    gaps = np.diff([0, *occupied[occupied > 0], _N_BINS])
    steps = gaps[gaps <= 8 * gaps.min()] / (gaps.min() / 2)
    quantum = gaps.min() / _N_BINS if np.allclose(steps, steps.round(), 0, 0.05) else 0
    return side.corner > max(1 / 256, 8 * quantum)


def _spike_depth(side: _Side, n_samples: int) -> float:
    """The depth at which a plateau just under the extreme ends, or 0 if there is none.

    Dither and rounding spread a plateau over a few values, and a click can rise above it.
    """
    bins = np.append(0, np.flatnonzero(side.histogram)[:40])
    counts = np.append(side.n_extreme, side.histogram[bins[1:]])
    mode = int(counts.argmax())
    if counts[: max(0, mode - 3)].sum() > counts[mode] / 2 or counts[mode] > n_samples / 2:
        return 0.0
    for last in range(min(mode + 3, len(counts) - 5), max(0, mode - 1), -1):
        below = counts[last + 1 :]
        if counts[last] >= _SHARP_RATIO * below[:4].sum() and counts[mode] > 3 * below.max() + 4:
            step = bins[last] - bins[last - 1]  # dither may reach one more value, too seldom to see
            return float(bins[last] + 1 + (step + 1 if step < _N_BINS / 256 else 0)) / _N_BINS
    return 0.0


def _blurred_depth(side: _Side, n_samples: int, ratio: float) -> float:
    """The depth at which a blurred plateau ends, or 0 if there is none."""
    if n_samples < 4 * _MIN_STAYS:
        return 0.0
    above = np.concatenate([[0], side.n_extreme + np.cumsum(side.histogram)])
    best, center = 0.0, None
    for width in np.unique(np.geomspace(2, _N_BINS / 12, 24).astype(int)):
        starts = np.arange(0, _N_BINS // 3, max(1, width // 4))
        starts = starts[(starts == 0) | (above[starts + width] > above[starts])]
        overshoot = above[starts]
        mass = above[starts + width] - overshoot
        # The bands to compare with begin at the next sample: a periodic signal leaves gaps.
        ends, below = starts + width, np.ones(len(starts))
        for _ in range(2):
            begins = np.searchsorted(above, above[ends], "right") - 1
            ends = np.minimum(begins + 2 * width, _N_BINS)
            below = np.maximum(below, above[ends] - above[begins])
        # A plateau has little above it, and is not the baseline on which most samples lie.
        is_plausible = (overshoot <= mass / 2) & (overshoot + mass < n_samples / 2)
        excess = is_plausible * (mass - ratio * below) / np.sqrt(mass + 1)
        if excess.max() > max(best, 3):
            at = excess.argmax()
            best, center = excess[at], np.searchsorted(above, overshoot[at] + mass[at] / 2)
    if center is None:
        return 0.0
    # The blur reaches as far below the plateau as above it. A margin is added because one clipped
    # sample taken for reliable costs more than many reliable ones taken for clipped.
    blur = (center - np.searchsorted(above, max(3, 0.01 * above[center])) + 1) / _N_BINS
    return float(center / _N_BINS + blur + min(blur, 0.04))


def _stays(x: Samples, level: float, retreat: float) -> Array:
    """How many samples the signal stays beyond `level`, each time it comes from `retreat` away."""
    lengths = []
    for chunk in chunks(x):
        distance = (chunk.astype(np.float64) - level) / retreat
        is_there = distance[(distance <= 0) | (distance > 1)] <= 0
        edges = np.flatnonzero(np.diff(is_there, prepend=False, append=False))
        lengths.append(edges[1::2] - edges[::2])
        if sum(map(len, lengths)) > 100_000:  # plenty, and memory stays bounded
            break
    return np.concatenate(lengths)
