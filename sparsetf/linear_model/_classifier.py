"""Logistic regression with groups that may overlap."""

from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from sparsetf._validation import Array
from sparsetf.linear_model._base import Data
from sparsetf.linear_model._checks import (
    X_FORMAT,
    MatrixLike,
    check_alphas,
    check_sample_weight,
    check_weights,
)
from sparsetf.linear_model._group_formats import GroupsLike
from sparsetf.linear_model._groups import HandleUnknown, WeightsLike, column_names
from sparsetf.linear_model._latent import LatentGroupModel
from sparsetf.linear_model._solver import LogisticLoss, Solution
from sparsetf.linear_model._solving import solve_path

ClassWeight: TypeAlias = Mapping | Literal["balanced"] | None


class GroupClassifier(ClassifierMixin, LatentGroupModel):
    """A `LatentGroupModel` with the logistic loss."""

    _loss = LogisticLoss

    class_weight: ClassWeight

    def decision_function(self, X: MatrixLike) -> Array:
        """Each row's logit for each class; with two classes, the log-odds of ``classes_[1]``."""
        logits = self._decision_function(X)
        return logits[:, 0] if len(self.classes_) == 2 else logits

    def predict(self, X: MatrixLike) -> Array:
        """The most probable class of each row of `X`."""
        best = self._class_logits(X).argmax(axis=1)
        return self.classes_[best]

    def predict_log_proba(self, X: MatrixLike) -> Array:
        """The logarithm of `predict_proba`."""
        return log_softmax(self._class_logits(X), axis=1)

    def predict_proba(self, X: MatrixLike) -> Array:
        """The probabilities, of shape (n_samples, n_classes), in the order of `classes_`."""
        return np.exp(self.predict_log_proba(X))

    def _class_logits(self, X: MatrixLike) -> Array:
        """One column for each class, even if there are only two."""
        logits = self._decision_function(X)
        return np.hstack([np.zeros_like(logits), logits]) if len(self.classes_) == 2 else logits

    def _prepare(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None) -> Data:
        design, given = validate_data(self, X, y, **X_FORMAT)
        check_classification_targets(given)
        classes, labels = np.unique(given, return_inverse=True)
        weights = self._weights(classes, labels, check_sample_weight(sample_weight, len(labels)))
        if len(np.unique(labels[weights > 0])) < 2:
            raise ValueError(
                "y holds only one class among the samples that carry weight; "
                "a classifier needs at least two classes."
            )
        one_hot = (labels == np.arange(len(classes))[:, None]).astype(np.float64)
        target = one_hot[1:] if len(classes) == 2 else one_hot
        return Data(design, given, target, weights, self._groups(column_names(X)), slice(None))

    def _store(self, solution: Solution, data: Data) -> None:
        super()._store(solution, data)
        self.classes_ = np.unique(data.y)

    def _weights(self, classes: Array, labels: Array, weights: Array) -> Array:
        """Each sample's own weight times that of its class."""
        if self.class_weight is None:
            return weights
        if isinstance(self.class_weight, Mapping):
            factors = compute_class_weight(dict(self.class_weight), classes=classes, y=classes)
            factors = check_weights("class_weight", factors, classes.tolist(), "class")
            return weights * factors[labels]
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            totals = np.bincount(labels, weights)
            return weights / np.where(totals > 0, totals, 1.0)[labels]
        raise ValueError(
            f"class_weight must be None, 'balanced' or a dict; got {self.class_weight!r}."
        )


class LatentGroupLassoClassifier(GroupClassifier):
    """Logistic regression that selects a union of groups, which may overlap.

    The coefficients are a sum of latent vectors ``v_g``, each zero outside its group, that
    minimise::

        mean(−log P(y_i | x_i)) + alpha Σ_g ((1 − l1_ratio) d_g ‖v_g‖₂ + l1_ratio ‖v_g‖₁)

    With more than two classes the model is multinomial and the norm runs over all classes, so
    they select the same groups. `transform` keeps the selected features.

    Parameters
    ----------
    alpha : float, default=0.01
        Strength of the penalty. On standardised features `alpha_max_` is below 1.
    groups, neighborhood, group_weights, l1_ratio, positive, handle_unknown
        As in :class:`LatentGroupLasso`.
    class_weight : dict or "balanced", default=None
        Factors on the weights of each class's samples. "balanced" gives every class the same
        total weight.
    fit_intercept, max_iter, tol, warm_start
        As in :class:`MultiBPRegressor`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The sum of the latent vectors. With two classes, its one row speaks for ``classes_[1]``.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercept.
    groups_, latent_coef_, active_groups_, dropped_members_, alpha_max_, dual_gap_, n_iter_
        As in :class:`LatentGroupLasso`.
    n_features_in_, feature_names_in_
        Likewise.

    See Also
    --------
    LatentGroupLassoClassifierCV : Chooses alpha by cross-validation.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.linear_model import LatentGroupLassoClassifier
    >>> X = np.random.default_rng(0).standard_normal((200, 7))
    >>> y = np.where(X[:, 2:5].sum(axis=1) > 0, "up", "down")
    >>> groups = {"low": [0, 1, 2], "middle": [2, 3, 4], "high": [4, 5, 6]}
    >>> model = LatentGroupLassoClassifier(alpha=0.05, groups=groups).fit(X, y)
    >>> model.active_groups_.tolist()
    ['middle']
    >>> model.predict([[0, 0, 1, 1, 1, 0, 0]]).tolist()
    ['up']
    """

    def __init__(
        self,
        alpha: float = 0.01,
        groups: GroupsLike = None,
        neighborhood: int | None = None,
        group_weights: WeightsLike = None,
        *,
        l1_ratio: float = 0.0,
        positive: bool = False,
        handle_unknown: HandleUnknown = "error",
        class_weight: ClassWeight = None,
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
        self.class_weight = class_weight
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start

    def path(
        self,
        X: MatrixLike,
        y: ArrayLike,
        *,
        alphas: ArrayLike = 100,
        eps: float = 1e-3,
        sample_weight: ArrayLike | None = None,
    ) -> tuple[Array, Array, Array, Array]:
        """Fit at falling alphas, each fit starting from the last, and leave the estimator as it is.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`.
        alphas, eps
            As in :func:`~sparsetf.linear_model.multi_bp_path`.

        Returns
        -------
        alphas : ndarray of shape (n_alphas,)
            The alphas, falling.
        coefs, intercepts, dual_gaps : ndarray
            Each fit's `coef_`, `intercept_` and `dual_gap_`, along a last axis of length n_alphas.
        """
        data = copy(self)._prepare(X, y, sample_weight)
        solver = self._solver(data)
        alphas = check_alphas(alphas, eps, solver.alpha_max)
        fits = solve_path(solver, alphas, self.tol, self.max_iter)
        coefs, intercepts, gaps = zip(*((f.coef, f.intercept, f.gap) for f in fits), strict=True)
        stack = partial(np.stack, axis=-1, dtype=data.X.dtype)
        return alphas, stack(coefs), stack(intercepts), np.array(gaps)
