"""Axes to draw on, with matplotlib imported only then."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from sparsetf._extras import require
from sparsetf._validation import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AxesLike: TypeAlias = "Axes | Sequence[Axes] | Array | None"


def axes_or_new(ax: AxesLike, size: tuple[float, float]) -> "Axes":
    """`ax`, or axes on a new figure of `size` inches."""
    return stacked_axes(ax, size, 1)[0]


def stacked_axes(ax: AxesLike, size: tuple[float, float], n_axes: int) -> Array:
    """The axes in `ax`, or `n_axes` above each other on a new figure of `size` inches."""
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(n_axes, figsize=size, sharex=True, layout="constrained")[1]
    axes = np.array(ax, object).ravel()
    if len(axes) != n_axes:
        raise ValueError(f"This plot needs {n_axes} axes; ax holds {len(axes)}.")
    return axes
