"""Minimise a model over one working set, by ever heavier means.

Sweeps come first. Compressing the model and Newton's method each have a price, which is paid
only once the sweeps have cost about as much: easy problems never pay it, and hard ones lose
little by the wait. Prices are counted in operations, never timed, so results repeat exactly.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dposv

from ._model import Model
from ._newton import newton

_HISTORY = 5  # sweeps between two extrapolations
_MAX_MATRIX_SIZE = 2**24  # unless the atoms are larger still

# Overheads, as the floating-point operations that would take as long.
_PER_SWEEP, _PER_ENTRY, _PER_NEWTON_STEP = 3e5, 2e3, 1e7
_SPARSE_SLOWDOWN = 8


def descend(model: Model, target: float, max_sweeps: int, verify: bool) -> int:
    """Bring the model's duality gap down to about `target`; count the sweeps and steps.

    Sweeps stop on an estimate of the gap, unless told to `verify` it.
    """
    before_compressing, before_newton = _budgets(model) or (max_sweeps, 0)
    n_sweeps, is_done = _sweep_until(model, target, min(before_compressing, max_sweeps), verify)
    if is_done or n_sweeps == max_sweeps:
        return n_sweeps
    model = model.compress()
    more, is_done = _sweep_until(model, target, min(before_newton, max_sweeps - n_sweeps), verify)
    n_sweeps += more
    if is_done or n_sweeps == max_sweeps or not model.atoms.size:
        return n_sweeps
    return n_sweeps + newton(model, target, max_sweeps - n_sweeps)


def _budgets(model: Model) -> tuple[int, int] | None:
    """The sweeps to make before compressing and before Newton, or None if memory forbids both."""
    (n_features, n_samples), n_coupled = model.atoms.shape, model.curvature.n_coupled
    n_tasks, n_blocks = model.latent.shape[1] // n_coupled, len(model.blocks)
    height = n_features * n_coupled  # the compressed atoms are height × rank
    rank = height if n_coupled > 1 else min(n_features, n_samples)
    if max(height * rank, n_blocks**2) > max(_MAX_MATRIX_SIZE, model.atoms.size):
        return None

    length = (
        model.atoms.size / n_features * (_SPARSE_SLOWDOWN if sparse.issparse(model.atoms) else 1)
    )
    plain_sweep = _sweep_price(model, length * (2 if n_coupled > 1 else 1))
    compressed_sweep = _sweep_price(model, rank)
    compression = _PER_NEWTON_STEP + (height**2 * (length + height) if rank == height else 0)
    ridge, hessian = rank**2 * (height + rank), n_blocks * n_tasks * rank * (rank + n_blocks)
    newton_step = _PER_NEWTON_STEP + ridge + hessian + n_blocks**3
    if n_coupled == 1 and compressed_sweep > plain_sweep / 2:  # only Newton would profit
        compression, newton_step = compression + newton_step, 0
    return 2 * _HISTORY + int(compression / plain_sweep), int(newton_step / compressed_sweep)


def _sweep_price(model: Model, length: float) -> float:
    return _PER_SWEEP + 4 * length * model.latent.size + _PER_ENTRY * len(model.latent)


def _sweep_until(model: Model, target: float, max_sweeps: int, verify: bool) -> tuple[int, bool]:
    """Sweep, extrapolating now and then. Returns the count and whether `target` was met."""
    history = np.empty((_HISTORY + 1, *model.latent.shape))
    gap, is_slow = 0.0, False
    for n_sweeps in range(max_sweeps):
        place = n_sweeps % _HISTORY
        if n_sweeps and not place:
            history[-1], gap = model.latent, 0.0
            model.try_step(_anderson_step(history))
        history[place] = model.latent
        previous, gap = gap, model.sweep()
        # The estimate lags behind by a sweep, which probably gained as much as the one before.
        seems_done = gap <= target or gap * gap <= target * previous
        if seems_done and not (verify and model.exact_gap() > target):
            return n_sweeps + 1, True
        if not is_slow and gap > previous / 2 > 0:
            is_slow = True
            model.overshoot()
    return max_sweeps, False


def _anderson_step(history: np.ndarray) -> np.ndarray:
    """The way from the last iterate to the mix of iterates whose moves cancel best."""
    iterates = history.reshape(len(history), -1)
    moves = iterates[1:] - iterates[:-1]
    products = moves @ moves.T
    products /= products.trace() or 1.0
    products.flat[:: len(moves) + 1] += 1e-10
    mix = dposv(products, np.ones(len(moves)))[1]
    return (-mix.cumsum()[:-1] / mix.sum() @ moves[1:]).reshape(history.shape[1:])
