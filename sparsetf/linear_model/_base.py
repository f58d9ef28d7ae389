"""What the linear estimators share: fitting by block descent, predicting and selecting."""

import warnings
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sparsetf._pickling import Estimator
from sparsetf._validation import Array, check_number, check_option
from sparsetf.linear_model._checks import (
    X_FORMAT,
    MatrixLike,
    is_ready,
)
from sparsetf.linear_model._groups import Groups, column_names
from sparsetf.linear_model._solver import (
    BlockDescent,
    Matrix,
    Reweighting,
    Solution,
)
from sparsetf.linear_model._solving import Data, make_solver, regression_data, solve_path

_SELECT_FROM_MODEL_THRESHOLD = 1e-5


@dataclass(eq=False, repr=False, kw_only=True)
class BlockModel(SelectorMixin, Estimator):
    """A linear model with a group penalty. Subclasses supply the data's loss and the groups.

    The estimators are dataclasses, so that each parameter is declared once, where it is used.
    """

    positive: bool = False
    max_iter: int = 10_000
    tol: float = 1e-6

    @property
    def penalty(self) -> str:
        """``"l1"``, which tells ``SelectFromModel`` to keep every coefficient from 1e-5 up."""
        # It asks only when it has no threshold, and offers no way to propose a lower one.
        sizes = np.abs(np.atleast_2d(getattr(self, "coef_", 0))).sum(axis=0)
        if n_lost := np.count_nonzero((sizes > 0) & (sizes < _SELECT_FROM_MODEL_THRESHOLD)):
            warnings.warn(
                f"SelectFromModel drops {n_lost} selected feature(s) with small coefficients. Give "
                "it threshold=1e-30, or use this model itself as the selector.",
                stacklevel=2,
            )
        return "l1"

    def __dir__(self) -> list[str]:
        # scikit-learn's own reads every attribute, as a notebook's display then would `penalty`.
        return [name for name in object.__dir__(self) if name != "penalty"]

    @abstractmethod
    def _prepare(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None) -> Data:
        """Check the arguments of `fit`, and note the features."""

    @abstractmethod
    def _groups(self, columns: list) -> Groups:
        """The groups over the features seen in `fit`, which may have these names."""

    @abstractmethod
    def _previous_latent(self) -> Array:
        """The last fit's latent vectors, of shape (n_entries, n_tasks)."""

    def _reweighting(self) -> Reweighting:
        return Reweighting()

    def _solver(self, data: Data, l1_ratio: float) -> BlockDescent:
        # Cox's loss ignores an intercept, but with one the solver may centre the features.
        return make_solver(data, getattr(self, "fit_intercept", True), l1_ratio, self.positive)

    def _solve(self, solver: BlockDescent, alpha: float) -> Solution:
        return next(solve_path(solver, [alpha], self.tol, self.max_iter, self._reweighting()))

    def _store(self, solution: Solution, data: Data) -> None:
        self.coef_ = solution.coef[data.tasks].astype(data.X.dtype, copy=False)
        self.intercept_ = solution.intercept.astype(data.X.dtype)[data.tasks]
        self.dual_gap_ = solution.gap
        self.n_iter_ = max(solution.n_sweeps, 1)

    def _decision_function(self, X: MatrixLike) -> Array:
        check_is_fitted(self, "coef_")
        checked = validate_data(self, X, accept_sparse=["csr", "csc"], reset=False)
        return checked @ self.coef_.T + getattr(self, "intercept_", 0)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self, "coef_")
        return np.count_nonzero(np.atleast_2d(self.coef_), axis=0) > 0

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@dataclass(eq=False, repr=False)
class FixedAlpha(BlockModel):
    """Fits at the alpha that it is given."""

    alpha: float = 1.0
    _: KW_ONLY
    l1_ratio: float = 0.0
    warm_start: bool = False

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Training data, which is never modified.
        y : array-like of shape (n_samples,) or (n_samples, n_tasks)
            A regressor's targets, which all select the same features; 1-D class labels; or for
            Cox's model, the times and the events.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 2 counts a sample twice. Only the ratios between weights matter.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        alpha = check_number("alpha", self.alpha)
        check_option("warm_start", self.warm_start, (True, False))
        data = self._prepare(X, y, sample_weight)
        solver = self._solver(data, self.l1_ratio)
        alpha_max = solver.alpha_max
        if alpha == 0:
            if sparse.issparse(data.X):
                raise ValueError(
                    "alpha=0 would make sparse X dense; pass a positive alpha, or X.toarray()."
                )
            weights = np.where(np.isinf(data.groups.weights), np.inf, 0.0)
            free = data._replace(groups=data.groups._replace(weights=weights))
            solver = self._solver(free, self.l1_ratio)
        elif self.warm_start and hasattr(self, "coef_"):
            solver.start_from(self._previous_latent(), alpha)
        self._store(self._solve(solver, alpha), data)
        self.alpha_max_ = alpha_max
        return self


@dataclass(eq=False, repr=False, kw_only=True)
class BlockRegressor(MultiOutputMixin, RegressorMixin, BlockModel):
    """A `BlockModel` for numbers."""

    fit_intercept: bool = True

    def predict(self, X: MatrixLike) -> Array:
        """Predict the targets of the rows of `X`, with as many dimensions as `y` had in `fit`."""
        return self._decision_function(X)

    def _prepare(self, X: Matrix, y: Matrix, sample_weight: ArrayLike | None) -> Data:
        columns = column_names(X)
        if is_ready(X, y):
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
        else:
            X, y = validate_data(self, X, y, multi_output=True, **X_FORMAT)
        loss = getattr(self, "loss", "squared_error")
        return regression_data(X, y, sample_weight, self._groups(columns), loss)
