"""The curve that undoes soft saturation, from the signal alone.

Its slope is a straight line that stays above zero, plus ramps that rise towards each extreme. No
weight is negative, so the curve is monotone, and it cannot flatten again once it has steepened.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from sparsetf._validation import Array
from sparsetf.restoration._declip._detect._cells import CELL, Side
from sparsetf.restoration._declip._detect._curve_fit import CurveFit

# On the way from the centre to an extreme; they are closer where a curve gets steep.
_KNOTS = 1 - np.linspace(1, 0, 17) ** 2.7
# Each ramp rises smoothly between two knots, and then stays level.
_RAMPS = BSpline(np.pad(_KNOTS, 1, "edge"), np.eye(len(_KNOTS)), 1).antiderivative()
_PARABOLAS = (1, 2)  # their places among the terms
_GRID = 1 - np.linspace(1, 0, 257) ** 3
_FRAME_LENGTH, _N_FRAMES = 1024, 32
# In dB for each sample. Unsaturated sound shows up to 0.35, and skewed pulse waves up to 0.6.
_MIN_GAIN = 0.75
# The spikiness from which a signal is made of pulses, and of steps. Voices reach 2.3.
_PULSES, _STEPS = 0.25, 3.0
# In dB. Nothing is left to invert of a signal that lost more, so such a fit has run away.
_MAX_BOOST = 14
# Where the curve amplifies noise to this share of the peak, or is this steep, it is too flat.
_MAX_NOISE, _MAX_SLOPE = 0.02, 300


class Curve(NamedTuple):
    """The value that each recorded value came from."""

    recorded: Array
    original: Array
    invertible: tuple[float, float] = (-np.inf, np.inf)  # beyond these it is too flat

    def undo(self, y: Array) -> Array:
        """`y` straightened. Beyond the ends of the curve, its slope is 1."""
        return y + np.interp(y, self.recorded, self.original - self.recorded)


def straight(sides: tuple[Side, Side], *, is_brief: bool) -> Curve:
    """The curve of a signal that is not saturated, in two points or as many as any other has."""
    n_points = 2 if is_brief else 2 * len(_GRID) - 1
    values = np.linspace(-sides[0].peaks.max(), sides[1].peaks.max(), n_points)
    return Curve(values, values)


def find_curve(sides: tuple[Side, Side], is_clipped: Array) -> Curve | None:
    """The likeliest curve, if it beats a straight one. Cells that `is_clipped` are left out."""
    frames = _frames(sides, is_clipped)
    if len(frames) < 4 or len(np.unique(frames)) < 4 * len(_KNOTS):  # too little to go by
        return None
    # Saturation is about zero, or about the median if an offset has moved that.
    samples = sides[1].highest(0, len(is_clipped))
    center = float(np.median(samples))
    center = center if abs(center) > samples.std() / 20 else 0.0
    reach = np.array([center - frames.min(), frames.max() - center])
    if reach.min() <= 0:
        return None
    fit = CurveFit(*_terms((frames - center) / reach.max(), reach / reach.max()))
    if (weights := _convincing_weights(fit)) is None or fit.boost(weights) > _MAX_BOOST:
        return None
    grid = np.concatenate([-reach[0] * _GRID[:0:-1], reach[1] * _GRID])
    values, slopes = (weights @ terms for terms in _terms(grid, reach))
    noise = slopes * fit.noise(weights)
    is_invertible = (slopes <= 2) | ((noise <= _MAX_NOISE) & (slopes <= _MAX_SLOPE))
    # What is too flat to invert only has to lie beyond the rest.
    values = grid + np.interp(grid, grid[is_invertible], (values - grid)[is_invertible])
    ends = center + grid[is_invertible][[0, -1]]
    low, high = np.where(is_invertible[[0, -1]], [-np.inf, np.inf], ends)
    return Curve(center + grid, center + values, (low, high))


def _convincing_weights(fit: CurveFit) -> Array | None:
    """The weights of the terms, if the evidence for saturation is clear."""
    # Parabolas follow a biased valve, but would also even out any signal that is merely skewed.
    weights, _ = fit.descend(fit.straight, without=_PARABOLAS)
    if not fit.gain(weights) > _MIN_GAIN:
        return None
    fit.drop_noisy_bins(weights)
    weights, _ = fit.descend(weights)
    spikiness = fit.spikiness(weights)
    # The calm between steps passes for flattened, and lifting it gains up to the spikiness.
    if spikiness > max(_STEPS, fit.gain(weights)):
        return None
    if spikiness < _PULSES:
        return weights
    # A voice's pulses count against any curve that lifts them. Allowing for them is more exact,
    # but on noise-like sound it drifts.
    pulsed, has_settled = fit.descend(weights, follows_pulses=True)
    return pulsed if has_settled and fit.gain(pulsed) > 0.85 * fit.gain(weights) else weights


def _frames(sides: tuple[Side, Side], is_clipped: Array) -> Array:
    """Frames around the peaks of each side, from the highest down to middling ones."""
    n_whole = len(sides[0].x) // CELL
    n_cells = max(1, min(_FRAME_LENGTH // CELL, n_whole // 4))
    is_free = np.convolve(is_clipped, np.ones(n_cells), "valid") == 0
    firsts = np.flatnonzero(is_free[: n_whole - n_cells + 1])
    ranks = np.geomspace(1, 1 + len(firsts) / 4, _N_FRAMES // 2).astype(int) - 1
    ranks = np.maximum(ranks, np.arange(len(ranks)))
    ranks = ranks[ranks < len(firsts)]
    chosen = [firsts[np.argsort(-side.peaks[firsts + n_cells // 2])[ranks]] for side in sides]
    return np.array([sides[1].read(at, at + n_cells) for at in np.unique(chosen).tolist()])


def _terms(y: Array, reach: Array) -> tuple[Array, Array]:
    """The values and the slopes at `y` of a straight line, of two parabolas, and of the ramps."""
    values = [y, y + y**2 / (2 * reach[0]), y - y**2 / (2 * reach[1])]
    slopes = [np.ones_like(y), 1 + y / reach[0], 1 - y / reach[1]]
    for sign, extent in zip((-1, 1), reach, strict=True):
        outwards = np.maximum(sign * y / extent, 0)
        values.extend(np.moveaxis(sign * extent * _RAMPS.antiderivative()(outwards), -1, 0))
        slopes.extend(np.moveaxis(_RAMPS(outwards), -1, 0))
    return np.array(values), np.array(slopes)
