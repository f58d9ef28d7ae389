"""A bounded part of a recording to judge it by."""

from itertools import pairwise

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Recording, n_times, read

_STRETCH_LENGTH, _N_STRETCHES = 2**16, 3
# With more channels than this, the stretches are shorter.
_MANY_CHANNELS = 16


def excerpt(x: Recording, stretch_length: int = _STRETCH_LENGTH) -> Array:
    """The loudest stretch of each third of `x`, or all there is, with channels in rows."""
    length = stretch_length * _MANY_CHANNELS // max(len(x), _MANY_CHANNELS)
    if n_times(x) <= length * _N_STRETCHES:
        return read(x)
    bounds = [n_times(x) * i // _N_STRETCHES for i in range(_N_STRETCHES + 1)]
    stretches = []
    for start, stop in pairwise(bounds):
        candidates = (read(x, at, at + length) for at in range(start, stop - length + 1, length))
        stretches.append(max(candidates, key=lambda part: np.abs(part[:, ::7]).sum(dtype=float)))
    return np.concatenate(stretches, axis=1)
