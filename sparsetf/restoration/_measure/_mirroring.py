"""Wavelets take a signal to be periodic, so its ends are mirrored to keep them apart."""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import UndecimatedWaveletTransform, atom_length


class MirroredWavelets(NamedTuple):
    """A frame for signals of one length, and the samples that it adds before and after them."""

    frame: UndecimatedWaveletTransform
    before: int
    after: int

    def mirrored(self, x: Array) -> Array:
        """Rows that are extended so that their ends do not meet within an atom's reach."""
        backwards = x[:, ::-1]
        return np.hstack([backwards[:, x.shape[1] - self.before :], x, backwards[:, : self.after]])

    def cropped(self, x: Array) -> Array:
        """Undo :meth:`mirrored`."""
        return x[..., self.before : -self.after]


@lru_cache(maxsize=64)
def mirrored_wavelets(wavelet: Literal["sym4", "haar"], length: int) -> MirroredWavelets:
    """Twice the length is a period of the mirrored signal, so no more is ever added."""
    n_levels = UndecimatedWaveletTransform().coefficient_shape(length)[0] - 1
    total = min(length, atom_length(wavelet, n_levels))
    frame = UndecimatedWaveletTransform(wavelet, n_levels)
    return MirroredWavelets(frame, total // 2, total - total // 2)
