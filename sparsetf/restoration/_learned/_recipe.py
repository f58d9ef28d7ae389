"""Denoising in stages, each with gains that are a learned function of nearby energies.

A stage splits every noisy coefficient in two: the estimate so far, and what has been removed.
Its network gives each part a gain, so it can remove more, or bring back what was lost.

Stored weights rely on everything here: a change to the features needs a new kind of stage.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._learned._network import network_gains
from sparsetf.restoration._measure import standardize
from sparsetf.shrinkage import Neighborhood

# Where the estimate's energy is measured: these are the first features.
NEIGHBORHOODS = (
    Neighborhood.box(1, 1),
    Neighborhood.box(3, 3),
    Neighborhood.box(9, 1),
    Neighborhood.box(1, 4, center=(0, 3)),
    Neighborhood.box(1, 4, center=(0, 0)),
    Neighborhood.box(3, 15),
)
# The features that hold the coefficient's own energy: in the estimate, the input and the rest.
OWN_ENERGIES = [0, len(NEIGHBORHOODS), len(NEIGHBORHOODS) + 1]
# Powers are relative to the span's, and fainter ones than this count as silence.
_SILENCE = 1e-7
# A bin's floor is the power that all but this share of its frames exceed.
_FLOOR_QUANTILE = 1 / 8
# A pair is at least this many windows long.
_LEAST_WINDOWS = 4


class Stage(NamedTuple):
    """A frame, the ratio of signal to noise that each bin had in training, and a network."""

    dictionary: Dictionary
    bin_ratios: Array
    layers: Sequence[Array]

    @property
    def window_length(self) -> int:
        """The samples in an atom."""
        return _window_length(self.dictionary)

    def refine(self, noisy: Array, estimate: Array) -> Array:
        """The next estimate of a standardized batch."""
        whole, kept = analyze(self.dictionary, noisy), analyze(self.dictionary, estimate)
        keep, recover = network_gains(self.layers, features(whole, kept, self.bin_ratios))
        c = keep * kept + recover * (whole - kept)
        margin, length = self.window_length // 2, noisy.shape[-1]
        rows = np.empty((noisy.size // length, length + 2 * margin), np.float32)
        self.dictionary.synthesize_batch(c.reshape(-1, *c.shape[2:]).swapaxes(1, 2), rows)
        return rows[:, margin : margin + length].reshape(noisy.shape)


@dataclass(frozen=True, eq=False)
class Learned:
    """The stages in turn. A span's mean goes round them, and is multiplied by a gain.

    `offsets` has three rows: lengths of a span, that gain, and the largest mean that the pairs had.
    Stages take a little even from a clean signal. So a channel is left alone unless they would
    remove more than `least_noise`, a share of its power.
    """

    stages: Sequence[Stage]
    offsets: Array
    least_noise: float

    def run(self, x: Array, facts: Sequence[None]) -> Array:
        """`x` without its noise."""
        noisy, offsets, scales = standardize(x)
        removed = noisy - self._estimate(noisy)
        bias = self._of_the_noise(offsets / np.where(scales, scales, np.inf), x.shape[2])
        amount = np.mean(removed**2, axis=2, keepdims=True) + bias**2
        share = 1 - (self.least_noise / np.maximum(amount, self.least_noise)) ** 2
        return (x - share * scales * (removed + bias)).astype(x.dtype, copy=False)

    def _estimate(self, noisy: Array) -> Array:
        """A short span is mirrored, since the features of a few frames are unlike those learned."""
        length, longest = noisy.shape[2], max(stage.window_length for stage in self.stages)
        margin = max(0, _LEAST_WINDOWS * longest - length) // 2
        extended = np.pad(noisy, [(0,), (0,), (margin,)], "symmetric") if margin else noisy
        return run_stages(self.stages, extended)[..., margin : margin + length]

    def _of_the_noise(self, offsets: Array, length: int) -> Array:
        """An offset far beyond those of the pairs is none of their noise."""
        gain, largest = (np.interp(length, self.offsets[0], row) for row in self.offsets[1:])
        return (1 - gain) * offsets * np.interp(np.abs(offsets) / (largest or 1), (3, 6), (1, 0))


def run_stages(stages: Sequence[Stage], noisy: Array) -> Array:
    """The estimate of a standardized batch after all `stages`."""
    estimate = noisy
    for stage in stages:
        estimate = stage.refine(noisy, estimate)
    return estimate


def analyze(dictionary: Dictionary, x: Array) -> Array:
    """Coefficients ``(n_spans, n_channels, n_frames, n_bins)``.

    The ends are mirrored, since a step down to zero would spread slow noise over all bins.
    """
    rows = np.pad(x.reshape(-1, x.shape[-1]), [(0,), (_window_length(dictionary) // 2,)], "reflect")
    c = np.ascontiguousarray(dictionary.analyze_batch(rows).swapaxes(1, 2))
    return c.reshape(*x.shape[:2], *c.shape[1:])


def power(c: Array) -> Array:
    """``|c|²``, but never less than that of silence."""
    return np.square(np.abs(c)) + np.float32(_SILENCE)


def features(whole: Array, kept: Array, bin_ratios: Array) -> Array:
    """The logarithms of what describes each coefficient, along a new first axis."""
    noisy, estimate, removed = power(whole), power(kept), power(whole - kept)
    maps = estimate.swapaxes(2, 3)
    energies = [estimate, *(around.average(maps).swapaxes(2, 3) for around in NEIGHBORHOODS[1:])]
    rank = int(_FLOOR_QUANTILE * noisy.shape[2])
    floors = np.partition(noisy, rank, axis=2)[:, :, rank, None]
    removed_by_bin = removed.mean(axis=2, keepdims=True)
    measures = [
        *energies,
        noisy,
        removed,
        energies[1].mean(axis=1, keepdims=True) / energies[1],  # how the other channels compare
        estimate.mean(axis=3, keepdims=True),
        floors,
        np.exp2(_log2(floors).mean(axis=3, keepdims=True)),
        removed_by_bin,
        removed_by_bin.mean(axis=3, keepdims=True),
        np.arange(len(bin_ratios), dtype=np.float32) + 0.5,
        bin_ratios,
    ]
    logarithms = np.empty((len(measures), *noisy.shape), np.float32)
    for logarithm, measure in zip(logarithms, measures, strict=True):
        logarithm[...] = _log2(measure)
    return logarithms


def _log2(x: Array) -> Array:
    """Exact at powers of two and linear between: a float's bits, read as a number.

    That serves a network as well as the true logarithm, at a fraction of its cost.
    """
    bits = (x.view(np.int32) - np.float32(1).view(np.int32)).astype(np.float32)
    bits *= 2.0**-23
    return bits


def _window_length(dictionary: Dictionary) -> int:
    return dictionary.time_grid.window_length if dictionary.time_grid else 0
