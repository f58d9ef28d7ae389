"""Denoising one block, once every setting is known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._denoise._kernels import rescale
from sparsetf.restoration._denoise._wiener import refilter
from sparsetf.restoration._noise._profile import NoiseProfile
from sparsetf.shrinkage import Neighborhood, wiener
from sparsetf.shrinkage._registry import make_shrink
from sparsetf.solvers._data_terms import noisy
from sparsetf.solvers._problems import SynthesisProblem
from sparsetf.solvers._proximal import Inertia, iterate

# The noise is held within this factor of the block's peak, so that whitening cannot overflow.
_NOISE_RANGE = 1e12


class Method(NamedTuple):
    """How to shrink in one dictionary; `alpha` is in standard deviations of the noise."""

    dictionary: Dictionary
    shrinkage: str | Callable[..., Array]
    neighborhood: Neighborhood
    alpha: float
    n_steps: int
    momentum: float | str


@dataclass(frozen=True)
class Restorer:
    """The mean of the methods' results, then Wiener filtering, then the limit on attenuation."""

    methods: Sequence[Method]
    wiener: bool | str
    wiener_dictionaries: Sequence[Dictionary]
    wiener_strength: float
    least_gain: float
    dtype: np.dtype
    noise: NoiseProfile

    def __call__(self, x: Array) -> Array:
        peak = np.abs(x).max()
        if peak == 0 or not self.noise.spectra.any():
            return x.copy()
        y = (x / peak).astype(self.dtype, copy=False)
        noise = self.noise.relative_to(float(peak), _NOISE_RANGE)
        first, *others = (self._estimate(method, y, noise) for method in self.methods)
        estimate = sum(others, first) / len(self.methods)
        if self.wiener and not isinstance(self.wiener, str):
            estimate = refilter(y, estimate, self.wiener_dictionaries, noise, self.wiener_strength)
        if self.least_gain:
            estimate += self.least_gain * (y - estimate)
        return np.multiply(estimate, peak, dtype=x.dtype)

    def _estimate(self, method: Method, y: Array, noise: NoiseProfile) -> Array:
        dictionary = method.dictionary
        deviations = noise.deviations(dictionary, len(y), y.dtype)
        c = _shrunk(method, y, deviations)
        if isinstance(self.wiener, str):
            neighborhood = method.neighborhood if self.wiener == "persistent" else None
            pilot, c = c, dictionary._analyze(y)
            maps = dictionary._maps(c, len(y)), dictionary._maps(pilot, len(y))
            for part, guide in zip(*maps, strict=True):
                wiener(part, deviations, neighborhood, pilot=guide, out=part)
        return dictionary._synthesize(c, np.empty_like(y))


def _shrunk(method: Method, y: Array, deviations: Array) -> Array:
    """Operators see whitened coefficients, so hum in one bin cannot prop up noise in the next."""
    shrink_white = make_shrink(method.shrinkage, method.neighborhood)

    def shrink(c: Array, alpha: Any) -> Array:
        return rescale(shrink_white(rescale(c, deviations, divide=True), alpha), deviations)

    if method.n_steps > 1:
        problem = SynthesisProblem(method.dictionary, noisy(y), shrink)
        return iterate(problem, [method.alpha], method.n_steps, Inertia(method.momentum))[0]
    c = method.dictionary._analyze(y)
    for part in method.dictionary._maps(c, len(y)):
        shrink(part, method.alpha)
    return c
