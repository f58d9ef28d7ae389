"""Choosing alpha by cross-validation along warm-started paths."""

import warnings
from abc import abstractmethod
from collections.abc import Iterable
from typing import Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import BaseCrossValidator, check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed

from sparsetf._validation import Array, check_option
from sparsetf.linear_model._base import BlockModel, BlockRegressor, Data
from sparsetf.linear_model._checks import MatrixLike, check_alphas
from sparsetf.linear_model._solving import solve_path

FoldsLike: TypeAlias = int | BaseCrossValidator | Iterable | None
Selection: TypeAlias = Literal["best", "1se"]


class CrossValidated(BlockModel):
    """Scores a path on each fold, then fits all the data at the chosen alpha."""

    _errors_name: str  # of the attribute for the held-out errors

    alphas: ArrayLike
    eps: float
    cv: FoldsLike
    selection: Selection
    n_jobs: int | None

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
        data = self._prepare(X, y, sample_weight)
        solver, folds = self._solver(data), self._folds(data, params)
        alphas = check_alphas(self.alphas, self.eps, solver.alpha_max)
        by_fold = Parallel(n_jobs=self.n_jobs, prefer="threads")(
            delayed(self._test_errors)(data, alphas, *fold) for fold in folds
        )
        errors = np.transpose(by_fold)
        alpha = self._choose(alphas, errors, solver.alpha_max)
        self._store(self._solve(solver, alpha), data)
        self.alpha_, self.alphas_, self.alpha_max_ = alpha, alphas, solver.alpha_max
        setattr(self, self._errors_name, errors)
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Tell scikit-learn's meta-estimators that `fit` hands metadata on to the splitter."""
        splitter = self.cv if hasattr(self.cv, "split") else check_cv()
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=splitter, method_mapping=mapping)

    @abstractmethod
    def _errors(self, fitted: Array, target: Array) -> Array:
        """Each sample's error, from arrays of shape (n_samples, n_tasks)."""

    def _folds(self, data: Data, params: dict[str, object]) -> list[tuple[Array, Array]]:
        if get_config()["enable_metadata_routing"]:
            params = process_routing(self, "fit", **params).splitter.split
        splitter = check_cv(self.cv, data.y, classifier=is_classifier(self))
        folds = list(splitter.split(data.X, data.y, **params))
        if not folds or not all(data.weights[part].any() for fold in folds for part in fold):
            raise ValueError(
                "cv must give folds in which both parts have a sample whose weight is not zero."
            )
        if len(folds) == 1 and self.selection == "1se":
            raise ValueError("selection='1se' needs at least two folds, and cv gives one.")
        return folds

    def _test_errors(self, data: Data, alphas: Array, train: Array, test: Array) -> list[float]:
        """One fold's mean error at each alpha."""
        X, target, weights = data.X, data.target, data.weights
        part = data._replace(X=X[train], target=target[:, train], weights=weights[train])
        fits = solve_path(self._solver(part), alphas, self.tol, self.max_iter, self._reweighting())
        X, target, shares = X[test], target[:, test].T, weights[test] / weights[test].sum()
        return [shares @ self._errors(X @ fit.coef.T + fit.intercept, target) for fit in fits]

    def _choose(self, alphas: Array, errors: Array, alpha_max: float) -> float:
        means = errors.mean(axis=1)
        best = np.argmax(means <= means.min() * (1 + 1e-9))  # rounding must not decide a tie
        is_last, is_first = best == len(alphas) - 1, best == 0 and alphas[0] < alpha_max
        if len(alphas) > 1 and (is_last or is_first):
            warnings.warn(
                f"The best alpha, {alphas[best]:.3g}, is the {'smallest' if is_last else 'largest'}"
                " of the grid, so a better one may lie beyond it. Extend the grid with eps or "
                "alphas, and standardise the features unless they share a unit.",
                stacklevel=3,
            )
        if self.selection == "1se":
            standard_error = errors[best].std(ddof=1) / np.sqrt(errors.shape[1])
            best = np.argmax(means <= means[best] + standard_error)
        return float(alphas[best])


class BlockRegressorCV(CrossValidated, BlockRegressor):
    """Cross-validation by the mean squared error."""

    _errors_name = "mse_path_"

    def _errors(self, fitted: Array, target: Array) -> Array:
        return ((fitted - target) ** 2).mean(axis=1)
