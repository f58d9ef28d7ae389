"""The blend of several denoisers that has the least error, by Stein's unbiased risk estimate.

For weights w that add up to one, the expected squared error of ``Σ w f(y)`` is a constant plus
``‖Σ w (f(y) − y)‖² + 2 Σ w d``, where d is how much of the noise a denoiser lets through. That is
found by adding a little more noise. The input itself is one of the candidates.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Protocol

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._denoise._whitening import BatchNoise

# The probe's size, relative to the noise.
_STEP = 0.1
# Weights are tried in steps of one over this.
_RESOLUTION = 10
# Blends are averaged with weights exp(−risk / (this × the noise's variance)), which makes the
# result continuous in the signal. 4 is the least for which Leung and Barron bound the risk.
_TEMPERATURE = 4


class Filter(Protocol):
    """One way to denoise a batch."""

    def apply(self, y: Array, noise: BatchNoise) -> Array:
        """The rows of `y` without their noise."""


def blend(filters: Sequence[Filter], trust: float, y: Array, noise: BatchNoise) -> Array:
    """The best blend for each row; with less `trust` than 1, partly the first filter's result."""
    if len(filters) == 1:
        return filters[0].apply(y, noise)
    probe = noise.draw(y)
    unit = np.sqrt(np.mean(np.square(probe), axis=1, keepdims=True))
    results = np.array([one.apply(y, noise) for one in filters])
    responses = np.array([one.apply(y + _STEP * probe, noise) for one in filters]) - results
    # Both are measured from the input, which changes nothing and lets all of the noise through.
    changes = (results - y) / unit
    passed = np.sum(probe / unit * ((responses / _STEP - probe) / unit), axis=-1, dtype=float)
    weights = trust * _best_weights(changes, passed)
    weights[0] += 1 - trust
    return y + unit * np.sum(weights[..., None].astype(y.dtype) * changes, axis=0)


def _best_weights(changes: Array, passed: Array) -> Array:
    """Of shape ``(n_filters, n_rows)``; what they leave of 1 is the input's."""
    tried = _weight_grid(len(changes))
    risks = 2 * np.sum(passed[..., None] * tried[:, None], axis=0)
    for i, j in product(range(len(changes)), repeat=2):
        overlap = np.sum(changes[i] * changes[j], axis=-1, dtype=float)
        risks += np.outer(overlap, tried[i] * tried[j])
    odds = np.exp((risks.min(axis=1, keepdims=True) - risks) / _TEMPERATURE)
    return np.sum(odds * tried[:, None], axis=-1) / odds.sum(axis=-1)


@cache
def _weight_grid(n_filters: int) -> Array:
    steps = product(range(_RESOLUTION + 1), repeat=n_filters)
    return np.array([w for w in steps if sum(w) <= _RESOLUTION]).T.copy() / _RESOLUTION
