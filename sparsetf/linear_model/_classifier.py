"""Logistic regression with groups that may overlap."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from .._validation import Array
from ..solvers._blocks import LogisticLoss
from ._checks import X_FORMAT, check_sample_weight, check_weights
from ._latent import LatentGroupModel


class LatentGroupLassoClassifier(ClassifierMixin, LatentGroupModel):
    """Logistic regression that selects a union of groups, which may overlap.

    The coefficients are a sum of latent vectors ``v_g``, each zero outside its group, that
    minimise::

        mean(−log P(y_i | x_i)) + alpha Σ_g d_g ‖v_g‖₂

    With more than two classes the model is multinomial and the norm runs over all classes, so
    they select the same groups. `transform` keeps the selected features.

    Parameters
    ----------
    alpha : float, default=0.01
        Strength of the penalty. On standardised features `alpha_max_` is below 1.
    groups : list or dict of lists, default=None
        The column indices or column names of each group. A feature in no group is a group of its
        own.
    neighborhood : int, default=None
        Instead of `groups`: make a group of every run of this many adjacent features.
    group_weights : array-like of shape (n_groups,) or dict, default=None
        The weights ``d_g``, in the order of `groups` or by the groups' names. A group without one
        gets the square root of its size. 0 leaves a group unpenalised.
    class_weight : dict or "balanced", default=None
        Factors on the weights of each class's samples. "balanced" gives every class the same
        total weight.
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
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The sum of the latent vectors. With two classes, its one row speaks for ``classes_[1]``.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercept.
    groups_, latent_coef_, active_groups_, alpha_max_, dual_gap_, n_iter_
        As in :class:`LatentGroupLasso`.
    n_features_in_ : int
        Number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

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

    _loss = LogisticLoss

    def __init__(
        self,
        alpha: float = 0.01,
        groups: Any = None,
        neighborhood: int | None = None,
        group_weights: Any = None,
        *,
        class_weight: Mapping[Any, float] | str | None = None,
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-6,
        warm_start: bool = False,
    ) -> None:
        self.alpha = alpha
        self.groups = groups
        self.neighborhood = neighborhood
        self.group_weights = group_weights
        self.class_weight = class_weight
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Training data, which is never modified.
        y : array-like of shape (n_samples,)
            Class labels.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 2 counts a sample twice. Only the ratios between weights matter.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        X, y = validate_data(self, X, y, **X_FORMAT)
        check_classification_targets(y)
        classes, labels = np.unique(y, return_inverse=True)
        weights = self._weights(classes, labels, check_sample_weight(sample_weight, len(y)))
        if len(np.unique(labels[weights > 0])) < 2:
            raise ValueError(
                "y holds only one class among the samples that carry weight; "
                "a classifier needs at least two classes."
            )
        one_hot = (labels == np.arange(len(classes))[:, None]).astype(np.float64)
        target, groups = one_hot[1:] if len(classes) == 2 else one_hot, self._groups()
        solution, self.alpha_max_ = self._fit(X, target, weights, groups)
        self._store(solution, groups, slice(None), X.dtype)
        self.classes_ = classes
        return self

    def _weights(self, classes: Array, labels: Array, sample_weight: Array | None) -> Array:
        """Each sample's own weight times that of its class."""
        weights = np.ones(len(labels)) if sample_weight is None else sample_weight
        if self.class_weight is None:
            return weights
        if isinstance(self.class_weight, Mapping):
            factors = compute_class_weight(dict(self.class_weight), classes=classes, y=classes)
            return weights * check_weights("class_weight", factors, len(classes), "class")[labels]
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            totals = np.bincount(labels, weights)
            return weights / np.where(totals > 0, totals, 1.0)[labels]
        raise ValueError(
            f"class_weight must be None, 'balanced' or a dict; got {self.class_weight!r}."
        )

    def decision_function(self, X: Any) -> Array:
        """Compute the logits.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        logits : ndarray of shape (n_samples,) or (n_samples, n_classes)
            With two classes, the log-odds of ``classes_[1]``.
        """
        logits = self._decision_function(X)
        return logits[:, 0] if len(self.classes_) == 2 else logits

    def predict(self, X: Any) -> Array:
        """Predict the most probable class.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            Class labels.
        """
        best = self._class_logits(X).argmax(axis=1)
        return self.classes_[best]

    def predict_log_proba(self, X: Any) -> Array:
        """Compute the logarithm of each class's probability.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        log_proba : ndarray of shape (n_samples, n_classes)
            Columns are in the order of `classes_`.
        """
        return log_softmax(self._class_logits(X), axis=1)

    def predict_proba(self, X: Any) -> Array:
        """Compute each class's probability.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        proba : ndarray of shape (n_samples, n_classes)
            Columns are in the order of `classes_`.
        """
        return np.exp(self.predict_log_proba(X))

    def _class_logits(self, X: Any) -> Array:
        """One column for each class, even if there are only two."""
        logits = self._decision_function(X)
        return np.hstack([np.zeros_like(logits), logits]) if len(self.classes_) == 2 else logits
