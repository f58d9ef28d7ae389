"""Minimise a quadratic model plus the penalty over one working set."""

import numpy as np
from scipy.linalg.lapack import dposv

from ._models import Model

_HISTORY = 5


def descend(model: Model, loss: float, reduction: float, max_sweeps: int) -> int:
    """Sweep until the model's duality gap has shrunk by `reduction`; count the sweeps."""
    target = reduction * _duality_gap(model, loss)
    history = np.empty((_HISTORY + 1, *model.latent.shape))
    n_sweeps = 0
    while True:
        history[0] = model.latent
        for iterate in history[1:]:
            model.sweep()
            iterate[:] = model.latent
            n_sweeps += 1
            if n_sweeps == max_sweeps:
                return n_sweeps
        if _duality_gap(model, loss) <= target:
            return n_sweeps
        model.try_step(_anderson_step(history))


def _duality_gap(model: Model, loss: float) -> float:
    correlation, blocks = model.correlation(), model.blocks
    scale = 1 / max(1.0, (blocks.dual_norms(correlation) / model.penalties).max())
    penalty = model.penalties @ blocks.norms(model.latent)
    return (
        (1 - scale) ** 2 * loss + penalty - scale * np.vdot(correlation, blocks.coef(model.latent))
    )


def _anderson_step(history: np.ndarray) -> np.ndarray:
    """The way from the last iterate to the mix of iterates whose moves cancel best."""
    iterates = history.reshape(len(history), -1)
    moves = iterates[1:] - iterates[:-1]
    products = moves @ moves.T
    products /= products.trace() or 1.0
    products.flat[:: len(moves) + 1] += 1e-10
    mix = dposv(products, np.ones(len(moves)))[1]
    return (-mix.cumsum()[:-1] / mix.sum() @ moves[1:]).reshape(history.shape[1:])
