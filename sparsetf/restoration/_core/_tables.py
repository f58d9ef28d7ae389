"""Signals that come as tables, and results that are wanted as tables."""

from importlib import import_module
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator

from sparsetf._signals import Signals, transposed
from sparsetf._validation import Array

# A table is suspect if it has at least this many rows, and this many times more than columns.
_FEWEST_ROWS, _TALL = 64, 8
# Rows no longer than this are too short to restore, whatever they hold.
_FEWEST_SAMPLES = 16


def transposition_caution(signals: Signals) -> str | None:
    """Why time seems to run down the rows of the first table in `signals`, if it does."""
    form, name = signals.form, "X[0]" if signals.form.container == "list" else "X"
    n_rows = len(signals.rows) if form.is_matrix else form.n_channels[0] or 1
    n_columns = len(signals.rows[0])
    if n_rows < max(_FEWEST_ROWS, _TALL * n_columns):
        return None
    if n_columns > _FEWEST_SAMPLES:
        # Separate signals differ from the next by twice their variance, and samples by far less.
        table = np.nan_to_num(np.array(signals.rows[: min(n_rows, 1024)], float))
        table /= np.abs(table).max() or 1
        if np.square(np.diff(table, axis=0)).mean() >= table.var(axis=0).mean():
            return None
    ndim = 2 if form.is_matrix or form.container == "list" else 3
    return (
        f"{name} has {n_rows} rows of {n_columns} samples, and each row is taken for a signal. "
        f"If time runs down the rows, pass {transposed(name, ndim)}."
    )


def as_configured(estimator: BaseEstimator, restored: Array | list[Array], X: Any) -> object:
    """`restored` in the container that ``set_output`` asked for.

    scikit-learn's own wrapper takes only a matrix of the width seen in ``fit``.
    """
    asked = getattr(estimator, "_sklearn_output_config", {})  # set_output's; clone copies it
    library = asked.get("transform", get_config()["transform_output"])
    if library == "default":
        return restored
    if isinstance(restored, list) or restored.ndim > 2:
        raise ValueError(
            f"A list of signals or a 3-D array does not fit in a {library} table. Call "
            f"set_output(transform='default') on the {type(estimator).__name__}."
        )
    tables = import_module(library)
    labels = {"index": X.index} if library == "pandas" and hasattr(X, "iloc") else {}
    if restored.ndim == 1:
        series, name = tables.Series(restored, **labels), getattr(X, "name", None)
        return series if name is None else series.rename(name)
    if restored.shape[1] == getattr(estimator, "n_features_in_", None):
        columns = list(estimator.get_feature_names_out())
    else:
        columns = list(getattr(X, "columns", (f"x{i}" for i in range(restored.shape[1]))))
    if library == "pandas":
        return tables.DataFrame(restored, columns=columns, **labels)
    return tables.DataFrame(restored, schema=columns, orient="row")
