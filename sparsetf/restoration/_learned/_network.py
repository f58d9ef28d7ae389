"""A small network of rectified units, applied to the features of every coefficient.

A layer is an array ``(n_outputs, n_inputs + 1)`` whose last column is the bias.
"""

from collections.abc import Sequence

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array

# The features, the two layers of hidden units, and the gains.
LAYER_SIZES = (16, 16, 16, 2)
# Coefficients that pass through the layers together, and stay in the first cache meanwhile.
# A power of two would make their rows compete for the same places in it.
_TILE = 288
# The inputs of each layer must be a multiple of this.
_UNROLLED = 8


def network_gains(layers: Sequence[Array], features: Array) -> Array:
    """Two gains between 0 and 1 for each coefficient. They and the features are the first axis."""
    first, second, last = layers
    out = np.empty((len(last), *features.shape[1:]), np.float32)
    _forward(first, second, last, features.reshape(len(features), -1), out.reshape(len(out), -1))
    return squash(out)


def squash(output: Array) -> Array:
    """Apply in place a sigmoid, which reaches 0 and 1 exactly."""
    np.tanh(output, out=output)
    output += 1
    output *= 0.5
    return output


@kernel
def _layer(weights: Array, x: Array, out: Array, least: np.float32) -> None:
    """A sum over a fixed number of inputs is unrolled, and the loop over the tile vectorised."""
    for j in range(len(weights)):
        row, bias = out[j * _TILE :], weights[j, -1]
        for i in range(_TILE):
            row[i] = bias
        for first in range(0, weights.shape[1] - 1, _UNROLLED):
            own, inputs = weights[j, first:], x[first * _TILE :]
            for i in range(_TILE):
                total = row[i]
                for k in range(_UNROLLED):
                    total += own[k] * inputs[k * _TILE + i]
                row[i] = total
        for i in range(_TILE):
            row[i] = max(row[i], least)


@kernel
def _forward(first: Array, second: Array, last: Array, features: Array, out: Array) -> None:
    """Whole tiles only, so that no result is rounded according to its place in the batch."""
    x = np.zeros(len(features) * _TILE, np.float32)
    hidden = np.empty(len(first) * _TILE, np.float32)
    deeper = np.empty(len(second) * _TILE, np.float32)
    y = np.empty(len(last) * _TILE, np.float32)
    for start in range(0, features.shape[1], _TILE):
        n = min(_TILE, features.shape[1] - start)
        for k in range(len(features)):
            _copy(features[k, start:], x[k * _TILE :], n)
        _layer(first, x, hidden, np.float32(0))
        _layer(second, hidden, deeper, np.float32(0))
        _layer(last, deeper, y, np.float32(-np.inf))
        for k in range(len(out)):
            _copy(y[k * _TILE :], out[k, start:], n)


@inlined
def _copy(source: Array, target: Array, n: int) -> None:
    """Several times as fast as numba's assignment to a slice."""
    for i in range(n):
        target[i] = source[i]
