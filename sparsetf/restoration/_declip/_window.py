"""Choosing a window length from a clipped signal."""

from collections.abc import Sequence

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform

EXCERPT_LENGTH = 2**17
_LONGEST_CHOICE = 8192
_CANDIDATES = [2**k for k in range(5, 16)]
# In squared clip levels: weaker coefficients hardly count, so the clipping's own harmonics do not.
_POWER_FLOOR = 0.5


def choose_window(excerpts: Sequence[Array]) -> int:
    """A length near the one in which the excerpts, in units of the clip level, are sparsest.

    A sound that changes fast, like speech, soon costs more in longer windows, and is best
    restored in half that length. A sustained one is best in the longest that is nearly as sparse.
    """
    lengths = [n for n in _CANDIDATES if n <= max(len(excerpts[0]), _CANDIDATES[0])]
    costs = np.array([_cost(excerpts, length) for length in lengths])
    sparsest = int(costs.argmin())
    if costs[: sparsest + 3][-1] > 1.15 * costs[sparsest]:
        return lengths[sparsest] // 2
    return min(lengths[np.flatnonzero(costs <= 1.02 * costs[sparsest])[-1]], _LONGEST_CHOICE)


def _cost(excerpts: Sequence[Array], length: int) -> float:
    gabor = GaborTransform(length, length // 2, window="cosine")
    powers = (np.abs(gabor._analyze(y)) ** 2 for y in excerpts)
    return sum(float(np.log(1 + power / _POWER_FLOOR).sum()) for power in powers)
