"""Regression with groups that may overlap: the latent group lasso."""

from copy import copy
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from sparsetf._validation import Array
from sparsetf.linear_model._base import BlockModel, BlockRegressor, FixedAlpha
from sparsetf.linear_model._checks import MatrixLike, check_alphas
from sparsetf.linear_model._group_formats import GroupsLike
from sparsetf.linear_model._groups import (
    Groups,
    HandleUnknown,
    Ungrouped,
    WeightsLike,
    resolve_groups,
)
from sparsetf.linear_model._solver import CoxLoss, Solution
from sparsetf.linear_model._solving import Data, RegularizationPath, collect_path, solve_path


@dataclass(eq=False, repr=False, kw_only=True)
class LatentGroupModel(BlockModel):
    """Penalises one latent vector for each group; the coefficients are their sum."""

    groups: GroupsLike = None
    neighborhood: int | None = None
    group_weights: WeightsLike = None
    handle_unknown: HandleUnknown = "error"
    ungrouped: Ungrouped = "single"

    def _groups(self, columns: list) -> Groups:
        grouping = self.groups, self.neighborhood, self.group_weights, self.handle_unknown
        return resolve_groups(*grouping, self.ungrouped, self.n_features_in_, columns)

    def _previous_latent(self) -> Array:
        return np.atleast_2d(np.concatenate(self.latent_coef_, axis=-1)).T

    def _store(self, solution: Solution, data: Data) -> None:
        super()._store(solution, data)
        blocks, latent = data.groups.blocks, solution.latent.T[data.tasks].astype(data.X.dtype)
        self.groups_ = blocks.split(blocks.indices)
        self.latent_coef_: list[Array] = blocks.split(latent)
        self.group_names_, self.group_norms_ = data.groups.names, solution.norms
        names = self.group_names_[solution.norms > 0]
        # A group may bear the name of a column that is in no group.
        self.active_groups_ = np.fromiter(dict.fromkeys(names.tolist()), names.dtype)
        self.dropped_members_ = data.groups.dropped


@dataclass(eq=False, repr=False)
class LatentGroupFit(LatentGroupModel, FixedAlpha):
    """A `LatentGroupModel` at a given alpha, whose groups may be passed by position."""

    groups: GroupsLike = None
    neighborhood: int | None = None
    group_weights: WeightsLike = None

    def path(
        self,
        X: MatrixLike,
        y: ArrayLike,
        *,
        alphas: ArrayLike = 100,
        eps: float = 1e-3,
        sample_weight: ArrayLike | None = None,
    ) -> RegularizationPath:
        """Fit at falling alphas, each fit starting from the last, and leave the estimator as it is.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`.
        alphas, eps
            As in :func:`~sparsetf.linear_model.multi_bp_path`.

        Returns
        -------
        path : :class:`~sparsetf.linear_model.RegularizationPath`
            It unpacks into ``alphas, coefs, intercepts, dual_gaps``. Cox's intercepts are zero.
        """
        data = copy(self)._prepare(X, y, sample_weight)
        solver = self._solver(data, self.l1_ratio)
        alphas = check_alphas(alphas, eps, solver.alpha_max)
        fits = solve_path(solver, alphas, self.tol, self.max_iter)
        path = collect_path(data, alphas, fits, ("alphas", "coefs", "intercepts", "dual_gaps"))
        if data.loss is CoxLoss:
            path.intercepts[:] = 0
        return path


@dataclass(eq=False, repr=False, kw_only=True)
class GroupRegressor(LatentGroupModel, BlockRegressor):
    """A `LatentGroupModel` with the squared or the Poisson loss."""

    loss: Literal["squared_error", "poisson"] = "squared_error"

    def predict(self, X: MatrixLike) -> Array:
        """The expected targets of the rows of `X`, with as many dimensions as `y` had in `fit`."""
        fitted = self._decision_function(X)
        return np.exp(fitted) if self.loss == "poisson" else fitted

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of the loss that the model explains: R², or D² for the Poisson loss."""
        if self.loss == "poisson":
            return d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=1)
        return super().score(X, y, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss == "poisson"
        tags.target_tags.multi_output = self.loss != "poisson"
        return tags


@dataclass(eq=False, repr=False)
class LatentGroupLasso(LatentGroupFit, GroupRegressor):
    """Linear regression that selects a union of groups, which may overlap.

    The coefficients are a sum of latent vectors ``v_g``, each zero outside its group, that
    minimise::

        ‖y − X Σ_g v_g‖² / (2 n_samples) + alpha Σ_g ((1 − l1_ratio) d_g ‖v_g‖₂ + l1_ratio ‖v_g‖₁)

    This equals a group lasso on a matrix with a copy of each column for each of its groups, but
    no such matrix is built. Without overlap it is the group lasso. `transform` keeps the selected
    features.

    Parameters
    ----------
    alpha : float, default=1.0
        Strength of the penalty. From `alpha_max_` upwards nothing is selected.
    groups : list, dict, Series or array, default=None
        A list or dict with each group's columns, as indices, names or patterns such as
        ``"town_*"``; or a label for each column; or a 0/1 membership matrix. A Series is read by
        its index. By default every feature is a group, which gives the lasso.
    neighborhood : int, default=None
        Instead of `groups`: make a group of every run of this many adjacent features, or of all
        features if there are fewer.
    group_weights : array-like of shape (n_groups,), dict or Series, default=None
        The weights ``d_g``, by the groups' names, or in the order of `groups` or of its sorted
        labels. A group without one gets the square root of its size. 0 frees a group from both
        terms of the penalty, and infinity excludes it.
    l1_ratio : float, default=0.0
        From 0 to 1. Above 0 this is the sparse-group lasso, which also drops single coefficients
        within the groups that it selects; 1 is the lasso.
    positive : bool, default=False
        Whether to keep the coefficients from being negative. No weight may then be 0.
    handle_unknown : {"error", "ignore"}, default="error"
        What to do with a group's members that are not columns of X. "ignore" drops them.
    ungrouped : {"single", "drop"}, default="single"
        Whether a feature in no group is a group of its own, or is left out. A warning says when
        such features outnumber the groups, which they then tend to beat by chance.
    loss : {"squared_error", "poisson"}, default="squared_error"
        "poisson" is for counts, as in :class:`~sklearn.linear_model.PoissonRegressor`: half the
        mean deviance, with a log link and one target. With exposures, pass the rates as y and the
        exposures as `sample_weight`.
    fit_intercept, max_iter, tol, warm_start
        As in :class:`MultiBPRegressor`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,), or (n_tasks, n_features) for a 2-D y
        The sum of the latent vectors.
    intercept_ : float, or ndarray of shape (n_tasks,) for a 2-D y
        The intercept.
    groups_ : list of ndarray
        The column indices of each group: those given, then the features they leave out.
    group_names_ : ndarray of shape (n_groups,)
        Their keys or labels, a feature in no group going by its column's name; or else positions.
    group_norms_ : ndarray of shape (n_groups,)
        The norm of each latent vector.
    latent_coef_ : list of ndarray of shape (group_size,) or (n_tasks, group_size)
        ``latent_coef_[g]`` is ``v_g`` on the columns ``groups_[g]``.
    active_groups_ : ndarray
        The names of the groups whose latent vector is not zero.
    dropped_members_ : dict
        What ``handle_unknown="ignore"`` dropped from each group that lost members. A group that
        lost all stays in `groups_`, empty.
    alpha_max_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        As in :class:`MultiBPRegressor`.

    See Also
    --------
    LatentGroupLassoCV : Chooses alpha by cross-validation.
    LatentGroupLassoClassifier : The same penalty for logistic regression.
    LatentGroupLassoCox : And for survival times.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.linear_model import LatentGroupLasso
    >>> X = np.random.default_rng(0).standard_normal((100, 7))
    >>> y = X[:, 2:5] @ [1.0, -2.0, 1.5]
    >>> groups = {"low": [0, 1, 2], "middle": [2, 3, 4], "high": [4, 5, 6]}
    >>> model = LatentGroupLasso(alpha=0.1, groups=groups).fit(X, y)
    >>> model.active_groups_.tolist()
    ['middle']
    >>> model.get_support(indices=True).tolist()
    [2, 3, 4]
    """
