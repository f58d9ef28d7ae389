"""The estimators that choose alpha by cross-validation."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from sparsetf._validation import Array
from sparsetf.linear_model._checks import Epsilon
from sparsetf.linear_model._classifier import ClassWeight, GroupClassifier
from sparsetf.linear_model._group_formats import GroupsLike
from sparsetf.linear_model._groups import HandleUnknown, WeightsLike
from sparsetf.linear_model._latent import LatentGroupModel
from sparsetf.linear_model._multi_bp import RowSparseModel
from sparsetf.linear_model._search import BlockRegressorCV, CrossValidated, FoldsLike, Selection


class MultiBPRegressorCV(RowSparseModel, BlockRegressorCV):
    """:class:`MultiBPRegressor` with alpha chosen by cross-validation.

    Parameters
    ----------
    alphas : int or array-like, default=100
        The alphas to try, or how many to space geometrically from `alpha_max_` down.
    eps : float, default=1e-3
        The smallest alpha of that grid, relative to the largest. A warning says when the best
        alpha is at an end of the grid, and a better one may lie beyond.
    cv : int, cross-validation generator or iterable, default=None
        The folds, as in scikit-learn; 5 by default.
    selection : {"best", "1se"}, default="best"
        Take the alpha with the lowest mean error over the folds, or the largest alpha within one
        standard error of that, which selects fewer features.
    reweighting, epsilon, max_reweightings, feature_weights, l1_ratio, positive
        As in :class:`MultiBPRegressor`.
    fit_intercept, max_iter, tol
        Likewise.
    n_jobs : int, default=None
        How many folds to fit at once. The result does not depend on it.

    Attributes
    ----------
    alpha_ : float
        The chosen alpha.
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
        alphas: ArrayLike = 100,
        eps: float = 1e-3,
        cv: FoldsLike = None,
        selection: Selection = "best",
        reweighting: float = 0.0,
        epsilon: Epsilon = 0.01,
        max_reweightings: int = 100,
        feature_weights: WeightsLike = None,
        l1_ratio: float = 0.0,
        positive: bool = False,
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-6,
        n_jobs: int | None = None,
    ) -> None:
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.selection = selection
        self.reweighting = reweighting
        self.epsilon = epsilon
        self.max_reweightings = max_reweightings
        self.feature_weights = feature_weights
        self.l1_ratio = l1_ratio
        self.positive = positive
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs


class LatentGroupLassoCV(LatentGroupModel, BlockRegressorCV):
    """:class:`LatentGroupLasso` with alpha chosen by cross-validation.

    Parameters
    ----------
    alphas, eps, cv, selection, n_jobs
        As in :class:`MultiBPRegressorCV`.
    groups, neighborhood, group_weights, l1_ratio, positive, handle_unknown
        As in :class:`LatentGroupLasso`.
    fit_intercept, max_iter, tol
        Likewise.

    Attributes
    ----------
    alpha_, alphas_, mse_path_
        As in :class:`MultiBPRegressorCV`.
    coef_, intercept_, groups_, latent_coef_, active_groups_, dropped_members_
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
        alphas: ArrayLike = 100,
        eps: float = 1e-3,
        cv: FoldsLike = None,
        selection: Selection = "best",
        groups: GroupsLike = None,
        neighborhood: int | None = None,
        group_weights: WeightsLike = None,
        l1_ratio: float = 0.0,
        positive: bool = False,
        handle_unknown: HandleUnknown = "error",
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-6,
        n_jobs: int | None = None,
    ) -> None:
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.selection = selection
        self.groups = groups
        self.neighborhood = neighborhood
        self.group_weights = group_weights
        self.l1_ratio = l1_ratio
        self.positive = positive
        self.handle_unknown = handle_unknown
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs


class LatentGroupLassoClassifierCV(CrossValidated, GroupClassifier):
    """:class:`LatentGroupLassoClassifier` with alpha chosen by the cross-validated log loss.

    Parameters
    ----------
    alphas, eps, cv, selection, n_jobs
        As in :class:`MultiBPRegressorCV`. A number of folds gives stratified ones.
    groups, neighborhood, group_weights, l1_ratio, positive, handle_unknown
        As in :class:`LatentGroupLasso`.
    class_weight, fit_intercept, max_iter, tol
        As in :class:`LatentGroupLassoClassifier`. Class weights are worked out once, from all the
        data, and also apply to the held-out loss.

    Attributes
    ----------
    alpha_, alphas_
        As in :class:`MultiBPRegressorCV`.
    log_loss_path_ : ndarray of shape (n_alphas, n_folds)
        Mean of ``−log P(y | x)`` on the held-out samples.
    classes_, coef_, intercept_, groups_, latent_coef_, active_groups_, dropped_members_
        As in :class:`LatentGroupLassoClassifier`, from the fit to all the data at `alpha_`.
    alpha_max_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        Likewise.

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

    _errors_name = "log_loss_path_"

    def __init__(
        self,
        *,
        alphas: ArrayLike = 100,
        eps: float = 1e-3,
        cv: FoldsLike = None,
        selection: Selection = "best",
        groups: GroupsLike = None,
        neighborhood: int | None = None,
        group_weights: WeightsLike = None,
        l1_ratio: float = 0.0,
        positive: bool = False,
        handle_unknown: HandleUnknown = "error",
        class_weight: ClassWeight = None,
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-6,
        n_jobs: int | None = None,
    ) -> None:
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.selection = selection
        self.groups = groups
        self.neighborhood = neighborhood
        self.group_weights = group_weights
        self.l1_ratio = l1_ratio
        self.positive = positive
        self.handle_unknown = handle_unknown
        self.class_weight = class_weight
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs

    def _errors(self, fitted: Array, target: Array) -> Array:
        if target.shape[1] == 1:
            return np.logaddexp(0, (1 - 2 * target) * fitted)[:, 0]
        return logsumexp(fitted, axis=1) - (target * fitted).sum(axis=1)
