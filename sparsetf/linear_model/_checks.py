"""Checks that the linear estimators and functions share."""

import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from .._validation import Array, check_integer, check_number
from ..solvers._blocks import Reweighting, Solution

# How scikit-learn is to check X: nothing that the solver can read as it stands is copied.
X_FORMAT: dict[str, Any] = {"accept_sparse": "csc", "dtype": [np.float64, np.float32]}


def is_ready(X: Any, y: Any) -> bool:
    """Whether X and y are plain, finite float arrays that scikit-learn would pass unchanged.

    Its checks take as long as a small fit, so they are left to inputs that may need them.
    """
    return (
        type(X) is type(y) is np.ndarray
        and X.ndim == 2
        and y.ndim in (1, 2)
        and len(X) == len(y)
        and all(_is_finite_float(array) for array in (X, y))
    )


def _is_finite_float(array: Array) -> bool:
    if array.dtype not in X_FORMAT["dtype"] or not array.flags.forc or not array.size:
        return False
    values = array.ravel("K")
    with np.errstate(all="ignore"):
        return bool(np.isfinite(values @ values))


def check_weights(name: str, weights: Any, length: int, unit: str) -> Array:
    """`weights` as `length` finite floats, none of them negative."""
    try:
        weights = np.asarray(weights, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold one number for each {unit}.") from error
    if weights.shape != (length,):
        raise ValueError(
            f"{name} must hold one number for each {unit}, in shape ({length},); "
            f"got shape {weights.shape}."
        )
    invalid = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))
    if len(invalid):
        raise ValueError(
            f"{name} must be finite and not negative; "
            f"got {weights[invalid[0]]} for {unit} {invalid[0]}."
        )
    return weights


def check_sample_weight(sample_weight: Any, n_samples: int) -> Array | None:
    """One weight for each sample, or None if they all weigh the same."""
    if sample_weight is None:
        return None
    if isinstance(sample_weight, Real):
        sample_weight = np.full(n_samples, sample_weight)
    weights = check_weights("sample_weight", sample_weight, n_samples, "sample")
    if not weights.any():
        raise ValueError("sample_weight is zero for every sample; at least one must be positive.")
    return weights


def check_target(y: Any) -> Array:
    """A 1-D or 2-D `y` that scikit-learn has checked, with the tasks as float64 rows."""
    if sparse.issparse(y):
        y = y.toarray()
    target = np.ascontiguousarray(y.reshape(len(y), -1).T, dtype=np.float64)
    if not np.isfinite(target).all():  # None in an array of objects has only now become NaN
        raise ValueError("Input y contains NaN or infinity; drop or impute those samples.")
    return target


def check_stopping(tol: Any, max_iter: Any) -> tuple[float, int]:
    """The tolerance and the largest number of sweeps."""
    return check_number("tol", tol), check_integer("max_iter", max_iter)


def check_reweighting(reweighting: Any, epsilon: Any, max_reweightings: Any) -> Reweighting:
    """The solver's form of the parameters of reweighted M-BP."""
    return Reweighting(
        check_number("reweighting", reweighting),
        check_number("epsilon", epsilon, strict=True),
        check_integer("max_reweightings", max_reweightings, 0),
    )


def check_alphas(alphas: Any, eps: Any, alpha_max: float) -> Array:
    """The falling alphas of a path: those given, or so many from `alpha_max` down."""
    eps = check_number("eps", eps, 0, 1, strict=True)
    if isinstance(alphas, Integral):
        # With a constant target every alpha gives the same model, and any grid will do.
        return (alpha_max or 1.0) * np.geomspace(1, eps, check_integer("alphas", alphas))
    if np.ndim(alphas) != 1 or len(alphas) == 0:
        raise ValueError(f"alphas must be a count or a list of positive numbers; got {alphas!r}.")
    return np.sort([check_number("Each of alphas", alpha, strict=True) for alpha in alphas])[::-1]


def warn_unless_converged(solution: Solution) -> None:
    """Warn with the duality gap reached if it is larger than the one asked for."""
    if not solution.gap <= solution.max_gap:
        warnings.warn(
            f"The solver did not converge at alpha={solution.alpha:.3g}: after "
            f"{solution.n_sweeps} iteration(s) the duality gap is {solution.gap:.3e}, and tol asks "
            f"for {solution.max_gap:.3e}. Raise max_iter or tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
