"""Regularisation paths, and the alpha at which they start."""

from typing import Any

import numpy as np
from sklearn.utils import check_X_y

from .._validation import Array, check_option
from ..solvers._blocks import BlockDescent, Reweighting, SquaredLoss
from ._checks import (
    X_FORMAT,
    check_alphas,
    check_reweighting,
    check_sample_weight,
    check_stopping,
    check_target,
    warn_unless_converged,
)
from ._groups import Groups, resolve_groups, single_features


def alpha_max(
    X: Any,
    y: Any,
    *,
    groups: Any = None,
    neighborhood: int | None = None,
    group_weights: Any = None,
    fit_intercept: bool = True,
    sample_weight: Any = None,
) -> float:
    """The smallest alpha at which a regressor selects nothing that is penalised.

    Without `groups` or `neighborhood` this is the value for :class:`MultiBPRegressor`, whose
    `feature_weights` then go in `group_weights`.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        Training data.
    y : array-like of shape (n_samples,) or (n_samples, n_tasks)
        Targets.
    groups, neighborhood, group_weights, fit_intercept, sample_weight
        As in :class:`LatentGroupLasso` and its `fit`.

    Returns
    -------
    alpha_max : float
        Useful alphas mostly lie between a hundredth of this and this.

    Examples
    --------
    >>> from sparsetf.linear_model import alpha_max
    >>> alpha_max([[1.0], [-1.0]], [[3.0, 4.0], [-3.0, -4.0]])
    5.0
    """
    X, y, columns = _check_data(X, y)
    resolved = resolve_groups(groups, neighborhood, group_weights, X.shape[1], columns)
    return _solver(X, y, resolved, fit_intercept, sample_weight).alpha_max


def multi_bp_path(
    X: Any,
    y: Any,
    *,
    alphas: Any = 100,
    eps: float = 1e-3,
    reweighting: float = 0.0,
    epsilon: float = 0.01,
    max_reweightings: int = 100,
    feature_weights: Any = None,
    fit_intercept: bool = False,
    sample_weight: Any = None,
    max_iter: int = 10_000,
    tol: float = 1e-6,
) -> tuple[Array, Array, Array]:
    """Fit :class:`MultiBPRegressor` at falling alphas, each fit starting from the last.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        Training data.
    y : array-like of shape (n_samples,) or (n_samples, n_tasks)
        Targets.
    alphas : int or array-like, default=100
        The alphas, or how many to space geometrically from :func:`alpha_max` down.
    eps : float, default=1e-3
        The smallest alpha of that grid, relative to the largest.
    fit_intercept : bool, default=False
        Off by default, as :func:`~sklearn.linear_model.lasso_path` has no intercept. If on, the
        intercepts are the mean of y less the mean of X times the coefficients.
    reweighting, epsilon, max_reweightings, feature_weights, sample_weight, max_iter, tol
        As in :class:`MultiBPRegressor` and its `fit`.

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
        The alphas, falling.
    coefs : ndarray of shape (n_features, n_alphas) or (n_tasks, n_features, n_alphas)
        The coefficients.
    dual_gaps : ndarray of shape (n_alphas,)
        The duality gaps reached.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sparsetf.linear_model import multi_bp_path
    >>> X, Y = make_regression(50, 20, n_informative=3, n_targets=2, random_state=0)
    >>> alphas, coefs, dual_gaps = multi_bp_path(X, Y, alphas=10)
    >>> coefs.shape
    (2, 20, 10)
    """
    scheme = check_reweighting(reweighting, epsilon, max_reweightings)
    X, y, _ = _check_data(X, y)
    groups = single_features(X.shape[1], feature_weights)
    solver = _solver(X, y, groups, fit_intercept, sample_weight)
    alphas = check_alphas(alphas, eps, solver.alpha_max)
    return alphas, *_walk(
        solver, alphas, (*y.shape[1:], X.shape[1]), X.dtype, tol, max_iter, scheme
    )


def latent_group_lasso_path(
    X: Any,
    y: Any,
    *,
    alphas: Any = 100,
    eps: float = 1e-3,
    groups: Any = None,
    neighborhood: int | None = None,
    group_weights: Any = None,
    fit_intercept: bool = False,
    sample_weight: Any = None,
    max_iter: int = 10_000,
    tol: float = 1e-6,
) -> tuple[Array, Array, Array]:
    """Fit :class:`LatentGroupLasso` at falling alphas, each fit starting from the last.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        Training data.
    y : array-like of shape (n_samples,) or (n_samples, n_tasks)
        Targets.
    alphas, eps, fit_intercept
        As in :func:`multi_bp_path`.
    groups, neighborhood, group_weights, sample_weight, max_iter, tol
        As in :class:`LatentGroupLasso` and its `fit`.

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
        The alphas, falling.
    coefs : ndarray of shape (n_features, n_alphas) or (n_tasks, n_features, n_alphas)
        The coefficients.
    dual_gaps : ndarray of shape (n_alphas,)
        The duality gaps reached.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.linear_model import latent_group_lasso_path
    >>> X = np.random.default_rng(0).standard_normal((80, 20))
    >>> y = X[:, 5:8].sum(axis=1)
    >>> alphas, coefs, dual_gaps = latent_group_lasso_path(X, y, neighborhood=3, alphas=10)
    >>> np.flatnonzero(coefs[:, 1]).tolist()
    [5, 6, 7]
    """
    X, y, columns = _check_data(X, y)
    resolved = resolve_groups(groups, neighborhood, group_weights, X.shape[1], columns)
    solver = _solver(X, y, resolved, fit_intercept, sample_weight)
    alphas = check_alphas(alphas, eps, solver.alpha_max)
    return alphas, *_walk(
        solver, alphas, (*y.shape[1:], X.shape[1]), X.dtype, tol, max_iter, Reweighting()
    )


def _check_data(X: Any, y: Any) -> tuple[Any, Any, list[str] | None]:
    """X, y and the names of the columns, if they are all strings."""
    columns = list(getattr(X, "columns", []))
    named = bool(columns) and all(isinstance(name, str) for name in columns)
    X, y = check_X_y(X, y, multi_output=True, **X_FORMAT)
    return X, y, columns if named else None


def _solver(
    X: Any, y: Any, groups: Groups, fit_intercept: bool, sample_weight: Any
) -> BlockDescent:
    check_option("fit_intercept", fit_intercept, (True, False))
    weights = check_sample_weight(sample_weight, X.shape[0])
    return BlockDescent(
        X, check_target(y), SquaredLoss, groups.blocks, groups.weights, weights, fit_intercept
    )


def _walk(
    solver: BlockDescent,
    alphas: Array,
    shape: tuple[int, ...],
    dtype: Any,
    tol: float,
    max_iter: int,
    reweighting: Reweighting,
) -> tuple[Array, Array]:
    """The coefficients, each of this shape, and the duality gap at every alpha."""
    coefs, gaps = np.empty((*shape, len(alphas)), dtype), np.empty(len(alphas))
    for i, alpha in enumerate(alphas):
        solution = solver.solve(alpha, *check_stopping(tol, max_iter), reweighting)
        warn_unless_converged(solution)
        coefs[..., i], gaps[i] = solution.coef.reshape(shape), solution.gap
    return coefs, gaps
