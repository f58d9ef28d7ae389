"""A least-squares problem as the functions take it, with real or complex data."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_X_y

from .._validation import Array, check_option
from ..solvers._blocks import BlockDescent, Reweighting, SquaredLoss
from ._checks import (
    X_FORMAT,
    check_sample_weight,
    check_stopping,
    check_target,
    warn_unless_converged,
)
from ._groups import Groups


def check_data(X: Any, y: Any) -> tuple[Any, Array]:
    """X and a dense y, checked as scikit-learn would. If either is complex, both become so."""
    y = y.toarray() if sparse.issparse(y) else y
    if not (np.iscomplexobj(X) or np.iscomplexobj(y)):
        return check_X_y(X, y, multi_output=True, **X_FORMAT)
    X, y = X.tocsc() if sparse.issparse(X) else np.asarray(X), np.asarray(y)
    X_real, y_real = check_data(X.real, y.real)
    X_imag, y_imag = check_data(X.imag, y.imag)
    return X_real + 1j * X_imag, y_real + 1j * y_imag


class Problem:
    """Gives checked data to the solver, and shapes its answers like the data.

    A complex problem becomes a real one of twice the size, in which the real and imaginary parts
    of a coefficient share their blocks.
    """

    def __init__(
        self,
        X: Any,
        y: Array,
        groups: Groups,
        fit_intercept: bool = False,
        sample_weight: Any = None,
    ) -> None:
        check_option("fit_intercept", fit_intercept, (True, False))
        self._shape, self._dtype = (*y.shape[1:], X.shape[1]), X.dtype
        weights, blocks = check_sample_weight(sample_weight, X.shape[0]), groups.blocks
        if np.iscomplexobj(X):
            if fit_intercept:
                raise ValueError(
                    "Complex data cannot have an intercept; pass fit_intercept=False, "
                    "after centring X and y if need be."
                )
            parts = [[X.real, -X.imag], [X.imag, X.real]]
            X = sparse.bmat(parts, format="csc") if sparse.issparse(X) else np.block(parts)
            y, blocks = np.concatenate([y.real, y.imag]), blocks.unroll(2)
            weights = None if weights is None else np.tile(weights, 2)
        # The solver's mean then runs over twice the samples, which halves the loss.
        self._loss_scale = blocks.n_features // self._shape[-1]
        block_weights = groups.weights / self._loss_scale
        self._solver = BlockDescent(
            X, check_target(y), SquaredLoss, blocks, block_weights, weights, fit_intercept
        )
        self.alpha_max = self._solver.alpha_max

    def path(
        self, alphas: Any, tol: Any, max_iter: Any, reweighting: Reweighting | None = None
    ) -> tuple[Array, Array]:
        """The coefficients and the duality gaps, with `alphas` along the last axis."""
        coefs, gaps = np.empty((*self._shape, len(alphas)), self._dtype), np.empty(len(alphas))
        for i, alpha in enumerate(alphas):
            solution = self._solver.solve(alpha, *check_stopping(tol, max_iter), reweighting)
            warn_unless_converged(solution)
            coef = solution.coef
            if np.iscomplexobj(coefs):
                coef = coef[:, : self._shape[-1]] + 1j * coef[:, self._shape[-1] :]
            coefs[..., i], gaps[i] = coef.reshape(self._shape), self._loss_scale * solution.gap
        return coefs, gaps
