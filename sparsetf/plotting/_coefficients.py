"""Maps of coefficients, and the neighborhoods that slide over them."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sparsetf._extras import require
from sparsetf._validation import check_integer
from sparsetf.plotting._axes import AxesLike, axes_or_new
from sparsetf.shrinkage import NeighborhoodLike, as_neighborhood

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sparsetf.restoration import LearnedDenoiser

_MAX_OUTLINED_SIDE = 40


def plot_significance_map(c: ArrayLike, *, ax: AxesLike = None) -> "Axes":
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


def plot_neighborhood(neighborhood: NeighborhoodLike, *, ax: AxesLike = None) -> "Axes":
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


def plot_learned_neighborhood(
    denoiser: "LearnedDenoiser", stage: int = 0, *, ax: AxesLike = None
) -> "Axes":
    """Draw where energy raises a coefficient's gain, in blue, and where it lowers it, in red.

    Parameters
    ----------
    denoiser : LearnedDenoiser
        A fitted denoiser.
    stage : int, default=0
        Which of its ``neighborhoods_`` to draw.
    ax : matplotlib Axes, default=None
        Where to draw.

    Returns
    -------
    ax : matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sparsetf import LearnedDenoiser
    >>> from sparsetf.datasets import make_music, make_speech
    >>> from sparsetf.plotting import plot_learned_neighborhood
    >>> denoiser = LearnedDenoiser(noise=make_music(4), max_iter=100).fit(make_speech(4))
    >>> ax = plot_learned_neighborhood(denoiser)
    """
    from sparsetf.restoration import LearnedDenoiser  # slow to import, and only needed here

    if not isinstance(denoiser, LearnedDenoiser):
        raise ValueError(f"denoiser must be a fitted LearnedDenoiser; got {denoiser!r}.")
    check_is_fitted(denoiser)
    if not (n_stages := len(denoiser.neighborhoods_)):
        raise ValueError("This denoiser had too little to learn from; fit it to more pairs.")
    weights = denoiser.neighborhoods_[check_integer("stage", stage, 0, n_stages - 1)]
    bins, frames = (np.arange(side) - side // 2 for side in weights.shape)
    # The centre outweighs the rim many times over.
    limit = np.abs(weights).max() or 1
    norm = require("matplotlib.colors", "plot").AsinhNorm(limit / 30, -limit, limit)
    ax = axes_or_new(ax, (5, 3))
    mesh = ax.pcolormesh(frames, bins, weights, cmap="RdBu", norm=norm, edgecolors="white")
    ticks = limit * np.array([-1, -0.1, 0, 0.1, 1])
    ax.figure.colorbar(mesh, ax=ax, label="Gain per dB", ticks=ticks, format="%.1g")
    ax.plot(0, 0, "o", color="C1", markeredgecolor="white")
    ax.set_title(f"Window of {denoiser.window_lengths_[stage]}")
    _label(ax, "Frames", "Bins")
    return ax


def _label(ax: "Axes", xlabel: str, ylabel: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    locator = require("matplotlib.ticker", "plot").MaxNLocator
    for axis in (ax.xaxis, ax.yaxis):  # they count things, so no tick is at a half
        axis.set_major_locator(locator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
