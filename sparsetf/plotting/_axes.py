"""Axes to draw on, with matplotlib imported only then."""

from typing import Any

import numpy as np

from sparsetf._extras import require


def axes_or_new(ax: Any, size: tuple[float, float], n_axes: int = 1) -> Any:
    """`ax`, or `n_axes` stacked axes on a new figure of `size` inches."""
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        return pyplot.subplots(n_axes, figsize=size, sharex=True, layout="constrained")[1]
    if np.size(ax) != n_axes:
        raise ValueError(f"This plot needs {n_axes} axes; ax holds {np.size(ax)}.")
    return np.ravel(ax) if n_axes > 1 else np.ravel(ax)[0]


def tick_integers(axis: Any) -> None:
    """Keep the ticks of an axis that counts things off the halves."""
    axis.get_major_locator().set_params(integer=True, min_n_ticks=1)
