"""Cox's proportional hazards model with groups that may overlap."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags, check_consistent_length
from sklearn.utils.validation import validate_data

from sparsetf._validation import Array
from sparsetf.linear_model._checks import X_FORMAT, MatrixLike, check_sample_weight
from sparsetf.linear_model._groups import column_names
from sparsetf.linear_model._latent import LatentGroupFit, LatentGroupModel
from sparsetf.linear_model._search import CrossValidated
from sparsetf.linear_model._solver import CoxLoss, Solution
from sparsetf.linear_model._solving import Data
from sparsetf.linear_model._survival import check_survival, concordance, log_baseline_hazard


class GroupCox(LatentGroupModel):
    """A `LatentGroupModel` with the partial likelihood."""

    def predict(self, X: MatrixLike) -> Array:
        """The risk score ``X @ coef_``: the log of the hazard ratio. A higher risk ends sooner."""
        return self._decision_function(X)

    def predict_cumulative_hazard_function(
        self, X: MatrixLike, times: ArrayLike | None = None
    ) -> Array:
        """Minus the logarithm of `predict_survival_function`."""
        risk = self.predict(X)
        times = self.event_times_ if times is None else np.asarray(times, float)
        if times.ndim > 1 or np.isnan(times).any():
            raise ValueError("times must be a number or a flat list of numbers, without NaN.")
        n_passed = self.event_times_.searchsorted(times, side="right")
        with np.errstate(over="ignore"):
            return np.exp(np.add.outer(risk, np.r_[-np.inf, self.log_baseline_hazard_][n_passed]))

    def predict_survival_function(self, X: MatrixLike, times: ArrayLike | None = None) -> Array:
        """Each row's chance of outlasting each of `times`, which are `event_times_` by default.

        The result has shape (n_samples, n_times), or (n_samples,) for a single time. A curve stays
        level after the last event seen in `fit`.
        """
        return np.exp(-self.predict_cumulative_hazard_function(X, times))

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Harrell's concordance: how often, of two samples, the one that ended first has more risk.

        Equal risks count half, so chance scores 0.5. It is NaN if no event was outlasted.
        """
        risk, target = self.predict(X), check_survival(y)
        check_consistent_length(risk, target.T)
        return concordance(target, check_sample_weight(sample_weight, len(risk)), risk)

    def _prepare(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None) -> Data:
        target = check_survival(y)
        design = validate_data(self, X, "no_validation", **X_FORMAT)
        check_consistent_length(design, target.T)
        weights = check_sample_weight(sample_weight, design.shape[0])
        if not weights @ target[1]:
            raise ValueError(
                "y holds no event among the samples that carry weight, so nothing can be learned. "
                "Mark an event with 1, and a censored time with 0."
            )
        groups = self._groups(column_names(X))
        return Data(design, np.asarray(y), target, weights, groups, CoxLoss, 0)

    def _store(self, solution: Solution, data: Data) -> None:
        super()._store(solution, data)
        del self.intercept_  # the baseline hazard takes its place
        baseline = log_baseline_hazard(data.target, data.weights, data.X @ self.coef_)
        self.event_times_, self.log_baseline_hazard_ = baseline

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


@dataclass(eq=False, repr=False)
class LatentGroupLassoCox(LatentGroupFit, GroupCox):
    """Cox regression that selects a union of groups, which may overlap.

    Minimises the mean over the samples of the negative log partial likelihood, with Efron's
    handling of tied times, plus the penalty of :class:`LatentGroupLasso`.

    `y` has two columns: the time, and 1 for an event or 0 for censoring. It may also be
    scikit-survival's structured array. As in R's survival package, tied events count with the mean
    of their `sample_weight`, so a weight of 2 is not quite a repeated sample, which would tie.

    Parameters
    ----------
    alpha : float, default=0.01
        Strength of the penalty. On standardised features `alpha_max_` is mostly below 1.
    groups, neighborhood, group_weights, l1_ratio, positive, handle_unknown, ungrouped
        As in :class:`LatentGroupLasso`.
    max_iter, tol, warm_start
        As in :class:`MultiBPRegressor`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The sum of the latent vectors: logarithms of hazard ratios.
    event_times_ : ndarray of shape (n_times,)
        The distinct times of the events, rising.
    log_baseline_hazard_ : ndarray of shape (n_times,)
        The logarithm of Breslow's cumulative hazard at those times, for a risk score of 0.
    groups_, group_names_, group_norms_, latent_coef_, active_groups_, dropped_members_
        As in :class:`LatentGroupLasso`.
    alpha_max_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        Likewise.

    See Also
    --------
    LatentGroupLassoCoxCV : Chooses alpha by cross-validation.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.linear_model import LatentGroupLassoCox
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 7))
    >>> life = rng.exponential(np.exp(-X[:, 2:5].sum(axis=1)))
    >>> y = np.c_[np.minimum(life, 2), life < 2]
    >>> groups = {"low": [0, 1, 2], "middle": [2, 3, 4], "high": [4, 5, 6]}
    >>> model = LatentGroupLassoCox(alpha=0.1, groups=groups).fit(X, y)
    >>> model.active_groups_.tolist()
    ['middle']
    >>> model.predict_survival_function(X, times=[0.5, 1]).shape
    (200, 2)
    """

    alpha: float = 0.01


@dataclass(eq=False, repr=False, kw_only=True)
class LatentGroupLassoCoxCV(CrossValidated, GroupCox):
    """:class:`LatentGroupLassoCox` with alpha chosen by the cross-validated partial likelihood.

    Parameters
    ----------
    alphas, eps, extend_grid, l1_ratio, cv, selection, n_jobs
        As in :class:`MultiBPRegressorCV`. A number of folds shares the events out evenly.
    scoring : "concordance" or callable, default=None
        What to choose by, in place of the partial likelihood.
    groups, neighborhood, group_weights, positive, handle_unknown, ungrouped, max_iter, tol
        As in :class:`LatentGroupLassoCox`.

    Attributes
    ----------
    alpha_, l1_ratio_, alphas_, score_path_
        As in :class:`MultiBPRegressorCV`.
    deviance_path_ : ndarray of shape ([n_l1_ratios,] n_alphas, n_folds)
        What each held-out sample adds, on average, to twice the negative log partial likelihood of
        the training samples. This is defined for a fold without events too.
    coef_, event_times_, log_baseline_hazard_, active_groups_
        These and all others of :class:`LatentGroupLassoCox`, from the fit to all the data.

    References
    ----------
    P. Verweij, H. van Houwelingen, "Cross-validation in survival analysis", Statistics in Medicine
    12, 1993.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.linear_model import LatentGroupLassoCoxCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 6))
    >>> life = rng.exponential(np.exp(X[:, 2] - X[:, 3]))
    >>> labels = ["age", "age", "diet", "diet", "sleep", "sleep"]
    >>> model = LatentGroupLassoCoxCV(groups=labels, alphas=10, selection="1se")
    >>> model.fit(X, np.c_[np.minimum(life, 2), life < 2]).active_groups_.tolist()
    ['diet']
    """

    def _scorer(self) -> Callable | None:
        if not isinstance(self.scoring, str):
            return super()._scorer()
        if self.scoring != "concordance":
            raise ValueError(f"scoring must be 'concordance' or a callable; got {self.scoring!r}.")
        return GroupCox.score
