"""Saturation curves."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sparsetf.plotting._axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_saturation(curve: ArrayLike, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the recorded value against the original one, beside the line of no saturation.

    Parameters
    ----------
    curve : array-like of shape (..., 2, n_points)
        The `curve_` of a fitted :class:`~sparsetf.DeclipEstimator`, or that of one signal.
    ax : matplotlib Axes, default=None
        Where to draw.

    Returns
    -------
    ax : matplotlib Axes
        The axes drawn on.
    """
    if np.shape(curve)[-2:-1] != (2,):
        raise ValueError(
            "curve must have shape (..., 2, n_points), like the curve_ of a fitted "
            f"DeclipEstimator(mode='soft'); got shape {np.shape(curve)}."
        )
    curves = np.reshape(curve, (-1, *np.shape(curve)[-2:]))
    axes = axes_or_new(ax, (5, 4))
    for index, (recorded, original) in enumerate(curves):
        axes.plot(original, recorded, label=f"Signal {index}" if len(curves) > 1 else "Estimated")
    ends = curves[:, 0].min(), curves[:, 0].max()
    axes.plot(ends, ends, ":", color="gray", label="No saturation")
    axes.set(xlabel="Original value", ylabel="Recorded value")
    axes.legend()
    return axes
