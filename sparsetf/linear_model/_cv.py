"""The estimators that choose alpha by cross-validation."""

from dataclasses import dataclass

from sparsetf.linear_model._classifier import GroupClassifier
from sparsetf.linear_model._latent import GroupRegressor
from sparsetf.linear_model._multi_bp import RowSparseModel
from sparsetf.linear_model._search import CrossValidated


@dataclass(eq=False, repr=False, kw_only=True)
class MultiBPRegressorCV(CrossValidated, RowSparseModel):
    """:class:`MultiBPRegressor` with alpha chosen by cross-validation.

    Parameters
    ----------
    alphas : int or array-like, default=100
        The alphas to try, or how many to space geometrically from `alpha_max_` down.
    eps : float, default=1e-3
        The smallest alpha of that grid, relative to the largest. A warning says when the best
        alpha is at an end of the grid, and a better one may lie beyond.
    extend_grid : bool, default=True
        Whether that grid goes on while the held-out error still falls, down to ``eps ** 2``.
    l1_ratio : float or list of float, default=0.0
        As in :class:`MultiBPRegressor`. Of several, each gets its own grid and the best is taken.
    cv : int, cross-validation generator or iterable, default=None
        The folds, as in scikit-learn; 5 by default.
    scoring : str or callable, default=None
        One of scikit-learn's scorers, to choose by in place of the model's own loss.
    selection : {"best", "1se"}, default="best"
        Take the alpha with the lowest mean error over the folds, or the largest alpha within one
        standard error of that, which selects fewer features.
    reweighting, epsilon, max_reweightings, feature_weights, positive, fit_intercept, max_iter, tol
        As in :class:`MultiBPRegressor`.
    n_jobs : int, default=None
        How many folds to fit at once. The result does not depend on it.

    Attributes
    ----------
    alpha_, l1_ratio_ : float
        The chosen values.
    alphas_ : ndarray of shape ([n_l1_ratios,] n_alphas)
        The alphas tried, falling.
    mse_path_ : ndarray of shape ([n_l1_ratios,] n_alphas, n_folds)
        Mean squared error on the held-out samples.
    score_path_ : ndarray of shape ([n_l1_ratios,] n_alphas, n_folds)
        Their scores, if there is a `scoring`.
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


@dataclass(eq=False, repr=False, kw_only=True)
class LatentGroupLassoCV(CrossValidated, GroupRegressor):
    """:class:`LatentGroupLasso` with alpha chosen by cross-validation.

    Parameters
    ----------
    alphas, eps, extend_grid, l1_ratio, cv, scoring, selection, n_jobs
        As in :class:`MultiBPRegressorCV`.
    groups, neighborhood, group_weights, positive, handle_unknown, ungrouped
        As in :class:`LatentGroupLasso`.
    loss, fit_intercept, max_iter, tol
        Likewise.

    Attributes
    ----------
    alpha_, l1_ratio_, alphas_, mse_path_, score_path_
        As in :class:`MultiBPRegressorCV`.
    deviance_path_ : ndarray
        With the Poisson loss, the mean deviance in place of `mse_path_`.
    coef_, intercept_, active_groups_
        These and all others of :class:`LatentGroupLasso`, from the fit to all the data.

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


@dataclass(eq=False, repr=False, kw_only=True)
class LatentGroupLassoClassifierCV(CrossValidated, GroupClassifier):
    """:class:`LatentGroupLassoClassifier` with alpha chosen by the cross-validated log loss.

    Parameters
    ----------
    alphas, eps, extend_grid, l1_ratio, cv, scoring, selection, n_jobs
        As in :class:`MultiBPRegressorCV`. A number of folds gives stratified ones.
    groups, neighborhood, group_weights, positive, handle_unknown, ungrouped
        As in :class:`LatentGroupLasso`.
    class_weight, fit_intercept, max_iter, tol
        As in :class:`LatentGroupLassoClassifier`. Class weights are worked out once, from all the
        data, and also apply to the held-out loss.

    Attributes
    ----------
    alpha_, l1_ratio_, alphas_, score_path_
        As in :class:`MultiBPRegressorCV`.
    log_loss_path_ : ndarray of shape ([n_l1_ratios,] n_alphas, n_folds)
        Mean of ``−log P(y | x)`` on the held-out samples.
    classes_, coef_, intercept_, active_groups_
        These and all others of :class:`LatentGroupLassoClassifier`, from the fit to all the data.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.linear_model import LatentGroupLassoClassifierCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 6))
    >>> y = X[:, 2] - X[:, 3] + rng.logistic(size=200) > 0
    >>> labels = ["age", "age", "diet", "diet", "sleep", "sleep"]
    >>> model = LatentGroupLassoClassifierCV(groups=labels, alphas=10, selection="1se").fit(X, y)
    >>> model.active_groups_.tolist()
    ['diet']
    """
