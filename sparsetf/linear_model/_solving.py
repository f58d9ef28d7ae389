"""Handing checked data, real or complex, to the solver, and warning of what comes back."""

import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import assert_all_finite, check_X_y

from sparsetf._validation import Array, check_number, check_option
from sparsetf.linear_model._checks import (
    X_FORMAT,
    check_sample_weight,
    check_stopping,
    check_target,
)
from sparsetf.linear_model._groups import Groups, column_names
from sparsetf.linear_model._solver import (
    BlockDescent,
    Loss,
    Matrix,
    Reweighting,
    Solution,
    SquaredLoss,
)


def make_solver(
    X: Matrix,
    target: Array,
    loss: type[Loss],
    groups: Groups,
    weights: Array,
    fit_intercept: bool,
    l1_ratio: float,
    positive: bool,
) -> BlockDescent:
    """The solver for checked data, once the options are checked too."""
    check_option("fit_intercept", fit_intercept, (True, False))
    check_option("positive", positive, (True, False))
    l1_ratio = check_number("l1_ratio", l1_ratio, 0, 1)
    if positive and not groups.weights.all():
        raise ValueError(
            "positive=True needs a penalty on every feature; in place of an alpha or a weight "
            "of 0, pass a small one such as 1e-6."
        )
    if not groups.weights.all():  # unpenalised features are factorised before the first pass
        assert_all_finite(X, input_name="X")
    options = fit_intercept, l1_ratio, bool(positive)
    with np.errstate(invalid="ignore", over="ignore"):
        solver = BlockDescent(X, target, loss, groups.blocks, groups.weights, weights, *options)
    if not solver.alpha_max < np.inf:
        assert_all_finite(X, input_name="X")
        raise ValueError("The products of X and y overflow; scale them down.")
    return solver


def solve_path(
    solver: BlockDescent,
    alphas: Sequence[float] | Array,
    tol: float,
    max_iter: int,
    reweighting: Reweighting | None = None,
) -> Iterator[Solution]:
    """The solution at each of the falling `alphas`."""
    stopping = check_stopping(tol, max_iter)
    for alpha in alphas:
        solution = solver.solve(alpha, *stopping, reweighting)
        if not solution.gap <= solution.max_gap:
            warnings.warn(
                f"The solver did not converge at alpha={alpha:.3g}: after {solution.n_sweeps} "
                f"iteration(s) the duality gap is {solution.gap:.3e}, and tol asks for "
                f"{solution.max_gap:.3e}. Raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=4,
            )
        if solution.is_emptied and alpha == alphas[-1]:  # at the top of a path that is normal
            warnings.warn(
                "Reweighting dropped every feature that the plain fit had selected; lower alpha. "
                "Unless epsilon='auto', the result also depends on the units of y.",
                stacklevel=4,
            )
        yield solution


def check_data(X: Matrix, y: Matrix) -> tuple[Matrix, Array]:
    """X and a dense y, checked as scikit-learn would. If either is complex, both become so."""
    y = sparse.csr_array(y).toarray() if sparse.issparse(y) else y
    if not (np.iscomplexobj(X) or np.iscomplexobj(y)):
        return check_X_y(X, y, multi_output=True, **X_FORMAT)
    X, y = sparse.csc_array(X) if sparse.issparse(X) else np.asarray(X), np.asarray(y)
    X_real, y_real = check_data(X.real, y.real)
    X_imag, y_imag = check_data(X.imag, y.imag)
    return X_real + 1j * X_imag, y_real + 1j * y_imag


class LeastSquares:
    """Least squares as the functions take it, with the answers shaped like the data.

    A complex problem becomes a real one of twice the size, in which the real and imaginary parts
    of a coefficient share their blocks. `grouping` gets the number and the names of the columns.
    """

    def __init__(
        self,
        X: Matrix,
        y: Matrix,
        grouping: Callable[[int, list], Groups],
        sample_weight: ArrayLike | None,
        fit_intercept: bool,
        l1_ratio: float,
        positive: bool,
    ) -> None:
        columns, (X, y) = column_names(X), check_data(X, y)
        groups = grouping(X.shape[1], columns)
        self._shape, self._dtype = (*y.shape[1:], X.shape[1]), X.dtype
        weights, blocks = check_sample_weight(sample_weight, X.shape[0]), groups.blocks
        if np.iscomplexobj(X):
            if fit_intercept:
                raise ValueError(
                    "Complex data cannot have an intercept; pass fit_intercept=False, "
                    "after centring X and y if need be."
                )
            if l1_ratio or positive:
                raise ValueError("l1_ratio and positive need real data; leave them out.")
            parts = [[X.real, -X.imag], [X.imag, X.real]]
            X = sparse.bmat(parts, format="csc") if sparse.issparse(X) else np.block(parts)
            y, blocks = np.concatenate([y.real, y.imag]), blocks.unroll(2)
            weights = np.tile(weights, 2)
        # The solver's mean then runs over twice the samples, which halves the loss.
        self._loss_scale = blocks.n_features // self._shape[-1]
        groups = groups._replace(blocks=blocks, weights=groups.weights / self._loss_scale)
        options = fit_intercept, l1_ratio, positive
        self._solver = make_solver(X, check_target(y), SquaredLoss, groups, weights, *options)
        self.alpha_max = self._solver.alpha_max

    def path(
        self, alphas: Array, tol: float, max_iter: int, reweighting: Reweighting | None = None
    ) -> tuple[Array, Array, Array]:
        """The `alphas`, and along their last axis the coefficients and the duality gaps."""
        coefs, gaps = np.empty((*self._shape, len(alphas)), self._dtype), np.empty(len(alphas))
        for i, solution in enumerate(solve_path(self._solver, alphas, tol, max_iter, reweighting)):
            coef = solution.coef
            if np.iscomplexobj(coefs):
                coef = coef[:, : self._shape[-1]] + 1j * coef[:, self._shape[-1] :]
            coefs[..., i], gaps[i] = coef.reshape(self._shape), self._loss_scale * solution.gap
        return alphas, coefs, gaps
