"""Logistic regression with groups that may overlap."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from sparsetf._validation import Array
from sparsetf.linear_model._checks import (
    X_FORMAT,
    MatrixLike,
    check_sample_weight,
    check_weights,
)
from sparsetf.linear_model._groups import column_names
from sparsetf.linear_model._latent import LatentGroupFit, LatentGroupModel
from sparsetf.linear_model._solver import LogisticLoss, Solution
from sparsetf.linear_model._solving import Data

ClassWeight: TypeAlias = Mapping | Literal["balanced"] | None


@dataclass(eq=False, repr=False, kw_only=True)
class GroupClassifier(ClassifierMixin, LatentGroupModel):
    """A `LatentGroupModel` with the logistic loss."""

    class_weight: ClassWeight = None
    fit_intercept: bool = True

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
        groups = self._groups(column_names(X))
        return Data(design, given, target, weights, groups, LogisticLoss, slice(None))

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


@dataclass(eq=False, repr=False)
class LatentGroupLassoClassifier(LatentGroupFit, GroupClassifier):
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
    groups, neighborhood, group_weights, l1_ratio, positive, handle_unknown, ungrouped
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
    groups_, group_names_, group_norms_, latent_coef_, active_groups_, dropped_members_
        As in :class:`LatentGroupLasso`.
    alpha_max_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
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

    alpha: float = 0.01
