"""Which blocks to work on next, and how far to take them."""

from typing import NamedTuple

import numpy as np

from sparsetf.linear_model._solver._blocks import Blocks
from sparsetf.linear_model._solver._flops import round_flops
from sparsetf.linear_model._solver._losses import Point
from sparsetf.linear_model._solver._penalty import Penalty
from sparsetf.linear_model._solver._products import Matrix

_MIN_NEW_BLOCKS = 16
_NEARLY_ACTIVE = 0.9  # the pressure from which a block at zero is worth watching
_SLACK = 1.25  # a working set may be this much larger than it need be


class WorkingSet(NamedTuple):
    """Some of the blocks, and what `Blocks.restrict` says about them."""

    chosen: np.ndarray
    blocks: Blocks
    entries: np.ndarray
    features: np.ndarray


class Iterate(NamedTuple):
    """Latent vectors that are zero outside a working set, and the loss's derivatives there."""

    working: WorkingSet
    latent: np.ndarray  # of the working set, like the next two
    coef: np.ndarray
    norms: np.ndarray
    point: Point
    correlation: np.ndarray  # of the residual with every feature

    def cost(self, penalty: Penalty) -> float:
        """The value of a penalty on all blocks."""
        return penalty.restrict(self.working.chosen).value(self.working.blocks, self.latent)

    def objective(self, penalty: Penalty) -> float:
        return self.point.value + self.cost(penalty)


class Chooser:
    """Chooses working sets, weighing the work on one against the cost of a new round."""

    def __init__(self, X: Matrix, n_tasks: int, blocks: Blocks) -> None:
        self.round_flops = round_flops(X, n_tasks)
        # Blocks whose Gram matrix costs a twelfth of a round are cheaper to take than to miss.
        n_entries = np.sqrt(self.round_flops / 12 / X.shape[0])
        self._min_growth = max(_MIN_NEW_BLOCKS, int(n_entries * len(blocks) / len(blocks.indices)))

    def choose(
        self, iterate: Iterate, pressure: np.ndarray, penalty: Penalty
    ) -> tuple[np.ndarray, float]:
        """The active blocks and those under the most pressure, and the work to spare for them.

        Precision is wasted on a set that will change, so only one that may well be the last gets
        unlimited work. If the current set will do, its own array is returned.
        """
        current = iterate.working.chosen
        active = current[iterate.norms > 0]
        pressure[active] = np.inf
        n_active, n_needed = len(active), int(np.count_nonzero(pressure > 1))
        n_violators = n_needed - n_active
        growth = 3 if n_active >= 0.9 * len(current) else 1  # faster if the last set filled up
        n_new = min(max(self._min_growth, growth * n_active), 2 * n_violators + n_active // 10 + 8)
        size = min(n_active + n_new, int(np.count_nonzero(pressure > _NEARLY_ACTIVE)))
        if size > 0.75 * len(pressure):
            allowed = np.isfinite(penalty.weights).nonzero()[0]
            return current if len(current) == len(allowed) else allowed, np.inf
        has_all = np.count_nonzero(pressure[current] > 1) == n_needed
        if has_all and len(current) <= _SLACK * size + 8:
            return current, np.inf

        chosen = np.sort(np.argpartition(-pressure, size - 1)[:size])
        if n_violators > n_active / 4:
            return chosen, self.round_flops / 2
        # If it takes long, a set with many idle blocks is worth a round to thin it out.
        return chosen, np.inf if size <= _SLACK * n_active else 8 * self.round_flops
