"""Regression with groups that may overlap: the latent group lasso."""

import numpy as np

from sparsetf._validation import Array
from sparsetf.linear_model._base import BlockModel, BlockRegressor, Data
from sparsetf.linear_model._group_formats import GroupsLike
from sparsetf.linear_model._groups import Groups, HandleUnknown, WeightsLike, resolve_groups
from sparsetf.linear_model._solver import Solution


class LatentGroupModel(BlockModel):
    """Penalises one latent vector for each group; the coefficients are their sum."""

    groups: GroupsLike
    neighborhood: int | None
    group_weights: WeightsLike
    handle_unknown: HandleUnknown

    def _groups(self, columns: list) -> Groups:
        grouping = self.groups, self.neighborhood, self.group_weights, self.handle_unknown
        return resolve_groups(*grouping, self.n_features_in_, columns)

    def _previous_latent(self) -> Array:
        return np.atleast_2d(np.concatenate(self.latent_coef_, axis=-1)).T

    def _store(self, solution: Solution, data: Data) -> None:
        super()._store(solution, data)
        blocks, latent = data.groups.blocks, solution.latent.T[data.tasks].astype(data.X.dtype)
        self.groups_ = blocks.split(blocks.indices)
        self.latent_coef_: list[Array] = blocks.split(latent)
        names = data.groups.names[blocks.norms(solution.latent) > 0]
        # A group may bear the name of a column that is in no group.
        self.active_groups_ = np.fromiter(dict.fromkeys(names.tolist()), names.dtype)
        self.dropped_members_ = data.groups.dropped


class LatentGroupLasso(LatentGroupModel, BlockRegressor):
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
        its index. A feature in no group is a group of its own, so the default is the lasso.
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
    latent_coef_ : list of ndarray of shape (group_size,) or (n_tasks, group_size)
        ``latent_coef_[g]`` is ``v_g`` on the columns ``groups_[g]``.
    active_groups_ : ndarray
        The groups whose latent vector is not zero, as positions in `groups_`. If the groups have
        keys or labels it holds these, and a feature in no group goes by its column's name.
    dropped_members_ : dict
        What ``handle_unknown="ignore"`` dropped from each group that lost members. A group that
        lost all stays in `groups_`, empty.
    alpha_max_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        As in :class:`MultiBPRegressor`.

    See Also
    --------
    LatentGroupLassoCV : Chooses alpha by cross-validation.
    LatentGroupLassoClassifier : The same penalty for logistic regression.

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

    def __init__(
        self,
        alpha: float = 1.0,
        groups: GroupsLike = None,
        neighborhood: int | None = None,
        group_weights: WeightsLike = None,
        *,
        l1_ratio: float = 0.0,
        positive: bool = False,
        handle_unknown: HandleUnknown = "error",
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-6,
        warm_start: bool = False,
    ) -> None:
        self.alpha = alpha
        self.groups = groups
        self.neighborhood = neighborhood
        self.group_weights = group_weights
        self.l1_ratio = l1_ratio
        self.positive = positive
        self.handle_unknown = handle_unknown
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
