"""The window length that suits a signal."""

from itertools import pairwise

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._blocks import Samples

_SHORTEST, _LONGEST = 16, 16384
_STRETCH_LENGTH, _N_STRETCHES = 2**16, 3
# Detail this far below the mean power does not count, even if there is no noise to hide it.
_FAINTEST = 0.003


def excerpt(x: Samples) -> Array:
    """A bounded part of `x` to judge it by: the loudest stretch of each third, or all there is."""
    if len(x) <= _STRETCH_LENGTH * _N_STRETCHES:
        return x[0 : len(x)]
    bounds = [len(x) * i // _N_STRETCHES for i in range(_N_STRETCHES + 1)]
    stretches = []
    for start, stop in pairwise(bounds):
        starts = range(start, stop - _STRETCH_LENGTH + 1, _STRETCH_LENGTH)
        candidates = (x[at : at + _STRETCH_LENGTH] for at in starts)
        stretches.append(max(candidates, key=lambda part: np.abs(part[::7]).sum(dtype=float)))
    return np.concatenate(stretches)


def sparsest_window(x: Samples) -> int:
    """The power of two whose Gabor coefficients take the fewest bits, down to the noise."""
    samples = excerpt(x)
    lengths = 2 ** np.arange(_SHORTEST.bit_length() - 1, _LONGEST.bit_length())
    lengths = lengths[2 * lengths <= len(samples)].tolist()
    if not lengths or (samples == samples[0]).all():
        return _SHORTEST
    samples = samples / np.abs(samples).max()
    samples = (samples - samples.mean()).astype(np.float32)  # an offset calls for long windows

    def power(length: int) -> Array:
        return np.square(np.abs(GaborTransform(length, length // 2)._analyze(samples)))

    typical = power(lengths[len(lengths) // 2]).ravel("K")
    unit = max(3 * np.median(typical[::7]), 2 * _FAINTEST * typical.mean(), 1e-30)
    return min(lengths, key=lambda length: np.log1p(power(length) / unit).sum(dtype=float))
