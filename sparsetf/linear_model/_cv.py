"""Regressors that choose alpha by cross-validation along warm-started paths."""

from typing import Any

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel, delayed

from .._validation import Array
from ..solvers._blocks import Solution
from ._base import BlockRegressor
from ._checks import check_alphas
from ._groups import Groups
from ._latent import LatentGroupModel
from ._multi_bp import RowSparseModel


class BlockRegressorCV(BlockRegressor):
    """Scores a path on each fold, then fits all the data at the best alpha."""

    alphas: Any
    eps: float
    cv: Any
    n_jobs: int | None

    def _fit(
        self, X: Any, target: Array, sample_weight: Array | None, groups: Groups
    ) -> tuple[Solution, float]:
        solver = self._solver(X, target, sample_weight, groups)
        self.alphas_ = check_alphas(self.alphas, self.eps, solver.alpha_max)
        weights = np.ones(X.shape[0]) if sample_weight is None else sample_weight
        folds = list(check_cv(self.cv).split(X, target.T))
        if not folds or not all(weights[part].any() for fold in folds for part in fold):
            raise ValueError(
                "cv must give folds in which both parts have a sample whose weight is not zero."
            )
        errors = Parallel(n_jobs=self.n_jobs, prefer="threads")(
            delayed(self._test_errors)(X, target, sample_weight, groups, *fold) for fold in folds
        )
        self.mse_path_ = np.transpose(errors)
        self.alpha_ = float(self.alphas_[self.mse_path_.mean(axis=1).argmin()])
        return self._solve(solver, self.alpha_), solver.alpha_max

    def _test_errors(
        self,
        X: Any,
        target: Array,
        sample_weight: Array | None,
        groups: Groups,
        train: Array,
        test: Array,
    ) -> list[float]:
        """One fold's mean squared error at each alpha."""
        train_weight, test_weight = (
            (None, None) if sample_weight is None else (sample_weight[train], sample_weight[test])
        )
        solver = self._solver(X[train], target[:, train], train_weight, groups)
        X_test, y_test, errors = X[test], target[:, test].T, []
        for alpha in self.alphas_:
            solution = self._solve(solver, alpha)
            squares = (X_test @ solution.coef.T + solution.intercept - y_test) ** 2
            errors.append(np.average(squares.mean(axis=1), weights=test_weight))
        return errors


class MultiBPRegressorCV(RowSparseModel, BlockRegressorCV):
    """:class:`MultiBPRegressor` with alpha chosen by cross-validation.

    Parameters
    ----------
    alphas : int or array-like, default=100
        The alphas to try, or how many to space geometrically from `alpha_max_` down.
    eps : float, default=1e-3
        The smallest alpha of that grid, relative to the largest.
    cv : int, cross-validation generator or iterable, default=None
        The folds, as in scikit-learn; 5 by default.
    reweighting, epsilon, max_reweightings, feature_weights, fit_intercept, max_iter, tol
        As in :class:`MultiBPRegressor`.
    n_jobs : int, default=None
        How many folds to fit at once. The result does not depend on it.

    Attributes
    ----------
    alpha_ : float
        The alpha with the lowest mean error over the folds.
    alphas_ : ndarray of shape (n_alphas,)
        The alphas tried, falling.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
        Mean squared error on the held-out samples.
    coef_, intercept_, alpha_max_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        As in :class:`MultiBPRegressor`, from the fit to all the data at `alpha_`.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sparsetf.linear_model import MultiBPRegressorCV
    >>> X, Y = make_regression(60, 100, n_informative=4, n_targets=3, noise=5, random_state=0)
    >>> model = MultiBPRegressorCV(alphas=20, cv=3).fit(X, Y)
    >>> model.mse_path_.shape
    (20, 3)
    >>> model.score(X, Y) > 0.99
    True
    """

    def __init__(
        self,
        *,
        alphas: Any = 100,
        eps: float = 1e-3,
        cv: Any = None,
        reweighting: float = 0.0,
        epsilon: float = 0.01,
        max_reweightings: int = 100,
        feature_weights: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-6,
        n_jobs: int | None = None,
    ) -> None:
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.reweighting = reweighting
        self.epsilon = epsilon
        self.max_reweightings = max_reweightings
        self.feature_weights = feature_weights
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs


class LatentGroupLassoCV(LatentGroupModel, BlockRegressorCV):
    """:class:`LatentGroupLasso` with alpha chosen by cross-validation.

    Parameters
    ----------
    alphas : int or array-like, default=100
        The alphas to try, or how many to space geometrically from `alpha_max_` down.
    eps : float, default=1e-3
        The smallest alpha of that grid, relative to the largest.
    cv : int, cross-validation generator or iterable, default=None
        The folds, as in scikit-learn; 5 by default.
    groups, neighborhood, group_weights, fit_intercept, max_iter, tol
        As in :class:`LatentGroupLasso`.
    n_jobs : int, default=None
        How many folds to fit at once. The result does not depend on it.

    Attributes
    ----------
    alpha_ : float
        The alpha with the lowest mean error over the folds.
    alphas_ : ndarray of shape (n_alphas,)
        The alphas tried, falling.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
        Mean squared error on the held-out samples.
    coef_, intercept_, groups_, latent_coef_, active_groups_
        As in :class:`LatentGroupLasso`, from the fit to all the data at `alpha_`.
    alpha_max_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        Likewise.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.linear_model import LatentGroupLassoCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((60, 40))
    >>> y = X[:, 10:14].sum(axis=1) + 0.1 * rng.standard_normal(60)
    >>> model = LatentGroupLassoCV(neighborhood=4, alphas=20, cv=3).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [10, 11, 12, 13]
    """

    def __init__(
        self,
        *,
        alphas: Any = 100,
        eps: float = 1e-3,
        cv: Any = None,
        groups: Any = None,
        neighborhood: int | None = None,
        group_weights: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-6,
        n_jobs: int | None = None,
    ) -> None:
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.groups = groups
        self.neighborhood = neighborhood
        self.group_weights = group_weights
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs
