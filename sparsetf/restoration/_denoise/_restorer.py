"""Denoising one block, once every setting is known."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._denoise._profile import NoiseProfile
from sparsetf.shrinkage import Neighborhood, wiener
from sparsetf.shrinkage._registry import Shrink
from sparsetf.solvers._data_terms import noisy
from sparsetf.solvers._problems import SynthesisProblem
from sparsetf.solvers._proximal import Inertia, iterate

# The noise is held within this factor of the block's peak, so that whitening cannot overflow.
_NOISE_RANGE = 1e12


class Method(NamedTuple):
    """How to shrink whitened coefficients in one dictionary."""

    dictionary: Dictionary
    shrink: Shrink
    neighborhood: Neighborhood
    alpha: float
    n_steps: int
    momentum: float | str


class Restorer(NamedTuple):
    """The mean of several methods' results, then Wiener filtering, then the attenuation limit."""

    methods: Sequence[Method]
    noise: NoiseProfile
    wiener: bool | str
    least_gain: float

    def __call__(self, x: Array) -> Array:
        peak = np.abs(x).max()
        if peak == 0 or not self.noise.spectra.any():
            return x.copy()
        y = x / peak
        spectra = np.clip(self.noise.spectra / peak, 1 / _NOISE_RANGE, _NOISE_RANGE)
        noise = self.noise._replace(spectra=spectra)
        total = np.zeros_like(y)
        for method in self.methods:
            deviations = noise.deviations(method.dictionary, len(y), y.dtype)
            c = _shrink(method, y, deviations)
            if self.wiener:
                neighborhood = method.neighborhood if self.wiener == "persistent" else None
                c = wiener(method.dictionary._analyze(y), deviations, neighborhood, pilot=c)
            total += method.dictionary._synthesize(c, np.empty_like(y))
        return (total * ((1 - self.least_gain) / len(self.methods)) + self.least_gain * y) * peak


def _shrink(method: Method, y: Array, deviations: Array) -> Array:
    def shrink(c: Array, alpha: Any) -> Array:
        c /= deviations
        c = method.shrink(c, alpha)
        c *= deviations
        return c

    if method.n_steps == 1:
        return shrink(method.dictionary._analyze(y), method.alpha)
    problem = SynthesisProblem(method.dictionary, noisy(y), shrink)
    return iterate(problem, [method.alpha], method.n_steps, Inertia(method.momentum))[0]
