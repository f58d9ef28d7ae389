"""Splitting one block, once every setting is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._baseline import baseline
from sparsetf.restoration._noise._profile import NoiseProfile
from sparsetf.shrinkage import Neighborhood
from sparsetf.shrinkage._registry import make_shrink
from sparsetf.solvers._layers import separate

# Both are relative to a block's peak.
_LOWEST_LEVEL, _LOUDEST_NOISE = 1e-5, 1e12


class Model(NamedTuple):
    """What one layer is sparse in, and how it is shrunk."""

    dictionary: Dictionary
    shrinkage: Any
    neighborhood: Neighborhood
    alpha: float


@dataclass(frozen=True)
class Separator:
    """Thresholds follow a level of white noise that falls until it sinks below the real noise."""

    models: Sequence[Model]
    noise: NoiseProfile
    falling: bool
    n_iter: int

    def __call__(self, x: Array) -> Array:
        # An offset goes to the tonal layer as it is. The constant schedule is left exact.
        offset = baseline(x) if self.falling else 0
        x = x - offset
        peak = float(np.abs(x).max()) or 1.0
        y = (x.astype(float) / peak).astype(x.dtype)
        units, floors, tops = [], [], []  # for each layer, in levels but for the unit itself
        for dictionary, _, _, alpha in self.models:
            gain = dictionary._atom_energy() ** 0.5
            noise = self.noise.deviations(dictionary, len(y), np.dtype(np.float64))
            units.append(alpha * gain)
            floors.append((np.minimum(noise, _LOUDEST_NOISE * peak) / peak / gain).astype(y.dtype))
            tops.append(float(np.abs(dictionary._analyze(y)).max()) / units[-1])
        levels = np.zeros(self.n_iter)
        if self.falling:
            bottom = max(min(float(floor.min()) for floor in floors), _LOWEST_LEVEL)
            levels = np.geomspace(bottom, max(2 * min(tops), bottom), self.n_iter)[::-1]
        schedule = (
            [unit * np.maximum(floor, level) for unit, floor in zip(units, floors, strict=True)]
            for level in levels.tolist()
        )
        models = [(m.dictionary, make_shrink(m.shrinkage, m.neighborhood)) for m in self.models]
        layers = separate(y, models, schedule) * x.dtype.type(peak)
        layers[0] += offset
        return layers
