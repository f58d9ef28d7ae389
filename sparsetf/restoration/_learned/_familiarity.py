"""Whether what the stages remove can be noise of the kind that they learned.

A network sees only the surroundings of a coefficient, so to one that learned rumble, a bass line is
rumble. But that rumble always filled certain octaves. Where the input leaves one of them empty,
something else is being removed. And if little is removed, yet it resembles what is kept much more
than it did in the pairs, it is a part of the signal.
"""

from collections.abc import Sequence

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._learned._pairs import Pair
from sparsetf.restoration._learned._recipe import Learned
from sparsetf.restoration._measure import standardize

# An octave with fewer bins has a power that is largely chance.
_N_OCTAVES, _LEAST_BINS = 14, 16
# An octave belongs to the noise if it has this share of its power in every pair.
_LEAST_SHARE = 0.01
# A later noise of the same kind may have this many times less in it than any pair had.
_MARGIN = 3
# What is removed may correlate with what is kept by this much more than in any held-back pair.
_MORE_CORRELATION, _MOST_PAIRS = 0.2, 64


def noise_signature(pairs: Sequence[Pair]) -> Array:
    """The least share of the noise in each octave that it always fills, and 0 in the others."""
    measured = [_octaves(pair.noise()) for pair in pairs]
    shares = [powers / total for powers, total in measured if total > 0]
    least = np.fmin.reduce(shares) if shares else np.zeros(_N_OCTAVES)
    return np.where(least > _LEAST_SHARE, least, 0)


def most_correlation(pairs: Sequence[Pair], recipe: Learned) -> float:
    """The most that what is removed from a familiar signal may correlate with what is kept."""
    parts = (_parts(pair.noisy, recipe) for pair in pairs[:_MOST_PAIRS])
    return _MORE_CORRELATION + max(_correlation(*both) for both in parts)


def is_familiar(x: Array, recipe: Learned, signature: Array, correlation: float) -> bool:
    """Whether what `recipe` removes from the recording `x` can be the learned noise."""
    kept, removed = _parts(x, recipe)
    is_little = recipe.least_noise < np.mean(removed**2) < np.mean(kept * removed) / 2
    if is_little and _correlation(kept, removed) > correlation:
        return False
    return not np.any(_MARGIN * _octaves(kept + removed)[0] < signature * _octaves(removed)[1])


def _parts(x: Array, recipe: Learned) -> tuple[Array, Array]:
    """What is kept and what is removed, without offsets and in standard deviations of `x`."""
    noisy, _, scales = standardize(x)
    removed = (x - recipe.run(x[None], [None])[0]) / np.where(scales, scales, np.inf)
    removed -= removed.mean(axis=1, keepdims=True)
    return noisy - removed, removed


def _correlation(a: Array, b: Array) -> float:
    return float(np.sum(a * b) / (np.sqrt(np.sum(a * a) * np.sum(b * b)) or 1))


def _octaves(x: Array) -> tuple[Array, float]:
    """The power of all channels in each octave from the top, NaN if too narrow; and in all."""
    tapered = (x - x.mean(axis=1, keepdims=True)) * np.hanning(x.shape[1])
    spectrum = np.sum(np.abs(np.fft.rfft(tapered)) ** 2, axis=0)
    edges = np.ceil(x.shape[1] / 2.0 ** np.arange(1, _N_OCTAVES + 2)).astype(int)
    below = np.append(0, spectrum.cumsum())[edges]
    return np.where(-np.diff(edges) < _LEAST_BINS, np.nan, -np.diff(below)), spectrum.sum()
