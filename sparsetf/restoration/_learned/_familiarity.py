"""Whether what the stages remove can be noise of the kind that they learned.

A network sees only the surroundings of a coefficient, so to one that learned rumble, a bass line is
rumble. But that rumble always filled certain octaves. Where the input leaves one of them empty,
something else is being removed.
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


def noise_signature(pairs: Sequence[Pair]) -> Array:
    """The least share of the noise in each octave that it always fills, and 0 in the others."""
    measured = [_octaves(pair.noise()) for pair in pairs]
    shares = [powers / total for powers, total in measured if total > 0]
    least = np.fmin.reduce(shares) if shares else np.zeros(_N_OCTAVES)
    return np.where(least > _LEAST_SHARE, least, 0)


def is_familiar(x: Array, recipe: Learned, signature: Array) -> bool:
    """Whether the recording `x` has room for as much learned noise as `recipe` removes from it."""
    noisy, _, scales = standardize(x)
    powers, total = _octaves(noisy)
    if not np.any(_MARGIN * powers < signature * total):  # even if all of it were removed
        return True
    removed = (x - recipe.run(x[None], [None])[0]) / np.where(scales, scales, np.inf)
    return not np.any(_MARGIN * powers < signature * _octaves(removed)[1])


def _octaves(x: Array) -> tuple[Array, float]:
    """The power of all channels in each octave from the top, NaN if too narrow; and in all."""
    tapered = (x - x.mean(axis=1, keepdims=True)) * np.hanning(x.shape[1])
    spectrum = np.sum(np.abs(np.fft.rfft(tapered)) ** 2, axis=0)
    edges = np.ceil(x.shape[1] / 2.0 ** np.arange(1, _N_OCTAVES + 2)).astype(int)
    below = np.append(0, spectrum.cumsum())[edges]
    return np.where(-np.diff(edges) < _LEAST_BINS, np.nan, -np.diff(below)), spectrum.sum()
