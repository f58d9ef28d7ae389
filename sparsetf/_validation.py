"""Checks of parameters and signals, with errors that name the cause and the cure."""

from collections.abc import Collection, Sequence, Sized
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

Array = NDArray[Any]

_TRANSPOSED_MIN_ROWS = 1024
_TRANSPOSED_MAX_COLUMNS = 8


def is_auto(value: object) -> bool:
    """Whether a parameter, which may be an array, is ``"auto"``."""
    return isinstance(value, str) and value == "auto"


def check_integer(name: str, value: Any, low: int = 1, high: float = np.inf) -> int:
    """`value` as an int between `low` and `high`, both included."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    bounds = f"of at least {low}" if high == np.inf else f"from {low} to {high}"
    raise ValueError(f"{name} must be an integer {bounds}; got {value!r}.")


def check_number(
    name: str, value: Any, low: float = 0, high: float = np.inf, *, strict: bool = False
) -> float:
    """`value` as a finite float between `low` and `high`, which `strict` excludes."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if np.isfinite(number) and (low < number < high if strict else low <= number <= high):
            return number
    opening, closing = "(" if strict else "[", ")" if strict or high == np.inf else "]"
    raise ValueError(
        f"{name} must be a finite number in {opening}{low:g}, {high:g}{closing}; got {value!r}."
    )


def check_option(name: str, value: Any, options: Collection[Any]) -> None:
    """Refuse a `value` that is not one of the strings or booleans in `options`."""
    if not (isinstance(value, str | bool | np.bool_) and value in options):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")


class Signals(NamedTuple):
    """Checked 1-D float signals, and the form in which the user passed them."""

    rows: list[Array]
    form: Literal["single", "matrix", "list"]

    def arrange(self, rows: Sequence[Array]) -> Any:
        """One result per signal, put in the form of the input."""
        if self.form == "single":
            return rows[0]
        return np.stack(rows) if self.form == "matrix" else list(rows)


def check_signals(X: Any, name: str = "X", *, allow_nan: bool = False) -> Signals:
    """Read one signal, a matrix with a signal in each row, or a list of signals.

    The rows may share memory with `X`, so they must not be written to.
    """
    if _is_signal_list(X):
        rows = [_check_samples(row, f"{name}[{i}]", allow_nan) for i, row in enumerate(X)]
        if any(row.ndim != 1 for row in rows):
            raise ValueError(
                f"Each signal in the list {name} must be 1-D; "
                "pass the channels of a recording as separate signals."
            )
        return Signals(rows, "list")
    samples = _check_samples(X, name, allow_nan)
    if samples.ndim == 1:
        return Signals([samples], "single")
    if len(samples) >= _TRANSPOSED_MIN_ROWS and samples.shape[1] <= _TRANSPOSED_MAX_COLUMNS:
        raise ValueError(
            f"{name} has shape {samples.shape}, which looks like (n_times, n_channels) audio. "
            f"Signals go in rows: pass {name}.T."
        )
    return Signals(list(samples), "matrix")


def check_matching(X: Any, name: str, others: Sequence[Sized], others_name: str) -> list[Array]:
    """The signals in `X`, which must be as many and as long as `others`."""
    rows = check_signals(X, name).rows
    if len(rows) != len(others):
        raise ValueError(
            f"{name} has {len(rows)} signals and {others_name} has {len(others)}; they must match."
        )
    for i, (row, other) in enumerate(zip(rows, others, strict=True)):
        if len(row) != len(other):
            raise ValueError(
                f"Signal {i} has {len(row)} samples in {name} and {len(other)} in {others_name}; "
                "they must match."
            )
    return rows


def record_columns(estimator: BaseEstimator, X: Any, signals: Signals) -> None:
    """Set ``n_features_in_`` and ``feature_names_in_`` as far as `X` has columns."""
    for stale in ("n_features_in_", "feature_names_in_"):
        vars(estimator).pop(stale, None)
    if signals.form == "matrix":
        validate_data(estimator, X, skip_check_array=True)
    if len({len(row) for row in signals.rows}) == 1:
        estimator.n_features_in_ = len(signals.rows[0])


def _is_signal_list(X: Any) -> bool:
    """Whether `X` is a sequence of arrays, or of lists that do not line up as a matrix."""
    holds_objects = getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 1
    if not (isinstance(X, list | tuple) or holds_objects) or len(X) == 0:
        return False
    if not all(hasattr(row, "__len__") and not isinstance(row, str) for row in X):
        return False
    return holds_objects or len(set(map(len, X))) > 1 or isinstance(X[0], np.ndarray)


def _check_samples(samples: Any, name: str, allow_nan: bool) -> Array:
    if samples is None or np.isscalar(samples) or getattr(samples, "ndim", 1) == 0:
        raise ValueError(f"{name} must be an array of samples; got {samples!r}.")
    if isinstance(samples, list | tuple):
        samples = np.asarray(samples)
    shape = getattr(samples, "shape", ())
    if len(shape) > 2:
        raise ValueError(f"{name} has shape {shape}; reshape it to (n_signals, n_times).")
    if shape[:1] == (0,):
        raise ValueError(f"{name} is empty (0 samples); pass a signal of at least one sample.")
    # scikit-learn first sums the samples to look for NaN, and loud float32 may overflow there.
    with np.errstate(over="ignore", invalid="ignore"):
        return check_array(
            samples,
            dtype=[np.float64, np.float32],
            order="C",
            ensure_2d=False,
            ensure_all_finite="allow-nan" if allow_nan else True,
            input_name=name,
        )
