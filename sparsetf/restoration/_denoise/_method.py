"""From a denoiser's parameters to its filters. Each parameter reaches every one of them."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary, UndecimatedWaveletTransform
from sparsetf.restoration._core import Matching, gabor
from sparsetf.restoration._denoise._filters import FrameFilter, Shrinking, WaveletFilter, Wiener
from sparsetf.shrinkage import Neighborhood, ShrinkageLike
from sparsetf.solvers import MomentumLike

Box: TypeAlias = tuple[int, int]

_SHORTEST_WINDOW, _LONGEST_WINDOW = 4, 16384
# Windows of the Wiener filters, in lengths of the sparsest one, and the hops in each. Four hops
# in both would gain only 0.04 dB.
_WIENER_WINDOWS: Sequence[tuple[float, int | Fraction]] = ((1 / 8, 2), (1, Fraction(8, 3)))
_WAVELETS: Sequence[Literal["sym4", "haar"]] = ("sym4", "haar")


class Family(NamedTuple):
    """What tells one denoiser from another: how it shrinks, and what ``"auto"`` is for it."""

    shrinkage: ShrinkageLike
    n_iter: int  # as n_iter_ counts them
    n_steps: int  # of the solver
    momentum: MomentumLike
    # The factor on the noise in the Wiener filters; lower if shrinking biases the first estimate.
    wiener_strength: float
    # Each automatic window, in lengths of the sparsest one, and its neighborhood.
    windows: Sequence[tuple[float, Box]]
    neighborhood_in: Callable[[Dictionary], Box]
    alpha_in: Callable[[Dictionary, Neighborhood, np.dtype, int], float]

    def shrinking(self, n_pooled: int, neighborhood: Neighborhood, alpha: float) -> Shrinking:
        """Its operator and steps, with this neighborhood and threshold."""
        return Shrinking(self.shrinkage, neighborhood, alpha, self.n_steps, self.momentum, n_pooled)


class Method(NamedTuple):
    """A denoiser's checked parameters, with None for ``"auto"``.

    `least_gains` are for short-time frames alone, and for all else.
    """

    family: Family
    alpha: Array | None
    neighborhood: Neighborhood | None
    matching: Matching | None
    stretch_length: int | None
    dictionary: tuple[Dictionary, ...] | None
    wiener: Wiener
    least_gains: tuple[float, float]


def frame_filter(method: Method, window: int, dtype: np.dtype, n_pooled: int) -> FrameFilter:
    """In the user's dictionaries, or in Gabor frames around the sparsest `window`."""
    family = method.family
    if not method.dictionary:
        frames = tuple(_gabor(window * n, 2) for n, _ in family.windows)
        boxes = [box for _, box in family.windows]
        wiener_frames = tuple(_gabor(window * n, n_hops) for n, n_hops in _WIENER_WINDOWS)
    else:
        frames = wiener_frames = method.dictionary
        boxes = list(map(family.neighborhood_in, frames))
    neighborhoods = [method.neighborhood or Neighborhood.box(*box) for box in boxes]
    if method.alpha is None:
        pairs = zip(frames, neighborhoods, strict=True)
        alphas = [family.alpha_in(*pair, dtype, n_pooled) for pair in pairs]
        if not method.dictionary:  # they share one, which can then be given as a number
            alphas = [float(np.mean(alphas))] * len(frames)
    else:
        alphas = np.broadcast_to(method.alpha, len(frames)).tolist()
    shrinkings = tuple(map(partial(family.shrinking, n_pooled), neighborhoods, alphas))
    least_gain = method.least_gains[not all(frame.has_frequency_axis for frame in frames)]
    return FrameFilter(
        frames, shrinkings, method.wiener, wiener_frames, family.wiener_strength, least_gain
    )


def wavelet_filters(
    method: Method, window: int, dtype: np.dtype, n_pooled: int
) -> Iterator[WaveletFilter]:
    """Their thresholds are as many times the suitable ones as `alpha` is in the Gabor frames."""
    family, multiple = method.family, 1.0
    if method.alpha is not None:
        suitable = frame_filter(method._replace(alpha=None), window, dtype, n_pooled).alphas
        multiple = float(method.alpha.mean() / suitable[0])
    for name in _WAVELETS:
        frame = UndecimatedWaveletTransform(name)
        around = method.neighborhood or Neighborhood.box(*family.neighborhood_in(frame))
        alpha = multiple * family.alpha_in(frame, around, dtype, n_pooled)
        shrinking = family.shrinking(n_pooled, around, alpha)
        yield WaveletFilter(name, shrinking, method.wiener, method.least_gains[1])


def _gabor(window_length: float, n_hops: int | Fraction) -> Dictionary:
    return gabor(int(np.clip(window_length, _SHORTEST_WINDOW, _LONGEST_WINDOW)), n_hops)
