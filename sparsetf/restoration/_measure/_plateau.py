"""Whether the top of some samples is a plateau.

Clipping piles samples up at one value, but so does any smooth peak. A pure tone does it most: a
band at its top holds 1 / (√3 − 1) ≈ 1.4 times the samples of the next two bands, and
1 / (√5 − 1) ≈ 0.8 times those of the next four. A plateau has to beat that. And since it cuts
peaks of many heights, the signal stays on it for many lengths of time, whereas a waveform that is
flat by nature repeats itself.
"""

from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array

# Values closer than this share of the range count as one, which absorbs rounding errors.
_RESOLUTION = 2.0**-16
_WIDTHS = np.append(0, np.geomspace(2, 1 / _RESOLUTION / 24, 20))
_RANKS = np.append(0, np.unique(np.geomspace(1, 2**17, 40).astype(int)))
# The samples in a plateau, against those beneath it: for a sharp one, for a blurred one, and for
# a blurred one that is the same in every period.
_SHARP_RATIO, _BLURRED_RATIO, _STEADY_RATIO = 1.5, 1.0, 8.0
_MIN_STAYS = 16


class Plateau(NamedTuple):
    """The band in which clipped samples lie. A sharp plateau's has no width."""

    inner: float
    outer: float

    @property
    def width(self) -> float:
        """How far the plateau is blurred."""
        return self.outer - self.inner


class _Pile(NamedTuple):
    """The distinct values of some samples, from the top down."""

    values: Array
    depths: Array  # in steps of the resolution, and then infinity
    above: Array  # how many samples lie above each, and then how many there are


def find_plateau(y: Array) -> Plateau | None:
    """The plateau at the top of `y`, or just under a few samples that rise above it."""
    if not len(y) or not np.ptp(y):
        return None
    top, bottom = float(y.max()), float(y.min())
    pile = _pile(y, top, bottom)
    if not _is_sharp(y, pile):
        return _blurred(y, pile)
    # Silence or a baseline is no plateau, unless the signal runs into it and is not mere pulses.
    is_baseline = pile.above[1] > len(y) / 2 > 10 * np.sum(y == bottom)
    if (top == 0 or is_baseline) and not _is_rail(y, top):
        return None
    # A second clipping, as when a decoder writes integers, leaves the lower half of a blur.
    rest = _Pile(pile.values[1:], pile.depths[1:], pile.above[1:] - pile.above[1])
    beneath = _densest_band(rest, _BLURRED_RATIO, top)
    return Plateau(beneath.inner if beneath else top, top)


def _pile(y: Array, top: float, bottom: float) -> _Pile:
    ordered = np.sort(y)[::-1]
    depths = np.ceil((top - ordered) / (top - bottom) / _RESOLUTION)
    above = np.flatnonzero(np.diff(depths, prepend=-1, append=np.inf))
    return _Pile(ordered[above[1:] - 1], np.append(depths[above[:-1]], np.inf), above)


def _is_sharp(y: Array, pile: _Pile) -> bool:
    """Whether more samples share the highest value than a smooth peak explains."""
    n_top, top = pile.above[1], pile.values[0]
    if n_top < 3:
        return False
    n_next = pile.above[:-1][:6][-1] - n_top  # the other extreme may be a plateau too
    step = _quantisation_step(pile.values, is_shared=n_next > 8)
    # Coarse steps make ties by chance.
    chance = 3 * np.sqrt(n_top) if step > 1 / 1024 and n_next > 4 else 0
    if n_top >= _SHARP_RATIO * max(2, n_next) + chance:
        return True
    # A few clipped samples show by their corners. A rounded peak has some too, a few steps deep.
    starts, stops = _runs(y == top)
    is_long = stops - starts >= 3
    beside = np.append(starts[is_long] - 1, stops[is_long]).clip(0, len(y) - 1)
    corner = (top - y[beside].min(initial=top)) / (top - pile.values[-1])
    return bool(corner > max(1 / 256, 8 * step) and (not step or n_top > n_next / 2))


def _quantisation_step(values: Array, *, is_shared: bool) -> float:
    """The step between the highest values as a share of the range, or 0 if they are on no grid."""
    gaps = -np.diff(values[:32]) / np.ptp(values)
    gaps = gaps[gaps > _RESOLUTION / 4]
    if not len(gaps):
        return 0.0
    halves = gaps[gaps <= 8 * gaps.min()] / (gaps.min() / 2)
    if np.abs(halves - halves.round()).max() > 0.05:
        return 0.0
    # Where samples share values none is skipped, so the first gaps show µ-law's wider steps.
    return float(gaps[:4].min() if is_shared else gaps.min())


def _is_rail(y: Array, top: float) -> bool:
    """Whether the signal is on its way through `top` where it sticks there."""
    starts, stops = _runs(y == top)
    starts, stops = starts[starts >= 2], stops[stops < len(y) - 1]
    headings = np.append(2 * y[starts - 1] - y[starts - 2], 2 * y[stops] - y[stops + 1])
    return bool(np.mean(y == 0) < 0.5 and 3 * np.sum(headings >= top) > 2 * len(headings))


def _blurred(y: Array, pile: _Pile) -> Plateau | None:
    """A plateau that noise, resampling or a codec has spread out, or that a click stands over."""
    for ratio in (_BLURRED_RATIO, _STEADY_RATIO):
        plateau = _densest_band(pile, ratio)
        if not plateau or not _is_a_ceiling(y, plateau):
            return None
        if ratio == _STEADY_RATIO or _is_reached_variously(y, plateau):
            return plateau
    return None


def _is_a_ceiling(y: Array, plateau: Plateau) -> bool:
    """Whether a band is neither silence nor a baseline, and only clicks rise above it."""
    n_reaching = np.sum(y >= plateau.inner)
    is_silence = plateau.inner - np.ptp(y) / 32 < 0 < plateau.outer + np.ptp(y) / 32
    return not is_silence and bool(10 * np.sum(y > plateau.outer) < n_reaching < len(y) / 2)


def _densest_band(pile: _Pile, ratio: float, center: float | None = None) -> Plateau | None:
    """The band that beats `ratio` most surely, widened to hold the tails of its blur."""
    values, depths, above = pile
    end, n_samples = len(values), above[-1]
    ranks = _RANKS[n_samples / 6 > _RANKS] if center is None else _RANKS[:1]
    firsts = np.searchsorted(above[:-1], ranks, "right")[:, None] - 1
    lasts = np.searchsorted(depths, depths[firsts] + _WIDTHS, "right")
    # Each band reaches to the next sample, since periodic and quantised signals leave gaps.
    widths = depths[lasts] - depths[firsts]
    seconds = np.searchsorted(depths, depths[lasts] + 2 * widths - 1)
    thirds = np.searchsorted(depths, depths[seconds] + 2 * widths - 1)
    overshoot, mass = above[firsts], above[lasts] - above[firsts]
    below = np.maximum(above[seconds] - above[lasts], above[thirds] - above[seconds])
    is_plausible = (overshoot <= mass / 2) & (seconds < end)  # a plateau has little above it
    excess = is_plausible * (mass - ratio * below) / np.sqrt(mass + 1)
    best = np.unravel_index(excess.argmax(), excess.shape)
    if excess[best] <= 3:
        return None
    middle = np.searchsorted(above, overshoot[best[0], 0] + mass[best] / 2, "right") - 1
    center = values[middle] if center is None else center
    # The blur ends where samples are no longer twice as dense as they are further down.
    density = max(1, above[thirds[best]] - above[seconds[best]]) / (2 * widths[best])
    tail = slice(middle, seconds[best])
    expected = 2 * density * (depths[tail] - depths[middle])
    edge = middle + np.argmax(above[1:][tail] - expected - 2 * np.sqrt(expected))
    # One clipped sample taken for reliable costs more than many taken for clipped.
    blur = center - values[edge]
    extent = values[0] - values[-1]
    blur += min(3 * blur, 0.04 * extent)
    # Ringing at the corners reaches further up than the blur does down.
    return Plateau(float(center - blur), float(center + max(2 * blur, _RESOLUTION * extent)))


def _is_reached_variously(y: Array, plateau: Plateau) -> bool:
    """Whether the signal stays on the plateau often, and for lengths of time that differ."""
    # Dips no deeper than the blur do not end a stay.
    has_left = y < plateau.inner - plateau.width / 2
    is_there = y >= plateau.inner
    starts, stops = _runs(is_there[is_there | has_left])
    stays = stops - starts
    if len(stays) < _MIN_STAYS:  # a few flat peaks
        return False
    usual, longest = np.quantile(stays, [0.6, 0.98])
    return bool(longest > 1.1 * usual + 1)


def _runs(mask: Array) -> tuple[Array, Array]:
    """The starts and the stops of the runs of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]
