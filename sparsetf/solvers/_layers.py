"""Iterative shrinkage over several dictionaries, each with its own operator."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.shrinkage._registry import Shrink


def separate(
    y: Array, models: Sequence[tuple[Dictionary, Shrink]], schedule: Iterable[Sequence[Any]]
) -> Array:
    """One row for each model's layer of `y`, and a last row for what is left.

    `schedule` has a threshold for each model at every iteration. The layers take their proximal
    steps in turn, which allows each a step size of 1.
    """
    layers = np.zeros((len(models) + 1, len(y)), y.dtype)
    residual = layers[-1]
    residual[:] = y
    states = [dictionary._analyze(layers[0]) for dictionary, _ in models]
    steps = [np.empty_like(state) for state in states]
    for alphas in schedule:
        for i, (dictionary, shrink) in enumerate(models):
            states[i] += dictionary._analyze(residual, steps[i])
            for c in dictionary._maps(states[i], len(y)):
                shrink(c, alphas[i])
            residual += layers[i]
            residual -= dictionary._synthesize(states[i], layers[i])
    residual[:] = y - layers[:-1].sum(axis=0)  # free of the rounding of all those updates
    return layers
