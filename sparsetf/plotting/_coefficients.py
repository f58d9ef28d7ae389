"""Maps of coefficients, and the neighborhoods that slide over them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsetf.plotting._axes import axes_or_new, tick_integers
from sparsetf.shrinkage._neighborhood import as_neighborhood

_MAX_OUTLINED_SIDE = 40


def plot_significance_map(c: ArrayLike, *, ax: Any = None) -> Any:
    """Draw in black the coefficients that are not zero.

    Parameters
    ----------
    c : array-like of shape (n_freq, n_frames) or (n_frames,)
        Shrunk coefficients, or a boolean mask.
    ax : matplotlib Axes, default=None
        Where to draw.

    Returns
    -------
    ax : matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sparsetf import GaborTransform
    >>> from sparsetf.datasets import make_music
    >>> from sparsetf.plotting import plot_significance_map
    >>> from sparsetf.shrinkage import wgl
    >>> ax = plot_significance_map(wgl(GaborTransform(512).analysis(make_music()), 0.05, (1, 5)))
    """
    c = np.atleast_2d(c)
    if c.ndim != 2 or c.size == 0 or c.dtype.kind not in "biufc":
        raise ValueError(
            f"c must be one map of numbers, (n_freq, n_frames); got {c.dtype} of shape {c.shape}."
        )
    ax = axes_or_new(ax, (6, 4))
    ax.imshow(c != 0, origin="lower", aspect="auto", cmap="gray_r", vmin=0, vmax=1)
    _label(ax, "Frame", "Frequency bin")
    return ax


def plot_neighborhood(neighborhood: Any, *, ax: Any = None) -> Any:
    """Draw a neighborhood's weights, with a dot on the coefficient that they decide for.

    Parameters
    ----------
    neighborhood : Neighborhood, (int, int) or array-like of shape (n_freq, n_time)
        The neighborhood, as the estimators take it.
    ax : matplotlib Axes, default=None
        Where to draw.

    Returns
    -------
    ax : matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sparsetf import Neighborhood
    >>> from sparsetf.plotting import plot_neighborhood
    >>> ax = plot_neighborhood(Neighborhood.tent(3, 7))
    """
    neighborhood = as_neighborhood(neighborhood)
    weights = neighborhood.weights
    bins, frames = (
        np.arange(side + 1) - center - 0.5
        for side, center in zip(neighborhood.shape, neighborhood.center, strict=True)
    )
    ax = axes_or_new(ax, (4, 3))
    outline = "white" if max(weights.shape) <= _MAX_OUTLINED_SIDE else "none"
    darkest = 1.25 * weights.max()
    ax.pcolormesh(frames, bins, weights, cmap="Blues", vmin=0, vmax=darkest, edgecolors=outline)
    ax.plot(0, 0, "o", color="C1", markeredgecolor="white")
    ax.set(xlim=(frames[0] - 1, frames[-1] + 1), ylim=(bins[0] - 1, bins[-1] + 1), aspect="equal")
    _label(ax, "Frames", "Bins")
    return ax


def _label(ax: Any, xlabel: str, ylabel: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    tick_integers(ax.xaxis)
    tick_integers(ax.yaxis)
