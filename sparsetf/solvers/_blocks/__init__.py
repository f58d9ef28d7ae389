"""Block descent for ``loss(X Σ_g v_g) + Σ_g λ_g ‖v_g‖``, over blocks that may overlap.

From the outside in: `_solver` chooses working sets and certifies the result by a duality gap,
and `_subproblem` minimises a quadratic model (`_model`) of a loss (`_losses`) over one working
set, by sweeps (`_kernels`) and, where those crawl, by Newton's method (`_newton`).

Coefficients and correlations are ``(n_tasks, n_features)``, predictions and residuals
``(n_tasks, n_samples)``. The latent vectors v_g are stacked as ``(n_entries, n_tasks)``.
"""

from ._layout import Blocks
from ._losses import LogisticLoss, Loss, SquaredLoss
from ._solver import BlockDescent, Reweighting, Solution

__all__ = [
    "BlockDescent",
    "Blocks",
    "LogisticLoss",
    "Loss",
    "Reweighting",
    "Solution",
    "SquaredLoss",
]
