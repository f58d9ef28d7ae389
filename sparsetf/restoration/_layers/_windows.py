"""How compact a split is, and the windows in which a signal splits best."""

from functools import partial

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._baseline import baseline
from sparsetf.restoration._blocks import Samples
from sparsetf.restoration._layers._separator import Model, Separator
from sparsetf.restoration._noise._profile import NoiseProfile
from sparsetf.restoration._resolution import excerpt
from sparsetf.shrinkage import Neighborhood

TONAL_BOX, TRANSIENT_BOX = (1, 7), (7, 3)
_WINDOW_RATIO = 16
_SHORTEST = 4 * _WINDOW_RATIO
_TRIED = (512, 1024, 2048, 4096)
_TRIAL_LENGTH, _TRIAL_ITERATIONS = 2**16, 15


def gabor_pair(long_window: int) -> list[GaborTransform]:
    """The tonal and the transient frame."""
    return [GaborTransform(long_window), GaborTransform(long_window // _WINDOW_RATIO)]


def choose_long_window(x: Samples) -> int:
    """Twice the window of the most compact trial split, which errs on the short side."""
    samples = excerpt(x)
    samples = samples[max(0, len(samples) - _TRIAL_LENGTH) // 2 :][:_TRIAL_LENGTH]
    samples = samples - baseline(samples)
    tried = [length for length in _TRIED if 4 * length <= len(samples)]
    if not tried or not samples.any():
        return max(_SHORTEST, min(_TRIED[0], 1 << (len(x) // 4).bit_length()))
    samples = (samples / np.abs(samples).max()).astype(np.float32)
    return 2 * min(tried, key=partial(_trial_cost, samples))


def compaction(x: Array, layers: Array) -> float:
    """The gain in dB from the cost of `x` in its best frame to that of each layer in its own."""
    peak = np.abs(x).max()
    if peak == 0:
        return 0.0
    window = choose_long_window(x)
    frames = [*gabor_pair(window), GaborTransform(window // 4)]
    models = list(zip(frames, (TONAL_BOX, TRANSIENT_BOX, (3, 3)), strict=True))
    whole = min(_cost(x / peak, *model) for model in models)
    split = sum(_cost(layer / peak, *model) for layer, model in zip(layers, models, strict=True))
    return float(20 * np.log10(whole / split))


def _cost(x: Array, frame: GaborTransform, box: tuple[int, int]) -> float:
    """The penalty of the convex windowed group lasso."""
    energy = Neighborhood.box(*box).average(np.abs(frame._analyze(x)) ** 2)
    return float(np.sqrt(energy).sum(dtype=np.float64))


def _trial_cost(x: Array, window: int) -> float:
    pairs = list(zip(gabor_pair(window), (TONAL_BOX, TRANSIENT_BOX), strict=True))
    models = [Model(frame, "pew", Neighborhood.box(*box), 1) for frame, box in pairs]
    layers = Separator(models, NoiseProfile.steady(0.0), True, _TRIAL_ITERATIONS)(x)
    return sum(_cost(layer, *pair) for layer, pair in zip(layers[:2], pairs, strict=True))
