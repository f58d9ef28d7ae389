"""How compact a split is."""

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._recipes import gabor
from sparsetf.shrinkage import Neighborhood

TONAL_BOX, TRANSIENT_BOX = (1, 7), (7, 3)
_WINDOW_RATIO = 16
# In a longer window, a click takes the noise around it along.
_LONGEST_TRANSIENT = 512


def gabor_pair(long_window: int) -> list[GaborTransform]:
    """The tonal and the transient frame."""
    return [gabor(long_window), gabor(min(long_window // _WINDOW_RATIO, _LONGEST_TRANSIENT))]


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
