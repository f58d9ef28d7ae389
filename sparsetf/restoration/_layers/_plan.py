"""From a decomposer's parameters and a group's windows and noise, to spans and their recipes."""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from sparsetf._typing import Auto
from sparsetf._validation import is_auto, or_automatic
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import (
    Findings,
    Group,
    Plan,
    Span,
    gabor,
    n_times,
    overlapping_spans,
    time_grid,
)
from sparsetf.restoration._denoise import Planner
from sparsetf.restoration._layers._recipe import Layering, Split
from sparsetf.restoration._layers._windows import gabor_pair, window_for_partials
from sparsetf.restoration._measure import excerpt
from sparsetf.shrinkage import Neighborhood, ShrinkageLike
from sparsetf.solvers import Prior

# Shorter windows have too few bins between partials to show what is broadband.
_SHORTEST_SIEVED = 1024
_SPAN_LENGTH = 2**18


class Layer(NamedTuple):
    """One layer's checked parameters."""

    dictionary: Dictionary | Auto
    shrinkage: ShrinkageLike
    neighborhood: Neighborhood
    alpha: float

    def prior(self, automatic: Dictionary) -> Prior:
        """Its weight is the layer's last threshold."""
        dictionary = or_automatic(self.dictionary, automatic)
        return Prior(dictionary, self.shrinkage, self.neighborhood, weight=self.alpha)


class Decomposition(NamedTuple):
    """A decomposer's checked parameters."""

    layers: tuple[Layer, Layer]
    is_falling: bool
    n_iter: int
    is_refined: bool


def plan_layers(
    decomposition: Decomposition, denoiser: Planner, groups: Sequence[Group]
) -> list[Plan]:
    """The denoiser's cautions are dropped, since their cures are not parameters here."""
    splits_for, plans = cache(partial(_splits, decomposition)), []
    for group, (choice, channels) in zip(groups, denoiser.decide(groups), strict=True):
        splits = splits_for(window_for_partials(excerpt(group.channels)))
        recipe = Layering(choice.recipe if decomposition.is_refined else None, splits)
        reach = 2 * int(np.max(choice.findings["window_lengths_"])) * decomposition.is_refined
        spans = [
            Span(*cut, (recipe,), [channel.between(*cut) for channel in channels])
            for cut in _cuts(decomposition, splits[-1], n_times(group.channels), reach)
        ]
        grids = (prior.dictionaries[0].time_grid for prior in splits[0].priors)
        windows = [grid.window_length if grid else n_times(group.channels) for grid in grids]
        findings: Findings = {
            "noise_std_": [channel.noise.std() for channel in channels],
            "window_lengths_": [windows] * len(channels),
        }
        plans.append(Plan(group, spans, findings, n_iter=decomposition.n_iter))
    return plans


def _splits(decomposition: Decomposition, window: int) -> tuple[Split, ...]:
    """Those that are averaged, for a signal whose partials are sparsest in this window."""
    is_open = any(is_auto(layer.dictionary) for layer in decomposition.layers)
    return tuple(
        Split(
            tuple(map(Layer.prior, decomposition.layers, gabor_pair(long))),
            decomposition.is_falling,
            decomposition.n_iter,
            sieve=gabor(long // 2)
            if decomposition.is_refined and long >= _SHORTEST_SIEVED
            else None,
            dtype=np.float32 if is_open else None,  # ample, and twice as fast
        )
        for long in ([window, 2 * window] if is_open else [window])
    )


def _cuts(
    decomposition: Decomposition, split: Split, length: int, least_margin: int
) -> list[tuple[int, int]]:
    if not (grid := time_grid(prior.dictionaries[0] for prior in split.priors)):
        return [(0, length)]
    window, hop = grid
    margin = 2 * window + hop * max(layer.neighborhood.shape[1] for layer in decomposition.layers)
    return overlapping_spans(0, length, _SPAN_LENGTH, max(margin, least_margin), hop)
