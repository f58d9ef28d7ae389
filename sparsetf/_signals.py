"""Signals in the forms that users pass them, read as a flat list of channels and put back."""

import math
from collections.abc import Sequence, Sized
from itertools import islice
from typing import Any, Literal, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from sparsetf._validation import Array

_Value = TypeVar("_Value")

# So many rows that are so short can only be audio with time down the rows, up to 7.1 channels.
_TRANSPOSED_MIN_ROWS = 1024
_TRANSPOSED_MAX_COLUMNS = 8


class Form(NamedTuple):
    """How channels were passed. `n_channels` has an entry for each signal, None if it is 1-D."""

    container: Literal["single", "array", "list", "channels"]  # the last are those of one file
    n_channels: Sequence[int | None]

    @property
    def is_matrix(self) -> bool:
        """Whether they were the rows of a 2-D array."""
        return self.container == "array" and self.n_channels[0] is None

    def split(self, values: Sequence[_Value]) -> list[list[_Value]]:
        """One value for each channel, as a list for each signal."""
        remaining = iter(values)
        return [list(islice(remaining, n or 1)) for n in self.n_channels]

    def nest(self, values: Sequence[ArrayLike]) -> list[ArrayLike]:
        """One value for each channel, as one for each signal; a recording's are stacked."""
        if not any(self.n_channels):
            return list(values)
        pairs = zip(self.split(values), self.n_channels, strict=True)
        return [stacked(own) if n else own[0] for own, n in pairs]


def stacked(values: Sequence[ArrayLike]) -> ArrayLike:
    """An array of the values if they line up, and else a list."""
    try:
        return np.array(values)
    except ValueError:
        return cast(ArrayLike, list(values))


class Signals(NamedTuple):
    """Every channel as a checked 1-D float array, and the form in which the user passed them."""

    rows: list[Array]
    form: Form

    def arrange(self, rows: Sequence[Array]) -> Any:
        """One result for each channel, put in the form of the input."""
        signals = self.form.nest(rows)
        if self.form.container == "single":
            return signals[0]
        return np.array(signals) if self.form.container == "array" else signals

    def end_to_end(self, rows: Sequence[Array]) -> list[Array]:
        """One result for each channel, laid end to end for each signal."""
        return [np.concatenate(own) if len(own) > 1 else own[0] for own in self.form.split(rows)]


def check_signals(X: Any, name: str = "X", *, allow_nan: bool = False) -> Signals:
    """Read one signal, an array with a signal in each row, or a list of signals.

    A signal in an array or a list may be a recording of shape ``(n_channels, n_times)``. The rows
    may share memory with `X`, so they must not be written to.
    """
    if _is_signal_list(X):
        signals = [_check_samples(x, f"{name}[{i}]", 2, allow_nan) for i, x in enumerate(X)]
        rows = [row for x in signals for row in np.atleast_2d(x)]
        return Signals(rows, Form("list", [len(x) if x.ndim == 2 else None for x in signals]))
    samples = _check_samples(X, name, 3, allow_nan)
    if samples.ndim == 1:
        return Signals([samples], Form("single", [None]))
    n_channels = [samples.shape[1] if samples.ndim == 3 else None] * len(samples)
    return Signals(list(samples.reshape(-1, samples.shape[-1])), Form("array", n_channels))


def check_matching(X: object, name: str, others: Sequence[Sized], others_name: str) -> list[Array]:
    """The channels in `X`, which must be as many and as long as `others`."""
    rows = check_signals(X, name).rows
    if len(rows) != len(others):
        raise ValueError(
            f"{name} has {len(rows)} signals and {others_name} has {len(others)}, counting each "
            "channel; they must match."
        )
    for i, (row, other) in enumerate(zip(rows, others, strict=True)):
        if len(row) != len(other):
            raise ValueError(
                f"Signal {i} has {len(row)} samples in {name} and {len(other)} in {others_name}; "
                "they must match."
            )
    return rows


def holds_labels(y: object, signals: Signals) -> bool:
    """Whether `y` is a value or a few for each signal, as a Pipeline passes for a later step."""
    if signals.form.container == "single":
        return False
    values = y if isinstance(y, list | tuple) else np.asarray(y)
    if not np.iterable(values) or len(values) != len(signals.form.n_channels):
        return False
    shapes = set(map(_shape, values))
    return len(shapes) == 1 and 2 * math.prod(shapes.pop()) <= max(2, min(map(len, signals.rows)))


def record_columns(estimator: BaseEstimator, X: object, signals: Signals) -> None:
    """Set ``n_features_in_`` and ``feature_names_in_`` as far as `X` has columns."""
    for stale in ("n_features_in_", "feature_names_in_"):
        vars(estimator).pop(stale, None)
    if signals.form.is_matrix:
        validate_data(estimator, X, skip_check_array=True)
    if len({len(row) for row in signals.rows}) == 1:
        estimator.n_features_in_ = len(signals.rows[0])


def as_array(x: ArrayLike, name: str) -> Array:
    """Unlike NumPy's conversion, this keeps the masks of arrays that lie within lists."""
    if not isinstance(x, list | tuple) or len(x) == 0 or np.isscalar(x[0]):
        return np.asanyarray(x)
    parts = [as_array(part, f"{name}[{i}]") for i, part in enumerate(x)]
    if len(shapes := {part.shape for part in parts}) > 1:
        raise ValueError(
            f"The rows of {name} must have one length; got the shapes {min(shapes)} and "
            f"{max(shapes)}. Cut them to the same length, or pass them separately."
        )
    return np.ma.stack(parts) if any(map(np.ma.is_masked, parts)) else np.stack(parts)


def transposed(name: str, ndim: int) -> str:
    """The expression that swaps the last two axes of an array."""
    return f"{name}.T" if ndim == 2 else f"{name}.transpose(0, 2, 1)"


def _is_signal_list(X: Any) -> bool:
    """Whether `X` is a sequence of arrays, or of lists that do not line up as a matrix."""
    holds_objects = getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 1
    if not (isinstance(X, list | tuple) or holds_objects) or len(X) == 0:
        return False
    if not all(hasattr(x, "__len__") and not isinstance(x, str) for x in X):
        return False
    return holds_objects or isinstance(X[0], np.ndarray) or len(set(map(_shape, X))) > 1


def _shape(x: ArrayLike) -> tuple[int, ...]:
    """That of nested lists is read off their first items, so nothing is converted."""
    if isinstance(x, list | tuple):
        return (len(x), *_shape(x[0])) if x else (0,)
    return np.shape(x)


def _check_samples(samples: Any, name: str, max_ndim: int, allow_nan: bool) -> Array:
    if samples is None or np.isscalar(samples) or getattr(samples, "ndim", 1) == 0:
        raise ValueError(f"{name} must be an array of samples; got {samples!r}.")
    if isinstance(samples, list | tuple):
        samples = as_array(samples, name)
    _check_shape(getattr(samples, "shape", ()), name, max_ndim)
    if not _is_float_array(samples):
        samples = _as_floats(samples, name)
    if not np.isfinite(samples).all():
        if np.isinf(samples).any():
            raise ValueError(f"{name} contains infinity; mark unknown samples as NaN instead.")
        if not allow_nan:
            raise ValueError(
                f"{name} contains NaN or masked samples. Fill them in first with InpaintEstimator."
            )
    return samples


def _check_shape(shape: tuple[int, ...], name: str, max_ndim: int) -> None:
    if len(shape) > max_ndim:
        wanted = "(n_signals, n_channels, n_times)" if max_ndim == 3 else "(n_channels, n_times)"
        raise ValueError(f"{name} has shape {shape}; reshape it to {wanted}.")
    if shape[:1] == (0,) or (len(shape) == 3 and 0 in shape):
        raise ValueError(f"{name} is empty (0 samples); pass a signal of at least one sample.")
    is_tall = len(shape) > 1 and shape[-2] >= _TRANSPOSED_MIN_ROWS
    if is_tall and shape[-1] <= _TRANSPOSED_MAX_COLUMNS:
        raise ValueError(
            f"{name} has shape {shape}, which looks like (n_times, n_channels) audio. "
            f"Signals go in rows: pass {transposed(name, len(shape))}."
        )


def _is_float_array(samples: object) -> bool:
    """Whether scikit-learn's check, which is slow for thousands of short signals, has no work."""
    if type(samples) is not np.ndarray:
        return False
    return samples.flags.c_contiguous and samples.size > 0 and samples.dtype in ("f8", "f4")


def _as_floats(samples: Any, name: str) -> Array:
    if isinstance(samples, np.ndarray) and samples.dtype.kind == "c":
        raise ValueError(
            "Complex data not supported. Pass the real and imaginary parts as the channels of a "
            f"recording: np.stack([{name}.real, {name}.imag], axis=-2)."
        )
    floats = check_array(
        samples,
        dtype=[np.float64, np.float32],
        order="C",
        ensure_2d=False,
        allow_nd=True,
        ensure_all_finite=False,
        input_name=name,
    )
    return np.where(samples.mask, np.nan, floats) if np.ma.is_masked(samples) else floats
