"""What the linear estimators share: fitting by block descent, predicting and selecting."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._validation import Array, check_number, check_option
from ..solvers._blocks import BlockDescent, Loss, Reweighting, Solution, SquaredLoss
from ._checks import (
    X_FORMAT,
    check_sample_weight,
    check_stopping,
    check_target,
    is_ready,
    warn_unless_converged,
)
from ._groups import Groups


class BlockModel(SelectorMixin, BaseEstimator):
    """A linear model with a group penalty. Subclasses supply the loss and the groups."""

    _loss: type[Loss]

    alpha: float
    fit_intercept: bool
    max_iter: int
    tol: float
    warm_start: bool

    @abstractmethod
    def _groups(self) -> Groups:
        """The groups over the features seen in `fit`."""

    @abstractmethod
    def _previous_latent(self) -> Array:
        """The last fit's latent vectors, of shape (n_entries, n_tasks)."""

    def _reweighting(self) -> Reweighting:
        return Reweighting()

    def _solver(
        self, X: Any, target: Array, sample_weight: Array | None, groups: Groups
    ) -> BlockDescent:
        check_option("fit_intercept", self.fit_intercept, (True, False))
        return BlockDescent(
            X, target, self._loss, groups.blocks, groups.weights, sample_weight, self.fit_intercept
        )

    def _solve(self, solver: BlockDescent, alpha: float) -> Solution:
        solution = solver.solve(
            alpha, *check_stopping(self.tol, self.max_iter), self._reweighting()
        )
        warn_unless_converged(solution)
        return solution

    def _fit(
        self, X: Any, target: Array, sample_weight: Array | None, groups: Groups
    ) -> tuple[Solution, float]:
        """The solution at `alpha`, and the smallest alpha at which it would be zero."""
        alpha = check_number("alpha", self.alpha)
        check_option("warm_start", self.warm_start, (True, False))
        solver = self._solver(X, target, sample_weight, groups)
        if alpha == 0:
            if sparse.issparse(X):
                raise ValueError(
                    "alpha=0 would make sparse X dense; pass a positive alpha, or X.toarray()."
                )
            unpenalised = groups._replace(weights=np.zeros_like(groups.weights))
            plain = self._solver(X, target, sample_weight, unpenalised)
            return self._solve(plain, alpha), solver.alpha_max
        if self.warm_start and hasattr(self, "coef_"):
            solver.start_from(self._previous_latent(), alpha)
        return self._solve(solver, alpha), solver.alpha_max

    def _store(self, solution: Solution, groups: Groups, tasks: int | slice, dtype: Any) -> None:
        """Keep the solution; `tasks` is 0 to drop the axis of the tasks."""
        self.coef_ = solution.coef[tasks].astype(dtype, copy=False)
        self.intercept_ = solution.intercept.astype(dtype)[tasks]
        self.dual_gap_ = solution.gap
        self.n_iter_ = max(solution.n_sweeps, 1)

    def _decision_function(self, X: Any) -> Array:
        check_is_fitted(self, "coef_")
        X = validate_data(self, X, accept_sparse=["csr", "csc"], reset=False)
        return X @ self.coef_.T + self.intercept_

    def _get_support_mask(self) -> Array:
        check_is_fitted(self, "coef_")
        return np.count_nonzero(np.atleast_2d(self.coef_), axis=0) > 0

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class BlockRegressor(MultiOutputMixin, RegressorMixin, BlockModel):
    """A `BlockModel` with the squared loss."""

    _loss = SquaredLoss

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Training data, which is never modified.
        y : array-like of shape (n_samples,) or (n_samples, n_tasks)
            Targets. All tasks select the same features.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 2 counts a sample twice. Only the ratios between weights matter.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        if is_ready(X, y):
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
        else:
            X, y = validate_data(self, X, y, multi_output=True, **X_FORMAT)
        sample_weight, groups = check_sample_weight(sample_weight, X.shape[0]), self._groups()
        solution, self.alpha_max_ = self._fit(X, check_target(y), sample_weight, groups)
        self._store(solution, groups, 0 if y.ndim == 1 else slice(None), X.dtype)
        return self

    def predict(self, X: Any) -> Array:
        """Predict the targets.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_tasks)
            Predictions, with as many dimensions as `y` had in `fit`.
        """
        return self._decision_function(X)
