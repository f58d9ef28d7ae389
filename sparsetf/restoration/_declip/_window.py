"""Choosing a window length from a clipped signal."""

from collections.abc import Sequence

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.shrinkage import Neighborhood

_CANDIDATES = 2 ** np.arange(4, 16)
EXCERPT_LENGTH = 2 * int(_CANDIDATES[-1])
# In squared clip levels: weaker coefficients hardly count, so the clipping's own harmonics do not.
_ENERGY_FLOOR = 0.5


def sparsest_window(excerpts: Sequence[Array]) -> int:
    """The length in which the excerpts, in units of the clip level, are cheapest to describe."""
    persistence = Neighborhood.box(1, 3)

    def cost(length: int) -> float:
        gabor = GaborTransform(length, length // 2, window="cosine")
        energies = (persistence.average(np.abs(gabor._analyze(y)) ** 2) for y in excerpts)
        return sum(float(np.log(1 + energy / _ENERGY_FLOOR).sum()) for energy in energies)

    longest = max(len(excerpts[0]) // 2, _CANDIDATES[0])
    return min(map(int, _CANDIDATES[longest >= _CANDIDATES]), key=cost)
