"""Splitting a signal into layers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from scipy.ndimage import uniform_filter1d

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import Run, Schedule
from sparsetf.restoration._denoise import BatchNoise, Denoising, NoiseProfile, NoisyChannel
from sparsetf.restoration._measure import baseline
from sparsetf.shrinkage import Neighborhood, Shrink
from sparsetf.solvers import Prior, noisy

# Where the thresholds stop if there is no noise, relative to a span's peak.
_LOWEST_LEVEL = 1e-5
# Split in one go, which bounds the memory that many channels take.
_MOST_SAMPLES = 2**16
# Bins that a partial is compared with, and frames over which its power is taken.
_BROAD, _LASTING = 49, Neighborhood.box(1, 3)
# A click is given back from the first of these multiples of the noise's power, and in full at the
# second. Noise alone hardly reaches the first in so many bins.
_CLICK, _CLICK_POWERS = Neighborhood.box(_BROAD, 1), (1.7, 3)
# About this much of the noise's amplitude outlasts a denoiser, mostly next to loud events.
_SURVIVING = 0.2


@dataclass(frozen=True, kw_only=True)
class _AboveNoise(Prior):
    """Its thresholds do not sink below `least`."""

    least: Array

    def operator(self) -> Shrink:
        shrink, least = super().operator(), self.least
        return lambda c, thresholds: shrink(c, np.maximum(least, thresholds, dtype=least.dtype))


class Split(NamedTuple):
    """Thresholds follow a level of white noise that falls until it sinks below the real noise.

    A prior's weight is its threshold in standard deviations of that noise. What is
    broadband in the frame `sieve` is then moved from the first layer to the second. All this
    is worked out in the precision `dtype`, or in that of the signal.
    """

    priors: tuple[Prior, ...]
    is_falling: bool
    n_iter: int
    sieve: Dictionary | None
    dtype: type[np.floating] | None

    def apply(self, x: Array, noises: Sequence[NoiseProfile]) -> Array:
        """A layer for each prior and a last one for what is left, for each row."""
        size = max(1, _MOST_SAMPLES // x.shape[-1])
        parts = [slice(at, at + size) for at in range(0, len(x), size)]
        return np.concatenate([self._split(x[part], noises[part]) for part in parts])

    def _split(self, x: Array, noises: Sequence[NoiseProfile]) -> Array:
        # An offset goes to the tonal layer as it is. The constant schedule is left exact.
        offsets = baseline(x)[:, None] if self.is_falling else 0
        x = x - offsets
        peaks = np.abs(x).max(axis=1, keepdims=True)
        peaks[peaks == 0] = 1
        y, noise = (x / peaks).astype(self.dtype or x.dtype), BatchNoise(noises, peaks[:, 0])
        tonal, transient = self._shrunk(y, noise)
        if self.sieve:
            broadband = _broadband(tonal, y, self.sieve, noise.deviations(self.sieve, y))
            tonal, transient = tonal - broadband, transient + broadband
        tonal, transient = peaks * tonal, peaks * transient
        return np.stack([tonal + offsets, transient, x - tonal - transient], axis=1)

    def _shrunk(self, y: Array, noise: BatchNoise) -> Array:
        """The first two layers of each row. Every row has its own levels."""
        priors, bottoms, tops = [], [], []
        for prior in self.priors:
            (dictionary,), alpha = prior.dictionaries, cast(float, prior.weight)
            gain = dictionary.atom_energy**0.5
            floor = noise.deviations(dictionary, y)[:, None] / gain
            parts = dictionary, prior.shrinkage, prior.neighborhood
            priors.append(_AboveNoise(*parts, weight=alpha * gain, least=alpha * gain * floor))
            bottoms.append(floor.min(axis=(1, 2, 3)))
            tops.append(np.abs(dictionary.analyze_batch(y)).max(axis=(1, 2)) / (alpha * gain))
        last = np.maximum(np.min(bottoms, axis=0)[:, None], _LOWEST_LEVEL, dtype=float)
        first = np.maximum(2 * np.min(tops, axis=0)[:, None], last)
        if not self.is_falling:
            first = last = 0
        run = Run(tuple(priors), Schedule(first, last, self.n_iter))
        return run.solve(noisy(y[:, None])).layers[:, :, 0]


class Layering(NamedTuple):
    """What a denoiser removes goes to the residual, and the rest is split in one or more ways."""

    denoising: Denoising | None
    splits: tuple[Split, ...]

    def run(self, x: Array, facts: Sequence[Sequence[NoisyChannel]]) -> Array:
        """The mean of the tonal, transient and residual layers, on an axis before time."""
        rows, noises = x.reshape(-1, x.shape[-1]), [c.noise for span in facts for c in span]
        removed = np.zeros_like(rows)
        if self.denoising:
            removed = rows - self.denoising.run(x, facts).reshape(rows.shape)
            if not self.denoising.has_wavelets:  # then it has taken part of each click
                frame = self.splits[0].priors[1].dictionaries[0]
                removed -= list(map(partial(_clicks, frame), removed, noises))
            noises = list(map(_surviving, noises))
        layers = np.mean([split.apply(rows - removed, noises) for split in self.splits], axis=0)
        layers[:, -1] += removed
        return layers.reshape(*x.shape[:2], *layers.shape[1:])


def _surviving(noise: NoiseProfile) -> NoiseProfile:
    return noise._replace(spectra=_SURVIVING * noise.spectra)


def _clicks(frame: Dictionary, removed: Array, noise: NoiseProfile) -> Array:
    """The part of `removed` that is broadband and louder than the noise."""
    peak = np.abs(removed).max(keepdims=True)
    if not peak:
        return removed
    y = (removed / peak).astype(np.float32)[None]
    c = frame.analyze_batch(y)
    deviations = BatchNoise([noise], peak).deviations(frame, y)
    c *= np.interp(_CLICK.average(np.square(np.abs(c) / deviations)), _CLICK_POWERS, (0, 1))
    return peak * frame.synthesize_batch(c, y)[0]


def _broadband(tonal: Array, mixture: Array, dictionary: Dictionary, noise: Array) -> Array:
    """The part of `tonal` that does not stand out from the mixture's spectrum around it.

    The decay of a drum is sparse in neither window, so shrinkage gives much of it to the first
    layer. Its power is the geometric mean over frequency, which partials hardly raise, less that
    of the steady `noise`.
    """
    log_power = np.log(np.square(np.abs(dictionary.analyze_batch(mixture))) + 1e-20)
    floor = np.exp(uniform_filter1d(log_power, _BROAD, axis=1) + np.euler_gamma)
    floor = np.maximum(floor - np.square(noise), 1e-30)
    c = dictionary.analyze_batch(tonal)
    c *= floor / (floor + _LASTING.average(np.square(np.abs(c))))
    return dictionary.synthesize_batch(c, np.empty_like(tonal))
