"""How compact a split is."""

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._core import gabor
from sparsetf.restoration._layers._windows import TONAL_BOX, TRANSIENT_BOX, gabor_pair
from sparsetf.shrinkage import Neighborhood


def compaction(x: Array, layers: Array, window: int) -> float:
    """The gain in dB from the cost of `x` in its best frame to that of each layer in its own."""
    peak = np.abs(x).max()
    if peak == 0:
        return 0.0
    frames = [*gabor_pair(window), gabor(window // 4)]
    models = list(zip(frames, (TONAL_BOX, TRANSIENT_BOX, (3, 3)), strict=True))
    whole = min(_cost(x / peak, *model) for model in models)
    split = sum(_cost(layer / peak, *model) for layer, model in zip(layers, models, strict=True))
    return float(20 * np.log10(whole / split))


def _cost(x: Array, frame: GaborTransform, box: tuple[int, int]) -> float:
    """The penalty of the convex windowed group lasso."""
    energy = Neighborhood.box(*box).average(np.abs(frame.analyze_signal(x)) ** 2)
    return float(np.sqrt(energy).sum(dtype=np.float64))
