"""The window length in which a clipped signal is best restored."""

from collections.abc import Sequence

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._measure import bits

_CANDIDATES = [2**k for k in range(5, 16)]
_LONGEST = 8192
# In squared clip levels: weaker coefficients hardly count, so the clipping's own harmonics do not.
_UNIT = 0.5


def window_for_clipped(excerpts: Sequence[Array]) -> int:
    """A length near the one in which the excerpts, in units of the clip level, are sparsest.

    A sound that changes fast, like speech, soon costs more in longer windows, and is best
    restored in half that length. A sustained one is best in the longest that is nearly as sparse.
    """
    longest = max(excerpts[0].shape[-1], _CANDIDATES[0])
    lengths = [n for n in _CANDIDATES if n <= longest]
    costs = np.array([sum(bits(y, n, _UNIT, "cosine").sum() for y in excerpts) for n in lengths])
    sparsest = int(costs.argmin())
    if costs[: sparsest + 3][-1] > 1.15 * costs[sparsest]:
        return lengths[sparsest] // 2
    return min(lengths[np.flatnonzero(costs <= 1.02 * costs[sparsest])[-1]], _LONGEST)
