"""Block descent for a loss of ``X Σ_g v_g`` plus norms of the v_g, over blocks that may overlap.

From the outside in: `_block_descent` improves one working set (`_working_set`) after another and
certifies the result by a duality gap. `_subproblem` minimises a quadratic model (`_model`,
`_hessian`) of a loss (`_losses`, `_partial_likelihood`) plus the penalty (`_penalty`) over one
working set, by sweeps (`_descent`, `_sweep`) or Newton's method (`_newton`, `_ridge`), whichever
costs less (`_flops`).

Coefficients and correlations are ``(n_tasks, n_features)``, predictions and residuals
``(n_tasks, n_samples)``. The latent vectors v_g are stacked as ``(n_entries, n_tasks)``.
"""

from sparsetf.linear_model._solver._block_descent import BlockDescent, Reweighting, Solution
from sparsetf.linear_model._solver._blocks import Blocks
from sparsetf.linear_model._solver._losses import LogisticLoss, Loss, PoissonLoss, SquaredLoss
from sparsetf.linear_model._solver._partial_likelihood import CoxLoss, risk_sets
from sparsetf.linear_model._solver._products import Matrix

__all__ = [
    "BlockDescent",
    "Blocks",
    "CoxLoss",
    "LogisticLoss",
    "Loss",
    "Matrix",
    "PoissonLoss",
    "Reweighting",
    "Solution",
    "SquaredLoss",
    "risk_sets",
]
