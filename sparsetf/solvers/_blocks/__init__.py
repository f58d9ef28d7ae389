"""Block descent for a loss of ``X Σ_g v_g`` plus norms of the v_g, over blocks that may overlap.

From the outside in: `_solver` improves one working set (`_working_set`) after another and certifies
the result by a duality gap. `_subproblem` minimises a quadratic model (`_model`, `_hessian`) of a
loss (`_losses`) plus the penalty (`_penalty`) over one working set, by sweeps (`_descent`,
`_sweep`) or by Newton's method (`_newton`, `_ridge`), whichever is cheaper (`_prices`).

Coefficients and correlations are ``(n_tasks, n_features)``, predictions and residuals
``(n_tasks, n_samples)``. The latent vectors v_g are stacked as ``(n_entries, n_tasks)``.
"""

from sparsetf.solvers._blocks._layout import Blocks
from sparsetf.solvers._blocks._losses import LogisticLoss, Loss, SquaredLoss
from sparsetf.solvers._blocks._products import Matrix
from sparsetf.solvers._blocks._solver import BlockDescent, Reweighting, Solution

__all__ = [
    "BlockDescent",
    "Blocks",
    "LogisticLoss",
    "Loss",
    "Matrix",
    "Reweighting",
    "Solution",
    "SquaredLoss",
]
