"""Checks that the linear estimators and functions share."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._typing import Auto
from sparsetf._validation import Array, check_integer, check_number, is_auto
from sparsetf.linear_model._solver import Matrix, Reweighting

MatrixLike: TypeAlias = ArrayLike | Matrix
Epsilon: TypeAlias = float | Auto

# How scikit-learn is to check X: nothing that the solver can read as it stands is copied.
_FLOATS = [np.float64, np.float32]
X_FORMAT = {"accept_sparse": "csc", "dtype": _FLOATS}
_RELATIVE_EPSILON = 0.01
_LEAST_EPS = 1e-16  # a smaller share of alpha_max is lost in the rounding of the correlations


def is_ready(X: Matrix, y: Matrix) -> bool:
    """Whether X and y are plain float arrays, which scikit-learn would only search for NaN.

    Its checks take as long as a small fit, and the solver's first pass over X finds NaN for free.
    """
    return (
        type(X) is type(y) is np.ndarray
        and X.ndim == 2
        and y.ndim in (1, 2)
        and len(X) == len(y)
        and all(array.dtype in _FLOATS and array.size for array in (X, y))
    )


def check_weights(
    name: str, weights: object, owners: Sequence, unit: str, allow_infinity: bool = False
) -> Array:
    """`weights` as a float for each of `owners`, none of them negative."""
    try:
        values = np.asarray(weights, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold one number for each {unit}.") from error
    if values.shape != (len(owners),):
        raise ValueError(
            f"{name} must hold one number for each {unit}, in shape ({len(owners)},); "
            f"got shape {values.shape}."
        )
    invalid = np.flatnonzero(~((values >= 0) & (np.isfinite(values) | allow_infinity)))
    if len(invalid):
        rule = "from 0 to infinity" if allow_infinity else "finite and not negative"
        raise ValueError(
            f"{name} must be {rule}; got {values[invalid[0]]} for {unit} {owners[invalid[0]]!r}."
        )
    return values


def check_sample_weight(sample_weight: object, n_samples: int) -> Array:
    """One weight for each sample."""
    if sample_weight is None:
        return np.ones(n_samples)
    if isinstance(sample_weight, Real):
        sample_weight = np.full(n_samples, sample_weight)
    weights = check_weights("sample_weight", sample_weight, range(n_samples), "sample")
    if not weights.any():
        raise ValueError("sample_weight is zero for every sample; at least one must be positive.")
    return weights


def check_stopping(tol: float, max_iter: int) -> tuple[float, int]:
    """The tolerance and the largest number of sweeps."""
    return check_number("tol", tol), check_integer("max_iter", max_iter)


def check_reweighting(reweighting: float, epsilon: Epsilon, max_reweightings: int) -> Reweighting:
    """The solver's form of the parameters of reweighted M-BP."""
    return Reweighting(
        check_number("reweighting", reweighting),
        _RELATIVE_EPSILON if is_auto(epsilon) else check_number("epsilon", epsilon, strict=True),
        check_integer("max_reweightings", max_reweightings, 0),
        is_relative=is_auto(epsilon),
    )


def check_alphas(alphas: ArrayLike, eps: float, alpha_max: float) -> Array:
    """The falling alphas of a path: those given, or so many from `alpha_max` down."""
    eps = check_number("eps", eps, _LEAST_EPS, 1, strict=True)
    if isinstance(alphas, Integral):
        # With a constant target every alpha gives the same model, and any grid will do.
        return (alpha_max or 1.0) * np.geomspace(1, eps, check_integer("alphas", alphas))
    if np.ndim(alphas) != 1 or np.size(alphas) == 0:
        raise ValueError(f"alphas must be a count or a list of positive numbers; got {alphas!r}.")
    return np.sort(
        [check_number("Each of alphas", alpha, strict=True) for alpha in np.asarray(alphas, object)]
    )[::-1]
