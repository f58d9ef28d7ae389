"""Denoising by social shrinkage in several dictionaries, then Wiener filtering."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import Run
from sparsetf.restoration._denoise._whitening import BatchNoise, rescale
from sparsetf.restoration._denoise._wiener import refilter
from sparsetf.shrinkage import Shrink, Thresholds, wiener
from sparsetf.solvers import Prior, noisy, solve


class SocialFilter(NamedTuple):
    """The mean of the runs' results, then Wiener filtering, then the limit on attenuation.

    Each run has one threshold, in standard deviations of the noise.
    """

    runs: tuple[Run, ...]
    wiener: bool | str
    wiener_dictionaries: tuple[Dictionary, ...]
    wiener_strength: float
    least_gain: float
    n_channels: int  # consecutive rows that an operator may pool

    def apply(self, y: Array, noise: BatchNoise) -> Array:
        """The rows of `y` without their noise."""
        estimate = self._estimate(self.runs[0], y, noise)
        for run in self.runs[1:]:
            estimate += self._estimate(run, y, noise)
        estimate /= len(self.runs)
        if self.wiener and not isinstance(self.wiener, str):
            estimate = refilter(y, estimate, self.wiener_dictionaries, noise, self.wiener_strength)
        if self.least_gain:
            estimate += self.least_gain * (y - estimate)
        return estimate

    def _estimate(self, run: Run, y: Array, noise: BatchNoise) -> Array:
        (dictionary,) = run.dictionaries
        deviations = noise.deviations(dictionary, y)
        c = _shrunk(run, y, deviations, self.n_channels)
        if isinstance(self.wiener, str):
            neighborhood = run.priors[0].neighborhood if self.wiener == "persistent" else None
            pilot, c = c, dictionary.analyze_batch(y)
            maps = (dictionary.maps_batch(batch, y.shape[1]) for batch in (c, pilot))
            for parts, guides in zip(*maps, strict=True):
                for part, guide, alpha in zip(parts, guides, deviations, strict=True):
                    wiener(part, alpha, neighborhood, pilot=guide, out=part)
        return dictionary.synthesize_batch(c, np.empty_like(y))


@dataclass(frozen=True, kw_only=True)
class _Whitened(Prior):
    """Operators see whitened coefficients, so hum in one bin cannot prop up noise in the next."""

    deviations: Array
    n_channels: int

    def operator(self) -> Shrink:
        shrink_white = super().operator()

        def shrink(c: Array, alpha: Thresholds) -> Array:
            white = rescale(c, self.deviations, divide=True)
            shrink_white(white.reshape(-1, self.n_channels, *c.shape[1:]), alpha)
            return rescale(white, self.deviations)

        return shrink


def _shrunk(run: Run, y: Array, deviations: Array, n_channels: int) -> Array:
    (p,) = run.priors
    prior = _Whitened(
        p.dictionary, p.shrinkage, p.neighborhood, deviations=deviations, n_channels=n_channels
    )
    n_steps = run.schedule.steps_per_alpha
    return solve(
        noisy(y), prior, run.schedule.last, momentum=run.momentum, max_iter=n_steps, tol=0
    ).coef
