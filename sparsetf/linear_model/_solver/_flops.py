"""What the solver's means cost, in operations of a large matrix product.

Costs are counted and never timed, so results repeat exactly. The constants are rough ratios of
measured times; they decide how fast a problem is solved, and not how well.
"""

from typing import NamedTuple

import numpy as np

from sparsetf.linear_model._solver._hessian import Hessian
from sparsetf.linear_model._solver._penalty import Penalty
from sparsetf.linear_model._solver._products import Matrix

_MAX_MATRIX_SIZE = 2**24  # unless the atoms are larger still
# Overheads, which do not grow with the samples.
_PER_ROUND, _PER_NEWTON_STEP, _PER_GRAM, _PER_SWEEP, _PER_ENTRY = 1e7, 5e6, 2e6, 2e5, 3e3
_SPARSE_SLOWDOWN = 8
_FEW_SAMPLES = 64  # overheads hide fewer
_NEWTON_STEPS = 3  # what it usually takes after some sweeps


class Flops(NamedTuple):
    """Infinite where memory forbids a means, or it would not help."""

    preparation: float  # of sweeps over the samples
    sweep: float
    gram: float
    gram_sweep: float
    newton: float


def round_flops(X: Matrix, n_tasks: int) -> float:
    """The cost of checking every block and choosing a new working set."""
    return _PER_ROUND + _thin_product(X.shape[1] * _length(X, X.shape[1]), n_tasks)


def count_flops(hessian: Hessian, penalty: Penalty, n_tasks: int) -> Flops:
    """The flops over one working set."""
    blocks, n_coupled = hessian.blocks, hessian.curvature.n_coupled
    n_features, n_samples = hessian.atoms.shape
    n_blocks, n_entries = len(blocks), len(blocks.indices)
    length, n_samples = _length(hessian.atoms, n_features), max(n_samples, _FEW_SAMPLES)
    height = n_features * n_coupled  # of the Gram matrix, and of the root
    rank = height if n_coupled > 1 else min(n_features, n_samples)
    # The values in the blocks' own Gram matrices.
    within = n_entries if n_entries == n_blocks else float(blocks.sizes @ blocks.sizes)

    overhead = _PER_SWEEP + _PER_ENTRY * n_entries + 16 * within * n_tasks
    preparation = 8 * within * length
    sweep = overhead + 2 * _thin_product(n_entries * length, n_tasks)
    sweep *= 3 if n_coupled > 1 else 1  # the true curvature has to correct it
    if max(height * rank, n_blocks**2) > max(_MAX_MATRIX_SIZE, hessian.atoms.size):
        return Flops(preparation, sweep, np.inf, np.inf, np.inf)

    gram, gram_sweep, n_apart = 0.0, np.inf, n_tasks // n_coupled
    if n_coupled > 1 or n_features < n_samples:
        gram = height * n_coupled * min(n_features, 2 * len(hessian.new)) * length
        gram += _PER_GRAM if gram else 0
        gram_sweep = overhead + _thin_product(n_entries * n_coupled * height, n_apart)
    n_ridges = 1 if penalty.is_plain else 3 * n_apart
    n_products = 1 if penalty.is_plain and n_blocks == n_entries else n_apart
    step = _PER_NEWTON_STEP + n_ridges * rank**2 * (height + rank) + n_blocks**3
    step += n_products * n_blocks * rank * (rank + n_blocks)
    return Flops(preparation, sweep, gram, gram_sweep, _NEWTON_STEPS * step)


def _length(matrix: Matrix, n_features: int) -> float:
    """What reading one feature costs."""
    if matrix.shape[0] * matrix.shape[1] <= _FEW_SAMPLES * n_features:
        return _FEW_SAMPLES
    size = matrix.size * (1 if isinstance(matrix, np.ndarray) else _SPARSE_SLOWDOWN)
    return max(size / n_features, _FEW_SAMPLES)


def _thin_product(size: float, n_tasks: int) -> float:
    """Reading a value costs about as much as using it for two tasks."""
    return 3 * size * (n_tasks + 2)
