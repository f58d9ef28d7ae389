"""Counts: noise whose variance is affine in the signal, as behind any detector of photons.

Finding that law is a regression of the squared finest wavelet coefficients on the local mean. The
generalised Anscombe transform then makes the noise white and steady, with a variance of 1.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import gammaln, xlogy

from sparsetf._validation import Array
from sparsetf.dictionaries import UndecimatedWaveletTransform
from sparsetf.restoration._core import Channel, chunks
from sparsetf.restoration._denoise._noise import NoiseProfile
from sparsetf.restoration._measure import centered

_FRAME = UndecimatedWaveletTransform("sym4", 2)
# Samples in the local mean. Those this near the ends are left out, as the frame is periodic.
_AROUND = 15
# A squared coefficient counts up to the first of these, in variances. Beyond the second is signal.
_CAP, _OUTLIER = 12, 50
# In standard errors: what shows counts by itself, with other evidence, and if they are asked for.
_SIGNIFICANT, _LIKELY, _NOTEWORTHY = 5, 3.3, 2
# Unasked, the variance must differ by this factor between high and low levels. The next scale may
# hold this many times the power of the finest; the steep parts of an ECG or of sound give over 5.
_LEAST_RANGE, _MOST_COLOR = 1.25, 2
# Blocks of so many samples scatter about the law by 0.25 in the logarithm; this is twice that.
_BLOCK, _MOST_DRIFT = 64, 0.5
# Raw counts have a gain of 1 within this factor, and a variance within this share of their mean.
_ROUGHLY, _CLOSELY = 2.5, 0.2
_N_ROUNDS, _GLANCE, _MOST_LEVELS = 8, 2**15, 2**14


class Counts(NamedTuple):
    """A variance of ``gain · (x − dark) + read²``."""

    gain: float
    dark: float
    read: float

    def profile(self, x: Channel) -> NoiseProfile:
        """The noise in `x`, as a level that follows the signal."""
        step = -(-len(x) // _MOST_LEVELS)
        means = (
            uniform_filter1d(part.astype(float), max(step, _AROUND))[::step] for part in chunks(x)
        )
        levels = np.sqrt(self._counts(np.concatenate(list(means))).clip(0.01))
        times = np.linspace(0, len(x) - 1, len(levels))
        return NoiseProfile(np.array([[self.gain]]), levels=levels, times=times)

    def stabilize(self, y: Array) -> Array:
        """`y` with noise of variance 1."""
        return 2 * np.sqrt(np.maximum(self._counts(y) + 3 / 8, 0))

    def restore(self, z: Array) -> Array:
        """The values whose stabilized samples have the means `z`, which leaves no bias."""
        counts = np.square(np.maximum(z, 0)) / 4
        read = (self.read / self.gain) ** 2
        return self.dark + self.gain * (counts - np.interp(counts, *_excess(round(read, 2))) - read)

    def _counts(self, y: Array) -> Array:
        """Read noise counts as that many more."""
        return (y - self.dark) / self.gain + (self.read / self.gain) ** 2


@cache
def _excess(read: float) -> tuple[Array, Array]:
    """The squared mean of stabilized samples over 4, and by how much that exceeds their counts."""
    rates, k = np.linspace(0, 5, 51)[:, None] ** 2, np.arange(80)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    roots = np.sqrt(np.maximum(k[:, None] + read + 3 / 8 + read**0.5 * nodes, 0))
    seen = np.square(
        np.sum(
            np.exp(xlogy(k, rates) - rates - gammaln(k + 1)) * np.average(roots, 1, weights), axis=1
        )
    )
    return seen, seen - rates[:, 0] - read


def find_counts(rows: Array, *, is_assumed: bool) -> list[Counts | None]:
    """The law of each row, if its variance rises with its level; unasked, only if clearly so."""
    found: list[Counts | None] = [None] * len(rows)
    if rows.shape[1] <= 4 * _AROUND:
        return found
    rises = _rise(rows)
    if len(rising := np.flatnonzero(rises > (0 if is_assumed else _NOTEWORTHY))):
        y = rows[rising].astype(float)
        least, units = y.min(axis=1), np.ptp(y, axis=1)
        measures = _measures((y - least[:, None]) / units[:, None])
        slopes, _, errors = _regression(*measures[:2])
        # The few samples on the peaks of a short row can show a rise, and yet not its size.
        needed = np.where(rises[rising] > _SIGNIFICANT, _LIKELY, _SIGNIFICANT)
        needed = np.full_like(needed, _NOTEWORTHY) if is_assumed else needed
        for i in np.flatnonzero(slopes > needed * errors):
            if _is_raw(y[i], units[i] * slopes[i]):
                found[rising[i]] = Counts(1.0, 0.0, 0.0)
            elif law := _law(measures[:, i], needed[i], is_assumed):
                gain, dark, read = units[i] * np.array(law)
                found[rising[i]] = Counts(gain, least[i] + dark, read)
    return found


def _is_raw(y: Array, gain: float) -> bool:
    """Whole numbers whose variance is their mean, even if narrow peaks obscure the gain."""
    if not 1 / _ROUGHLY < gain < _ROUGHLY or y.min() < 0 or (y % 1).any():
        return False
    sums = y[2:] + y[1:-1] + y[:-2]
    ratios = np.square(np.diff(y, 2))[sums > 0] / (2 * sums[sums > 0])
    return abs(ratios.clip(0, _CAP).mean() - 1) < _CLOSELY and _is_steady(ratios)


def _rise(rows: Array) -> Array:
    """A quick look: in standard errors, how much oftener a row bends sharply where it is high."""
    rows = centered(rows[:, :_GLANCE])
    levels = rows[:, 2:] + rows[:, 1:-1] + rows[:, :-2]
    bends = np.abs(levels - 3 * rows[:, 1:-1])
    is_high, is_sharp = levels > 0, bends > bends.mean(axis=1, keepdims=True)
    n = levels.shape[1]
    high, sharp, both = (v.sum(axis=1) / n for v in (is_high, is_sharp, is_high & is_sharp))
    error = np.sqrt(high * (1 - high) * sharp * (1 - sharp) / n)
    return (both - high * sharp) / error.clip(1e-9)


def _measures(x: Array) -> Array:
    """At each sample: the level, the powers in two scales, and an estimate of the third moment."""
    energies = _FRAME.atom_energies(x.shape[1])[:2, None]
    fine, coarse = (np.square(_FRAME.analyze_batch(x)[:, :2]) / energies).swapaxes(0, 1)
    cubes = -(np.diff(x, 2, prepend=0, append=0) ** 3) / 6
    return np.array([uniform_filter1d(x, _AROUND), fine, coarse, cubes])[..., _AROUND:-_AROUND]


def _law(measures: Array, needed: float, is_assumed: bool) -> Counts | None:
    # Tall, narrow peaks hide their noise. The law then shows on their flanks and the background.
    for part in (measures, measures[:, ~_is_high(measures[0] - measures[0].min())]):
        if part.shape[1] < _AROUND:
            break
        slope, intercept, error = _regression(*part[:2])
        if not slope > needed * error:
            break
        if _is_of_noise(part[1], part[2], (slope * part[0] + intercept) / slope**2, slope):
            return _detector(part)
    return _detector(measures) if is_assumed else None


def _is_high(values: Array) -> Array:
    """Above the mean in which each counts by its size."""
    return values >= np.average(values, weights=values.clip(1e-30))


def _is_of_noise(fine: Array, coarse: Array, counts: Array, gain: float) -> bool:
    """Whether what follows the level is white, and follows nothing else, and does so by much."""
    is_high, is_plenty = _is_high(counts), counts > 1
    if is_high.all() or counts[is_high].mean() < _LEAST_RANGE * counts[~is_high].mean():
        return False
    fine, coarse = (squares / gain**2 / counts.clip(1e-3) for squares in (fine, coarse))
    if np.mean(np.log((coarse + 0.1) / (fine + 0.1))[is_high]) > np.log(_MOST_COLOR):
        return False
    return _is_steady(fine[is_plenty])


def _is_steady(ratios: Array) -> bool:
    """Whether squares, over the variance that a law gives them, stay level in time."""
    blocks = ratios[: len(ratios) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    return not len(blocks) or np.log(blocks.clip(0, _CAP).mean(axis=1) + 0.01).std() < _MOST_DRIFT


def _detector(measures: Array) -> Counts:
    """Only skew tells the noise of counts from read noise: its third moment is gain² · counts."""
    levels, squares, _, cubes = measures
    slope, intercept, _ = map(float, _regression(levels, squares))
    zero, variances = -intercept / slope, np.maximum(slope * levels + intercept, slope**2)
    limits = (_CAP * variances) ** 1.5
    dark = np.average(levels - cubes.clip(-limits, limits) / slope**2, weights=variances**-3)
    dark = np.clip(dark, zero, max(zero, np.quantile(levels, 0.1)))
    return Counts(slope, dark, np.sqrt(slope * (dark - zero)))


def _regression(levels: Array, squares: Array) -> Array:
    """Each row's slope, intercept and standard error of the slope, by reweighted least squares."""
    total = partial(np.sum, axis=-1, keepdims=True)
    variances = total(squares) / squares.shape[-1] + 1e-30
    for _ in range(_N_ROUNDS):
        weights = (squares < _OUTLIER * variances) / np.square(variances)
        capped, weight = np.minimum(squares, _CAP * variances), total(weights) + 1e-30
        center = total(weights * levels) / weight
        spread = total(weights * np.square(levels - center)) + 1e-30
        slope = total(weights * (levels - center) * capped) / spread
        intercept = total(weights * capped) / weight - slope * center
        # No level is taken to have less than a third of a count, or it would have all the weight.
        least = np.maximum(slope**2, total(capped) / capped.shape[-1] / 300) / 3 + 1e-30
        variances = np.maximum(slope * levels + intercept, least)
    return np.array([slope, intercept, np.sqrt(4 / spread)])[..., 0]  # neighbors are alike
