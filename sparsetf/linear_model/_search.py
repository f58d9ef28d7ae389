"""Choosing alpha by cross-validation along warm-started paths."""

import warnings
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import BaseCrossValidator, check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed

from sparsetf._validation import Array, check_option
from sparsetf.linear_model._base import BlockModel
from sparsetf.linear_model._checks import MatrixLike, check_alphas, check_sample_weight
from sparsetf.linear_model._solver import (
    CoxLoss,
    LogisticLoss,
    Loss,
    PoissonLoss,
    Solution,
    SquaredLoss,
)
from sparsetf.linear_model._solving import Data, solve_path

Fold: TypeAlias = tuple[Array, Array]

# Where the held-out loss is stored, and the factor that gives it its usual meaning.
_ERRORS: dict[type[Loss], tuple[str, float]] = {
    SquaredLoss: ("mse_path_", 2.0),
    LogisticLoss: ("log_loss_path_", 1.0),
    PoissonLoss: ("deviance_path_", 2.0),
    CoxLoss: ("deviance_path_", 2.0),
}
_STILL_FALLING = 0.99  # the error's ratio over a third of the grid


class Validation(NamedTuple):
    """What one fold makes of one stretch of a path."""

    errors: list[float]
    scores: list[float]
    latent: Array  # at its end


@dataclass(eq=False, repr=False, kw_only=True)
class CrossValidated(BlockModel):
    """Scores a path on each fold, then fits all the data at the chosen alpha."""

    alphas: ArrayLike = 100
    eps: float = 1e-3
    extend_grid: bool = True
    l1_ratio: ArrayLike = 0.0
    cv: int | BaseCrossValidator | Iterable | None = None
    scoring: str | Callable | None = None
    selection: Literal["best", "1se"] = "best"
    n_jobs: int | None = None

    def fit(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: object
    ) -> Self:
        """Choose alpha, and fit the model.

        Parameters
        ----------
        X, y, sample_weight
            As for the estimator without cross-validation. The weights also apply to the errors.
        **params : dict
            For the splitter in `cv`, such as the `groups` of samples that `GroupKFold` takes. They
            work with or without scikit-learn's metadata routing.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        check_option("selection", self.selection, ("best", "1se"))
        check_option("extend_grid", self.extend_grid, (True, False))
        ratios = np.atleast_1d(np.asarray(self.l1_ratio, object)).tolist()
        if not ratios:
            raise ValueError("l1_ratio is an empty list; pass one or more numbers from 0 to 1.")
        data = self._prepare(X, y, sample_weight)
        solvers, folds = [self._solver(data, ratio) for ratio in ratios], self._folds(data, params)
        grids = np.array([check_alphas(self.alphas, self.eps, s.alpha_max) for s in solvers])
        if sample_weight is not None:  # for the scorer, without the weights of classes
            sample_weight = check_sample_weight(sample_weight, len(data.y))
        grids, errors, scores = self._search(data, ratios, grids, folds, sample_weight)

        criterion = errors if self.scoring is None else -_scorable_folds(scores)
        row = int(criterion.mean(axis=2).min(axis=1).argmin())
        alpha = self._choose(grids[row], criterion[row], solvers[row].alpha_max)
        self._store(self._solve(solvers[row], alpha), data)
        self.alpha_, self.l1_ratio_, self.alpha_max_ = alpha, ratios[row], solvers[row].alpha_max
        for name in ("score_path_", *(name for name, _ in _ERRORS.values())):
            self.__dict__.pop(name, None)  # from a fit with other parameters
        rows = slice(None) if len(ratios) > 1 else 0
        self.alphas_ = grids[rows]
        setattr(self, _ERRORS[data.loss][0], errors[rows])
        if self.scoring is not None:
            self.score_path_ = scores[rows]
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Tell scikit-learn's meta-estimators that `fit` hands metadata on to the splitter."""
        splitter = self.cv if hasattr(self.cv, "split") else check_cv()
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=splitter, method_mapping=mapping)

    def _scorer(self) -> Callable | None:
        if self.scoring is not None and not (
            isinstance(self.scoring, str) or callable(self.scoring)
        ):
            raise ValueError(f"scoring must be one scorer or its name; got {self.scoring!r}.")
        return None if self.scoring is None else check_scoring(self, self.scoring)

    def _folds(self, data: Data, params: dict[str, object]) -> list[Fold]:
        if get_config()["enable_metadata_routing"]:
            params = process_routing(self, "fit", **params).splitter.split
        labels = data.target[1] if data.loss is CoxLoss else data.y
        splitter = check_cv(self.cv, labels, classifier=is_classifier(self) or data.loss is CoxLoss)
        folds, numbers = splitter.split(data.X, labels, **params), np.arange(len(labels))
        folds = [(numbers[train], numbers[test]) for train, test in folds]
        if not folds or not all(data.weights[part].any() for fold in folds for part in fold):
            raise ValueError(
                "cv must give folds in which both parts have a sample whose weight is not zero."
            )
        if len(folds) == 1 and self.selection == "1se":
            raise ValueError("selection='1se' needs at least two folds, and cv gives one.")
        return folds

    def _search(
        self, data: Data, ratios: list, grids: Array, folds: list[Fold], weights: Array | None
    ) -> tuple[Array, Array, Array]:
        """The grids, extended if need be, and errors and scores by ratio, alpha and fold."""
        cases = [(row, fold) for row in range(len(ratios)) for fold in folds]
        parallel, scorer = Parallel(n_jobs=self.n_jobs, prefer="threads"), self._scorer()
        n_alphas, stretches = grids.shape[1], []
        may_extend = self.extend_grid and np.ndim(self.alphas) == 0 and n_alphas > 1
        beyond = grids[:, 1:] * grids[:, -1:] / grids[:, :1] if may_extend else grids[:, :0]
        stride, stretch, starts = max(n_alphas // 3, 1), grids, [None] * len(cases)
        while True:
            results = parallel(
                delayed(self._validate)(
                    data, ratios[row], stretch[row], fold, start, scorer, weights
                )
                for (row, fold), start in zip(cases, starts, strict=True)
            )
            found = np.array([(result.errors, result.scores) for result in results])
            stretches.append(found.reshape(len(ratios), len(folds), 2, -1).transpose(2, 0, 3, 1))
            errors, scores = np.concatenate(stretches, axis=2)
            means = errors.mean(axis=2)
            best = means[means.min(axis=1).argmin()]
            if not (beyond.size and best[-1] < _STILL_FALLING * best[-1 - stride]):
                return grids, errors, scores
            stretch, beyond = beyond[:, :stride], beyond[:, stride:]
            grids, starts = np.hstack([grids, stretch]), [result.latent for result in results]

    def _validate(
        self,
        data: Data,
        l1_ratio: float,
        alphas: Array,
        fold: Fold,
        start: Array | None,
        scorer: Callable | None,
        weights: Array | None,
    ) -> Validation:
        train, test = fold
        part, error = data.take(train), _held_out_error(data, train, test)
        solver, errors, scores = self._solver(part, l1_ratio), [], []
        if start is not None:
            solver.start_from(start, alphas[0])
        model, X, y = copy(self), data.X[test] if scorer else None, data.y[test]
        model.__dict__.pop("feature_names_in_", None)
        keywords = {} if weights is None else {"sample_weight": weights[test]}
        for fit in solve_path(solver, alphas, self.tol, self.max_iter, self._reweighting()):
            errors.append(error(fit))
            if scorer:
                model._store(fit, part)
            scores.append(scorer(model, X, y, **keywords) if scorer else np.nan)
        return Validation(errors, scores, fit.latent)

    def _choose(self, alphas: Array, errors: Array, alpha_max: float) -> float:
        means = errors.mean(axis=1)
        least = means.min()
        best = np.argmax(means <= least + 1e-9 * abs(least))  # rounding must not decide a tie
        is_last, is_first = best == len(alphas) - 1, best == 0 and alphas[0] < alpha_max
        if len(alphas) > 1 and (is_last or is_first):
            warnings.warn(
                f"The best alpha, {alphas[best]:.3g}, is the {'smallest' if is_last else 'largest'}"
                " of the grid, so a better one may lie beyond it. Extend the grid with eps or "
                "alphas, and standardise the features unless they share a unit.",
                stacklevel=3,
            )
        if self.selection == "1se" and errors.shape[1] > 1:
            standard_error = errors[best].std(ddof=1) / np.sqrt(errors.shape[1])
            best = np.argmax(means <= means[best] + standard_error)
        return float(alphas[best])


def _held_out_error(data: Data, train: Array, test: Array) -> Callable[[Solution], float]:
    """A function for the mean error of a fit on `test`."""

    def loss_on(samples: Array) -> Callable[[Array], float]:
        weights = data.weights[samples]
        loss = data.loss(
            data.target[:, samples], weights / weights.sum(), np.empty((0, len(samples)))
        )
        share = weights.sum() / data.weights[test].sum()
        return lambda fitted: share * loss.at(fitted[:, : len(samples)]).value

    # A partial likelihood is no sum over samples. The held-out ones get what they add to that of
    # the others (Verweij and van Houwelingen), which holds for a fold with few events or none.
    is_joint = data.loss is CoxLoss
    samples = np.concatenate([train, test]) if is_joint else test
    X, whole, known = data.X[samples], loss_on(samples), loss_on(train) if is_joint else None
    factor = _ERRORS[data.loss][1] / (len(data.target) if data.loss is SquaredLoss else 1)

    def error(fit: Solution) -> float:
        fitted = (X @ fit.coef.T + fit.intercept).T
        return factor * (whole(fitted) - (known(fitted) if known else 0.0))

    return error


def _scorable_folds(scores: Array) -> Array:
    """`scores` without the folds on which some are undefined, as an AUC is for a single class."""
    is_defined = ~np.isnan(scores).any(axis=(0, 1))
    if not is_defined.any():
        raise ValueError("The score is undefined on every fold; use fewer folds or scoring=None.")
    if not is_defined.all():
        warnings.warn(
            f"The score is undefined on {np.count_nonzero(~is_defined)} fold(s), which are left "
            "out. Use fewer folds.",
            stacklevel=3,
        )
    return scores[:, :, is_defined]
