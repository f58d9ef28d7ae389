"""Regression with groups that may overlap: the latent group lasso."""

from typing import Any

import numpy as np

from .._validation import Array
from ..solvers._blocks import Solution
from ._base import BlockModel, BlockRegressor
from ._groups import Groups, resolve_groups


class LatentGroupModel(BlockModel):
    """Penalises one latent vector for each group; the coefficients are their sum."""

    groups: Any
    neighborhood: int | None
    group_weights: Any

    def _groups(self) -> Groups:
        columns = getattr(self, "feature_names_in_", None)
        return resolve_groups(
            self.groups, self.neighborhood, self.group_weights, self.n_features_in_, columns
        )

    def _previous_latent(self) -> Array:
        return np.atleast_2d(np.concatenate(self.latent_coef_, axis=-1)).T

    def _store(self, solution: Solution, groups: Groups, tasks: int | slice, dtype: Any) -> None:
        super()._store(solution, groups, tasks, dtype)
        blocks = groups.blocks
        self.groups_ = blocks.split(blocks.indices)
        self.latent_coef_: list[Array] = blocks.split(solution.latent.T[tasks].astype(dtype))
        self.active_groups_ = groups.names[blocks.norms(solution.latent) > 0]


class LatentGroupLasso(LatentGroupModel, BlockRegressor):
    """Linear regression that selects a union of groups, which may overlap.

    The coefficients are a sum of latent vectors ``v_g``, each zero outside its group, that
    minimise::

        ‖y − X Σ_g v_g‖² / (2 n_samples) + alpha Σ_g d_g ‖v_g‖₂

    This equals a group lasso on a matrix with a copy of each column for each of its groups, but
    no such matrix is built. Without overlap it is the group lasso. `transform` keeps the selected
    features.

    Parameters
    ----------
    alpha : float, default=1.0
        Strength of the penalty. From `alpha_max_` upwards nothing is selected.
    groups : list or dict of lists, default=None
        The column indices or column names of each group. A feature in no group is a group of its
        own, so the default is the lasso.
    neighborhood : int, default=None
        Instead of `groups`: make a group of every run of this many adjacent features, or of all
        features if there are fewer.
    group_weights : array-like of shape (n_groups,) or dict, default=None
        The weights ``d_g``, in the order of `groups` or by the groups' names. A group without one
        gets the square root of its size. 0 leaves a group unpenalised.
    fit_intercept : bool, default=True
        Whether to fit an unpenalised intercept.
    max_iter : int, default=10000
        The most sweeps over the working set.
    tol : float, default=1e-6
        Stop when the duality gap is at most `tol` times the objective at zero.
    warm_start : bool, default=False
        Whether to start from the previous fit. This changes the time taken, not the optimum.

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
        The groups whose latent vector is not zero, as positions in `groups_`. If `groups` is a
        dict they are its keys instead, and a feature in no group goes by its column's name.
    alpha_max_ : float
        The smallest alpha at which no penalised group is selected.
    dual_gap_ : float
        A bound on how far the objective is above its minimum.
    n_iter_ : int
        Sweeps made, or 1 if the starting point was already optimal.
    n_features_in_ : int
        Number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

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
        groups: Any = None,
        neighborhood: int | None = None,
        group_weights: Any = None,
        *,
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-6,
        warm_start: bool = False,
    ) -> None:
        self.alpha = alpha
        self.groups = groups
        self.neighborhood = neighborhood
        self.group_weights = group_weights
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
