"""Signals that repeat: telling them, and denoising them with the help of their other beats."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from sparsetf._validation import Array
from sparsetf.restoration._core import Matching, Similar
from sparsetf.restoration._denoise._filters import Filter
from sparsetf.restoration._denoise._whitening import BatchNoise

USUAL_MATCHING = Matching(*(getattr(Similar(), name) for name in Matching._fields))
# The test looks at a dozen stretches, spread by the golden section, and at few matches for each.
_PLACES, _TEST = np.arange(1, 13) * 0.618 % 1, USUAL_MATCHING._replace(n_stretches=8, reach=2048)
SHORTEST_REPEATING = _TEST.n_stretches * _TEST.length
# Beats and breaths leave under a fifth of what a parabola does, and speech and music over a third.
_MOST_LEFT = 0.25
# Times the usual power of what a prediction leaves. By chance, that strays by a sixth.
_MISFITS = (1.35, 2.0)
_PARABOLAS = np.linalg.qr(np.vander(np.linspace(-1, 1, _TEST.length), 3))[0]


class SimilarFilter(NamedTuple):
    """A row's prediction from its similar stretches, and what that leaves, each filtered."""

    matching: Matching
    inner: Filter

    def apply(self, y: Array, noise: BatchNoise) -> Array:
        """The rows of `y` without their noise."""
        predictions, shares = zip(
            *(self.matching.predict(x, np.ones_like(x)) for x in y), strict=True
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


def repeats(x: Array, noise_std: float) -> bool:
    """Whether stretches are much better predicted from afar than by their own smoothness.

    A held note is like its own surroundings, but only a pulse is like the other half of the signal.
    """
    last, peak = len(x) - _TEST.length, np.abs(x).max()
    if not 1e-6 * peak < noise_std < peak:
        return False
    y, starts = ((x - x.mean()) / noise_std).astype(np.float32), (_PLACES * last).astype(np.int64)
    test = _TEST._replace(reach=min(_TEST.reach, last // 4))
    predicted, shares = test.predict_stretches(
        y, np.ones_like(y), starts, (starts + last // 2) % last
    )
    own = y[starts[:, None] + np.arange(test.length)]
    left = np.var(own - predicted, axis=1) - 1 - shares
    rough = np.var(own - own @ _PARABOLAS @ _PARABOLAS.T, axis=1) - 1
    usual = np.argsort(left)[:-1]  # one may be a rare beat
    by_chance = np.sqrt(2 / own.size)
    return bool(max(left[usual].mean(), 0) + by_chance < _MOST_LEFT * rough[usual].mean())
