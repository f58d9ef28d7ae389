"""Regularisation paths, and the alpha at which they start."""

from functools import partial

from numpy.typing import ArrayLike

from sparsetf.linear_model._checks import Epsilon, MatrixLike, check_alphas, check_reweighting
from sparsetf.linear_model._group_formats import GroupsLike
from sparsetf.linear_model._groups import (
    HandleUnknown,
    Ungrouped,
    WeightsLike,
    resolve_groups,
    single_features,
)
from sparsetf.linear_model._solving import Regression, RegularizationPath


def alpha_max(
    X: MatrixLike,
    y: ArrayLike,
    *,
    groups: GroupsLike = None,
    neighborhood: int | None = None,
    group_weights: WeightsLike = None,
    l1_ratio: float = 0.0,
    positive: bool = False,
    handle_unknown: HandleUnknown = "error",
    ungrouped: Ungrouped = "single",
    loss: str = "squared_error",
    fit_intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> float:
    """The smallest alpha at which a regressor selects nothing that is penalised.

    Without `groups` or `neighborhood` this is the value for :class:`MultiBPRegressor`, whose
    `feature_weights` then go in `group_weights`. For :func:`multi_bp` and the paths, which have
    no intercept, pass ``fit_intercept=False``.

    Parameters
    ----------
    X, y
        As in :func:`multi_bp_path`.
    groups, neighborhood, group_weights, l1_ratio, positive, handle_unknown, ungrouped, loss
        As in :class:`LatentGroupLasso`.
    fit_intercept, sample_weight
        As there and in its `fit`.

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
    grouping = partial(
        resolve_groups, groups, neighborhood, group_weights, handle_unknown, ungrouped
    )
    return Regression(
        X, y, grouping, sample_weight, fit_intercept, l1_ratio, positive, loss
    ).alpha_max


def multi_bp_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    alphas: ArrayLike = 100,
    eps: float = 1e-3,
    reweighting: float = 0.0,
    epsilon: Epsilon = 0.01,
    max_reweightings: int = 100,
    feature_weights: WeightsLike = None,
    l1_ratio: float = 0.0,
    positive: bool = False,
    fit_intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    max_iter: int = 10_000,
    tol: float = 1e-6,
) -> RegularizationPath:
    """Fit :class:`MultiBPRegressor` at falling alphas, each fit starting from the last.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        Training data. It may be complex if there is no intercept.
    y : array-like of shape (n_samples,) or (n_samples, n_tasks)
        Targets.
    alphas : int or array-like, default=100
        The alphas, or how many to space geometrically from :func:`alpha_max` down.
    eps : float, default=1e-3
        The smallest alpha of that grid, relative to the largest.
    fit_intercept : bool, default=False
        Off by default, as :func:`~sklearn.linear_model.lasso_path` has no intercept.
    reweighting, epsilon, max_reweightings, feature_weights, l1_ratio, positive
        As in :class:`MultiBPRegressor`.
    sample_weight, max_iter, tol
        As there and in its `fit`.

    Returns
    -------
    path : RegularizationPath
        It unpacks into ``alphas, coefs, dual_gaps``, with `coefs` of shape
        ``([n_tasks,] n_features, n_alphas)``.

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
    grouping = partial(single_features, feature_weights)
    problem = Regression(X, y, grouping, sample_weight, fit_intercept, l1_ratio, positive)
    return problem.path(check_alphas(alphas, eps, problem.alpha_max), tol, max_iter, scheme)


def latent_group_lasso_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    alphas: ArrayLike = 100,
    eps: float = 1e-3,
    groups: GroupsLike = None,
    neighborhood: int | None = None,
    group_weights: WeightsLike = None,
    l1_ratio: float = 0.0,
    positive: bool = False,
    handle_unknown: HandleUnknown = "error",
    ungrouped: Ungrouped = "single",
    loss: str = "squared_error",
    fit_intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    max_iter: int = 10_000,
    tol: float = 1e-6,
) -> RegularizationPath:
    """Fit :class:`LatentGroupLasso` at falling alphas, each fit starting from the last.

    Parameters
    ----------
    X, y, alphas, eps, fit_intercept
        As in :func:`multi_bp_path`.
    groups, neighborhood, group_weights, l1_ratio, positive, handle_unknown, ungrouped, loss
        As in :class:`LatentGroupLasso`.
    sample_weight, max_iter, tol
        As there and in its `fit`.

    Returns
    -------
    path : RegularizationPath
        As from :func:`multi_bp_path`.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.linear_model import latent_group_lasso_path
    >>> X = np.random.default_rng(0).standard_normal((80, 20))
    >>> y = X[:, 5:8].sum(axis=1)
    >>> path = latent_group_lasso_path(X, y, neighborhood=3, alphas=10)
    >>> np.flatnonzero(path.coefs[:, 1]).tolist()
    [5, 6, 7]
    >>> list(path.entry_alphas)[0]
    5
    """
    grouping = partial(
        resolve_groups, groups, neighborhood, group_weights, handle_unknown, ungrouped
    )
    problem = Regression(X, y, grouping, sample_weight, fit_intercept, l1_ratio, positive, loss)
    return problem.path(check_alphas(alphas, eps, problem.alpha_max), tol, max_iter)
