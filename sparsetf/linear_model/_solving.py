"""Handing checked data, real or complex, to the solver, and warning of what comes back."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import assert_all_finite, check_X_y, column_or_1d

from sparsetf._validation import Array, check_number, check_option
from sparsetf.linear_model._checks import (
    X_FORMAT,
    check_sample_weight,
    check_stopping,
)
from sparsetf.linear_model._groups import Groups, column_names
from sparsetf.linear_model._solver import (
    BlockDescent,
    Loss,
    Matrix,
    PoissonLoss,
    Reweighting,
    Solution,
    SquaredLoss,
)

_LOSSES: dict[str, type[Loss]] = {"squared_error": SquaredLoss, "poisson": PoissonLoss}


class Data(NamedTuple):
    """What a fit was given, checked."""

    X: Matrix
    y: Array
    target: Array  # y as the loss takes it, with the samples on the last axis
    weights: Array
    groups: Groups
    loss: type[Loss]
    tasks: int | slice  # indexes the results; 0 drops their axis of tasks

    def take(self, samples: Array) -> "Data":
        """Some of the samples. `y` stays whole, so that no class is forgotten."""
        by_column = isinstance(self.X, np.ndarray) and self.X.flags.f_contiguous  # reads faster
        X = self.X.T.take(samples, axis=1).T if by_column else self.X[samples]
        return self._replace(X=X, target=self.target[:, samples], weights=self.weights[samples])


class RegularizationPath(tuple):
    """The fits at falling alphas. It unpacks into the arrays that its source lists under Returns.

    Attributes
    ----------
    alphas : ndarray of shape (n_alphas,)
        The alphas, falling.
    coefs, intercepts, dual_gaps : ndarray
        Each fit's `coef_`, `intercept_` and `dual_gap_`, along a last axis of length n_alphas.
    group_names : ndarray of shape (n_groups,)
        As `group_names_` of :class:`~sparsetf.LatentGroupLasso`.
    group_norms : ndarray of shape (n_groups, n_alphas)
        The norm of each group's latent vector.
    entry_alphas : dict
        The largest of the alphas at which each group is selected, by name and in the order of
        entry. Groups that never enter are left out.
    """

    alphas: Array
    coefs: Array
    intercepts: Array
    dual_gaps: Array
    group_names: Array
    group_norms: Array

    @property
    def entry_alphas(self) -> dict[Hashable, float]:
        steps, groups = np.nonzero(self.group_norms.T)
        entries: dict[Hashable, float] = {}
        for first in np.sort(np.unique(groups, return_index=True)[1]):
            entries.setdefault(self.group_names.item(groups[first]), self.alphas.item(steps[first]))
        return entries


def regression_data(
    X: Matrix, y: Matrix, sample_weight: ArrayLike | None, groups: Groups, loss: str
) -> Data:
    """The data of a regression, from an X and a y that scikit-learn has checked."""
    check_option("loss", loss, _LOSSES)
    y = y if isinstance(y, np.ndarray) else y.toarray()
    target = np.ascontiguousarray(y.reshape(len(y), -1).T, dtype=np.float64)
    if not np.isfinite(target).all():
        raise ValueError("Input y contains NaN or infinity; drop or impute those samples.")
    if loss == "poisson" and len(target) > 1:
        raise ValueError("loss='poisson' takes one target; fit each column of y by itself.")
    y = column_or_1d(y, warn=True) if loss == "poisson" else y
    if loss == "poisson" and target.min() < 0:
        raise ValueError(f"loss='poisson' needs counts or rates, but y holds {target.min():g}.")
    weights = check_sample_weight(sample_weight, len(y))
    if loss == "poisson" and not weights @ target[0]:
        raise ValueError("loss='poisson' needs a count above zero, and y is zero throughout.")
    return Data(X, y, target, weights, groups, _LOSSES[loss], 0 if y.ndim == 1 else slice(None))


def make_solver(data: Data, fit_intercept: bool, l1_ratio: object, positive: bool) -> BlockDescent:
    """The solver for checked data, once the options are checked too."""
    X, _, target, weights, groups, loss, _ = data
    check_option("fit_intercept", fit_intercept, (True, False))
    check_option("positive", positive, (True, False))
    l1_ratio = check_number("l1_ratio", l1_ratio, 0, 1)
    if positive and not groups.weights.all():
        raise ValueError(
            "positive=True needs a penalty on every feature; in place of an alpha or a weight "
            "of 0, pass a small one such as 1e-6."
        )
    # The first pass over X finds NaN, but not before free features are factorised, nor in no group.
    if not groups.weights.all() or not groups.is_covering:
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


def collect_path(
    data: Data, alphas: Array, fits: Iterator[Solution], items: Sequence[str]
) -> RegularizationPath:
    """The path that unpacks into the attributes named by `items`."""
    n_alphas = len(alphas)
    gaps, norms = np.empty(n_alphas), np.empty((n_alphas, len(data.groups.names)))
    for i, fit in enumerate(fits):
        if i == 0:
            coefs = np.empty((n_alphas, *fit.coef.shape), data.X.dtype)
            intercepts = np.empty(coefs.shape[:2], data.X.dtype)
        coefs[i], intercepts[i], gaps[i], norms[i] = fit.coef, fit.intercept, fit.gap, fit.norms
    coefs, intercepts = np.moveaxis(coefs, 0, -1)[data.tasks], intercepts.T[data.tasks]
    found = {"alphas": alphas, "coefs": coefs, "intercepts": intercepts, "dual_gaps": gaps}
    return _as_path(found | {"group_names": data.groups.names, "group_norms": norms.T}, items)


def _as_path(attributes: dict[str, Array], items: Sequence[str]) -> RegularizationPath:
    path = RegularizationPath(attributes[name] for name in items)
    vars(path).update(attributes)
    return path


def check_data(X: Matrix, y: Matrix) -> tuple[Matrix, Array]:
    """X and a dense y, checked as scikit-learn would. If either is complex, both become so."""
    y = sparse.csr_array(y).toarray() if sparse.issparse(y) else y
    if not (np.iscomplexobj(X) or np.iscomplexobj(y)):
        return check_X_y(X, y, multi_output=True, **X_FORMAT)
    X, y = sparse.csc_array(X) if sparse.issparse(X) else np.asarray(X), np.asarray(y)
    X_real, y_real = check_data(X.real, y.real)
    X_imag, y_imag = check_data(X.imag, y.imag)
    return X_real + 1j * X_imag, y_real + 1j * y_imag


class Regression:
    """A regression as the functions take it, with the answers shaped like the data.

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
        loss: str = "squared_error",
    ) -> None:
        columns, (X, y) = column_names(X), check_data(X, y)
        groups, self._is_complex = grouping(X.shape[1], columns), np.iscomplexobj(X)
        if self._is_complex:
            if fit_intercept:
                raise ValueError(
                    "Complex data cannot have an intercept; pass fit_intercept=False, "
                    "after centring X and y if need be."
                )
            if l1_ratio or positive or loss == "poisson":
                raise ValueError("l1_ratio, positive and loss need real data; leave them out.")
            parts = [[X.real, -X.imag], [X.imag, X.real]]
            X = sparse.bmat(parts, format="csc") if sparse.issparse(X) else np.block(parts)
            sample_weight = np.tile(check_sample_weight(sample_weight, len(y)), 2)
            y = np.concatenate([y.real, y.imag])
            # The solver's mean then runs over twice the samples, which halves the loss.
            groups = groups._replace(blocks=groups.blocks.unroll(2), weights=groups.weights / 2)
        self._data = regression_data(X, y, sample_weight, groups, loss)
        self._solver = make_solver(self._data, fit_intercept, l1_ratio, positive)
        self.alpha_max = self._solver.alpha_max

    def path(
        self, alphas: Array, tol: float, max_iter: int, reweighting: Reweighting | None = None
    ) -> RegularizationPath:
        """The path that unpacks into the alphas, the coefficients and the duality gaps."""
        fits = solve_path(self._solver, alphas, tol, max_iter, reweighting)
        items = "alphas", "coefs", "dual_gaps"
        path = collect_path(self._data, alphas, fits, items)
        if not self._is_complex:
            return path
        real, imag = np.split(path.coefs, 2, axis=-2)
        changes = {"coefs": real + 1j * imag, "dual_gaps": 2 * path.dual_gaps}
        return _as_path(vars(path) | changes, items)
