"""Signals that repeat: telling them, and denoising them with the help of their other beats."""

from functools import cache, partial
from typing import NamedTuple, cast

import numpy as np
from scipy.ndimage import uniform_filter1d

from sparsetf._validation import Array
from sparsetf.restoration._core import Matching, Similar, check_neighbors
from sparsetf.restoration._denoise._filters import Filter
from sparsetf.restoration._denoise._whitening import BatchNoise

USUAL_MATCHING = cast(Matching, check_neighbors(Similar()).matching)
# A stretch is best a little shorter than a beat, if the beats are not evenly spaced.
_LENGTHS = [USUAL_MATCHING.length >> k for k in range(3)]
# The test looks at a dozen stretches, spread by the golden section, and at few matches for each.
_PLACES, _N_MATCHES = np.arange(1, 13) * 0.618 % 1, 8
SHORTEST_REPEATING = _N_MATCHES * min(_LENGTHS)
# Beats and breaths leave under a fifth of what a parabola does, and speech and music over a third.
# Short stretches match more by chance, so this over their length is added to what they leave.
_MOST_LEFT, _BY_CHANCE = 0.29, 12
# Times the usual power of what a prediction leaves. By chance, that strays by a sixth.
_MISFITS = (1.35, 2.0)


class SimilarFilter(NamedTuple):
    """A row's prediction from its similar stretches, and what that leaves, each filtered.

    The stretches are those that are similar in the `guide`, if there is one.
    """

    matching: Matching
    inner: Filter
    guide: Array | None = None

    def apply(self, y: Array, noise: BatchNoise) -> Array:
        """The rows of `y` without their noise."""
        predictions, shares = zip(
            *(self.matching.predict(x, np.ones_like(x), guide=self.guide) for x in y), strict=True
        )
        predicted, share = np.array(predictions), np.array(shares, y.dtype)[:, None]
        predicted = self._where_it_fits(predicted, (y - predicted) / noise.envelopes(y))
        # Each part is scaled so that its noise is as loud as that of y.
        parts = (predicted, np.sqrt(share)), (y - predicted, np.sqrt(1 + share))
        return np.add(*(unit * self.inner.apply(part / unit, noise) for part, unit in parts))

    def _where_it_fits(self, predicted: Array, left: Array) -> Array:
        """A rare beat would have to undo the usual one, so there the prediction fades out."""
        around = partial(uniform_filter1d, size=max(1, self.matching.length // 4))
        power = around(np.square(left))
        misfit = power / np.median(power, axis=1, keepdims=True).clip(1e-30)
        trend = uniform_filter1d(predicted, self.matching.length)
        fade = np.interp(misfit, _MISFITS, (1, 0)).astype(left.dtype)
        return trend + around(fade) * (predicted - trend)


def repeating_length(x: Array, noise_std: float, has_peaks: bool) -> int:
    """The length of stretches that are much better predicted from afar than by smoothness, or 0."""
    lengths = [n for n in (_LENGTHS if has_peaks else _LENGTHS[:1]) if _N_MATCHES * n <= len(x)]
    if not lengths or not 1e-6 * (peak := np.abs(x).max()) < noise_std < peak:
        return 0
    y = ((x - x.mean()) / noise_std).astype(np.float32)
    left, length = min((_share_left(y, n) + _BY_CHANCE / n, n) for n in lengths)
    return length if left < _MOST_LEFT else 0


def _share_left(y: Array, length: int) -> float:
    """A held note is like its surroundings, but only a pulse is like the other half of `y`."""
    last = len(y) - length
    starts = (_PLACES * last).astype(np.int64)
    test = Matching(_N_MATCHES, length, min(32 * length // 5, last // 4))
    far = (starts + last // 2) % last
    predicted, shares = test.predict_stretches(y, np.ones_like(y), starts, far)
    own, parabolas = y[starts[:, None] + np.arange(length)], _parabolas(length)
    left = np.var(own - predicted, axis=1) - 1 - shares
    rough = np.var(own - own @ parabolas @ parabolas.T, axis=1) - 1
    usual = np.argsort(left)[:-1]  # one may be a rare beat
    return (max(left[usual].mean(), 0) + np.sqrt(2 / own.size)) / max(rough[usual].mean(), 1e-9)


@cache
def _parabolas(length: int) -> Array:
    return np.linalg.qr(np.vander(np.linspace(-1, 1, length), 3))[0]
