"""Fitting a network's gains by Adam.

scikit-learn's perceptrons cannot minimise this loss, in which two sigmoid outputs share one error.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sparsetf._validation import Array
from sparsetf.restoration._learned._network import LAYER_SIZES, squash

BATCH_SIZE = 512
_SHAPES = [(n_inputs + 1, n_outputs) for n_inputs, n_outputs in pairwise(LAYER_SIZES)]
_LEARNING_RATE, _WARM_UP_STEPS = 0.02, 30
# How fast Adam's means of the gradient and of its square forget.
_FORGETTING, _SQUARE_FORGETTING = 0.1, 0.01
# A gain that is wrongly stuck at 0 or 1, where the sigmoid is flat, still gets this slope.
_LEAK = 0.05
# Whitening amplifies no combination of features beyond the inverse root of this.
_RIDGE = 0.05


class Examples(NamedTuple):
    """Coefficients, in rows. The loss of the gains g on one is ``gᵀ gram g / 2 − gᵀ target``."""

    features: Array
    gram: Array
    target: Array


def train(examples: Examples, n_steps: int, rng: Generator) -> list[Array]:
    """The layers of a network that takes the features as they are."""
    mean, whitening = _whitening(examples.features)
    order = rng.permutation(len(examples.features))
    inputs, gram, target = (column.take(order, axis=0) for column in examples)
    inputs -= mean
    inputs = inputs @ whitening
    weights, gradient, velocity, square = np.zeros((4, np.prod(_SHAPES, axis=1).sum()), np.float32)
    layers, slopes = _as_layers(weights), _as_layers(gradient)
    for layer in layers:
        layer[:-1] = rng.standard_normal(layer[:-1].shape) / np.sqrt(len(layer))
    # It starts by keeping nearly all, or the cleanest mixtures would slam that gain to 1.
    layers[-1][:-1] /= 10
    layers[-1][-1] = 2, -0.5
    starts = rng.integers(max(1, len(inputs) - BATCH_SIZE), size=n_steps)
    for step, start in enumerate(starts, 1):
        batch = slice(start, start + BATCH_SIZE)
        backpropagate(layers, Examples(inputs[batch], gram[batch], target[batch]), slopes)
        square += _SQUARE_FORGETTING * (gradient**2 - square)
        velocity += _FORGETTING * (gradient - velocity)
        spread = np.sqrt(square / (1 - (1 - _SQUARE_FORGETTING) ** step)) + 1e-12
        rate = _LEARNING_RATE * min(step / _WARM_UP_STEPS, 1) * (1 - (step - 1) / n_steps)
        weights -= rate * velocity / spread
    layers[0][:-1] = whitening @ layers[0][:-1]
    layers[0][-1] -= mean @ layers[0][:-1]
    return [layer.T.copy() for layer in layers]


def backpropagate(layers: Sequence[Array], examples: Examples, slopes: Sequence[Array]) -> None:
    """Write the gradient of the loss to `slopes`. Here a layer has its bias in the last row."""
    inputs = [examples.features]
    for layer in layers[:-1]:
        hidden = inputs[-1] @ layer[:-1]
        hidden += layer[-1]
        inputs.append(np.maximum(hidden, 0, out=hidden))
    gains = squash(inputs[-1] @ layers[-1][:-1] + layers[-1][-1])
    error = examples.gram[:, 0] * gains[:, :1] + examples.gram[:, 1] * gains[:, 1:]
    error -= examples.target
    error *= 2 * gains * (1 - gains) + _LEAK * np.where(error > 0, gains, 1 - gains)
    ones = np.ones(len(error), error.dtype)
    for index in reversed(range(len(layers))):
        slopes[index][:-1], slopes[index][-1] = inputs[index].T @ error, ones @ error
        if index:
            error = error @ layers[index][:-1].T
            error *= inputs[index] > 0


def _as_layers(weights: Array) -> list[Array]:
    """Views of one vector, so that a step of Adam is a few operations for the whole network."""
    parts = np.split(weights, np.cumsum(np.prod(_SHAPES, axis=1))[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, _SHAPES, strict=True)]


def _whitening(features: Array) -> tuple[Array, Array]:
    """The mean, and a matrix that decorrelates. A feature that never varied will be ignored."""
    sample = features[:: max(1, len(features) // 2**14)].astype(float)
    mean, spread = sample.mean(axis=0), sample.std(axis=0)
    scale = 1 / np.where(spread > 1e-3, spread, np.inf)
    sample = (sample - mean) * scale
    values, vectors = np.linalg.eigh(np.einsum("ki,kj->ij", sample, sample) / len(sample))
    whitening = scale[:, None] * (vectors / np.sqrt(values + _RIDGE)) @ vectors.T
    return mean.astype(np.float32), whitening.astype(np.float32)
