"""The penalty ``Σ_g λ_g ‖v_g‖₂ + l1 Σ_g ‖v_g‖₁``, over v ≥ 0 if it is `positive`.

The l1 term and the constraint absorb some of each correlation. What exceeds them, the *excess*,
meets the blocks' norms as the whole correlation would without them.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from sparsetf._compile import inlined, kernel
from sparsetf.linear_model._solver._blocks import Blocks


class Penalty(NamedTuple):
    """A weight λ_g for each block, where infinity keeps it at zero, and the terms on entries."""

    weights: np.ndarray
    l1: float = 0.0
    positive: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether there are only the blocks' norms."""
        return self.l1 == 0 and not self.positive

    def times(self, alpha: float) -> "Penalty":
        """The penalty at this strength."""
        return Penalty(alpha * self.weights, alpha * self.l1, self.positive)

    def restrict(self, chosen: np.ndarray) -> "Penalty":
        """The penalty on some of the blocks."""
        return Penalty(self.weights[chosen], self.l1, self.positive)

    def value(self, blocks: Blocks, latent: np.ndarray) -> float:
        """The penalty on latent vectors that obey the constraint."""
        return penalty_value(self, blocks.indptr, latent)

    def excess(self, correlation: np.ndarray) -> np.ndarray:
        """The function `excess`, of an array."""
        floor = -np.inf if self.positive else -self.l1
        return correlation if self.is_plain else correlation - correlation.clip(floor, self.l1)

    def pressure(self, blocks: Blocks, correlation: np.ndarray) -> np.ndarray:
        """Each block's push away from zero, which is optimal for it up to a pressure of 1.

        Correlations divided by a larger pressure are feasible in the dual.
        """
        return _pressure(self, blocks.indptr, blocks.indices, np.ascontiguousarray(correlation.T))

    def dual_norm(self, blocks: Blocks, correlation: np.ndarray) -> float:
        """The least strength at which no pressure is above 1."""
        # The l1 norm is at least the l2 norm, and at most the root of the size times that.
        norms_alone = Penalty(self.weights + self.l1, 0.0, self.positive)
        ceiling = norms_alone.pressure(blocks, correlation).max()
        if self.l1 == 0 or not 0 < ceiling < np.inf:
            return float(ceiling)

        def surplus(share: float) -> float:
            return self.times(share * ceiling).pressure(blocks, correlation).max() - 1

        return float(ceiling * brentq(surplus, 0.5 / np.sqrt(correlation.size), 2, xtol=1e-16))


@inlined
def excess(value: float, l1: float, positive: bool) -> float:
    """What the l1 term and the constraint leave of a correlation."""
    return value - min(max(value, -np.inf if positive else -l1), l1)


@inlined
def duality_gap(loss: float, pressure: float, penalty: float, pairing: float) -> float:
    """A quadratic model's gap, given the largest pressure and ``Σ correlation * coef``."""
    scale = 1 / max(1.0, pressure)
    return (1 - scale) ** 2 * loss + penalty - scale * pairing


@kernel
def penalty_value(penalty: Penalty, indptr: np.ndarray, latent: np.ndarray) -> float:
    """`Penalty.value`, for kernels."""
    (weights, l1, _), values, n_tasks, value = penalty, latent.reshape(-1), latent.shape[1], 0.0
    for block in range(len(weights)):
        energy = size = 0.0
        for i in range(np.uintp(indptr[block] * n_tasks), np.uintp(indptr[block + 1] * n_tasks)):
            energy, size = energy + values[i] * values[i], size + abs(values[i])
        value += weights[block] * np.sqrt(energy) + l1 * size
    return value


@kernel
def _pressure(
    penalty: Penalty, indptr: np.ndarray, indices: np.ndarray, correlation: np.ndarray
) -> np.ndarray:
    """``(‖excess‖₂ + the largest absorbed push) / (λ + l1)``, from (n_features, n_tasks)."""
    weights, l1, positive = penalty
    energy, absorbed = np.zeros(len(correlation)), np.zeros(len(correlation))
    for feature in range(len(correlation)):
        total = 0.0
        for task in range(correlation.shape[1]):
            over = excess(correlation[feature, task], l1, positive)
            total += over * over
        energy[feature] = total
        for task in range(correlation.shape[1] if l1 else 0):
            value = correlation[feature, task]
            absorbed[feature] = max(absorbed[feature], min(value if positive else abs(value), l1))
    pressure = np.empty(len(weights))
    for block in range(len(weights)):
        total = peak = 0.0
        for i in range(indptr[block], indptr[block + 1]):
            total += energy[np.uintp(indices[i])]
        for i in range(indptr[block], indptr[block + 1] if l1 else 0):
            peak = max(peak, absorbed[indices[i]])
        pressure[block] = (np.sqrt(total) + peak) / (weights[block] + l1)
    return pressure
