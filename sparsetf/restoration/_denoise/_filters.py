"""The ways to denoise a batch of rows: solve for a first estimate, then Wiener filter by it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._denoise._ends import continued
from sparsetf.restoration._denoise._whitening import BatchNoise, shrink_whitened
from sparsetf.restoration._denoise._wiener import refilter, refilter_scales
from sparsetf.restoration._measure import mirrored_wavelets
from sparsetf.shrinkage import Neighborhood, Shrink, ShrinkageLike, wiener
from sparsetf.solvers import MomentumLike, Prior, noisy, solve

Wiener: TypeAlias = Literal["none", "refilter", "plain", "persistent"]


class Filter(Protocol):
    """One way to denoise a batch. It is plain data, which compares by value.

    It may have `log_odds`, by which a blend prefers it before a row is seen.
    """

    def apply(self, y: Array, noise: BatchNoise) -> Array:
        """The rows of `y` without their noise."""


@dataclass(frozen=True, kw_only=True)
class _WhitenedPrior(Prior):
    """Operators see whitened coefficients, so hum in one bin cannot prop up noise in the next."""

    deviations: Array
    n_pooled: int

    def operator(self) -> Shrink:
        return partial(shrink_whitened, super().operator(), self.deviations, self.n_pooled)


class Shrinking(NamedTuple):
    """A prior but for its dictionary, and the solver's settings.

    `alpha` is in standard deviations of the noise. An operator may pool `n_pooled` adjacent rows.
    """

    shrinkage: ShrinkageLike
    neighborhood: Neighborhood
    alpha: float
    n_steps: int
    momentum: MomentumLike
    n_pooled: int

    def estimate(self, y: Array, frame: Dictionary, deviations: Array, then: Wiener) -> Array:
        """The solver's result, or `y` filtered by its coefficients as the papers do it."""
        prior = _WhitenedPrior(
            frame, self.shrinkage, self.neighborhood, deviations=deviations, n_pooled=self.n_pooled
        )
        result = solve(
            noisy(y), prior, self.alpha, momentum=self.momentum, max_iter=self.n_steps, tol=0
        )
        if then not in ("plain", "persistent"):
            return result.signal
        c, around = frame.analyze_batch(y), self.neighborhood if then == "persistent" else None
        maps = (frame.maps_batch(batch, y.shape[1]) for batch in (c, result.coef))
        for parts, guides in zip(*maps, strict=True):
            for part, guide, deviation in zip(parts, guides, deviations, strict=True):
                wiener(part, deviation, around, pilot=guide, out=part)
        return frame.synthesize_batch(c, result.signal)


class FrameFilter(NamedTuple):
    """The mean of the estimates in several dictionaries, refiltered in `wiener_frames`."""

    frames: Sequence[Dictionary]
    shrinkings: Sequence[Shrinking]
    wiener: Wiener
    wiener_frames: Sequence[Dictionary]
    wiener_strength: float
    least_gain: float

    @property
    def alphas(self) -> Array:
        """The threshold in each frame."""
        return np.array([shrinking.alpha for shrinking in self.shrinkings])

    def apply(self, y: Array, noise: BatchNoise) -> Array:
        """The rows of `y` without their noise."""
        x = np.zeros_like(y)
        for frame, shrinking in zip(self.frames, self.shrinkings, strict=True):
            x += shrinking.estimate(y, frame, noise.deviations(frame, y), self.wiener)
        x /= len(self.frames)
        if self.wiener == "refilter":
            x = refilter(y, x, self.wiener_frames, noise, self.wiener_strength)
        return _floored(x, y, self.least_gain)


class WaveletFilter(NamedTuple):
    """The same in one frame of undecimated wavelets, for signals with steps, peaks and trends."""

    wavelet: Literal["sym4", "haar"]
    shrinking: Shrinking
    wiener: Wiener
    least_gain: float

    def apply(self, y: Array, noise: BatchNoise) -> Array:
        """The rows of `y` without their noise."""
        wavelets = mirrored_wavelets(self.wavelet, y.shape[1])
        extended = continued(wavelets, y, noise.stds)
        deviations = noise.deviations_by_scale(wavelets, y)
        x = self.shrinking.estimate(extended, wavelets.frame, deviations, self.wiener)
        if self.wiener == "refilter":
            x = refilter_scales(extended, x, wavelets.frame, deviations, y.shape[1])
        return _floored(wavelets.cropped(x), y, self.least_gain)


def _floored(x: Array, y: Array, least_gain: float) -> Array:
    if least_gain:
        x += least_gain * (y - x)
    return x
