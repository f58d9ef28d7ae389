"""Grid searches and regularisation paths."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._validation import Array
from sparsetf.plotting._axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from sklearn.model_selection import GridSearchCV

_MAX_ANNOTATED_CELLS = 120
_MAX_NAMED_FEATURES = 10  # as many as there are colours


def plot_grid_search(
    search: "GridSearchCV",
    x: str = "alpha",
    y: str = "neighborhood",
    *,
    score: str = "score",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a search's mean test scores as a heat map of two parameters, with the best outlined.

    Where other parameters were searched too, a cell shows the best score over them.

    Parameters
    ----------
    search : GridSearchCV
        A fitted search.
    x, y : str, default="alpha" and "neighborhood"
        The parameters across and up. A Pipeline's prefix, as in ``denoise__alpha``, may be left
        out where only one step has the parameter searched.
    score : str, default="score"
        The scorer's name, if the search had several.
    ax : matplotlib Axes, default=None
        Where to draw.

    Returns
    -------
    ax : matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sparsetf import LatentGroupLasso
    >>> from sparsetf.plotting import plot_grid_search
    >>> grid = {"alpha": [0.1, 1, 10], "neighborhood": [1, 3]}
    >>> search = GridSearchCV(LatentGroupLasso(), grid).fit(*make_regression(50, 8, random_state=0))
    >>> ax = plot_grid_search(search)
    """
    results = getattr(search, "cv_results_", None)
    if results is None:
        raise ValueError("search has no cv_results_; pass a GridSearchCV after calling its fit.")
    scores = results[_find_key(results, "mean_test_", "score", score)]
    (x_labels, columns), (y_labels, rows) = (
        _categories(results[_find_key(results, "param_", argument, name)])
        for argument, name in (("x", x), ("y", y))
    )
    table = np.full((len(y_labels), len(x_labels)), np.nan)
    np.fmax.at(table, (rows, columns), scores)
    if not np.isfinite(table).any():
        raise ValueError("No candidate has a finite score; search with error_score='raise'.")

    ax = axes_or_new(ax, (7, 4))
    image = ax.imshow(table, origin="lower", aspect="auto", cmap="viridis")
    ax.figure.colorbar(image, ax=ax, label=f"Mean test {score}", pad=0.02)
    ax.set_xticks(range(len(x_labels)), x_labels)
    ax.set_yticks(range(len(y_labels)), y_labels)
    ax.set(xlabel=x, ylabel=y)
    if table.size <= _MAX_ANNOTATED_CELLS:
        for row, column in np.argwhere(np.isfinite(table)):
            value = table[row, column]
            color = "black" if np.asarray(image.norm(value)) > 0.55 else "white"
            ax.text(column, row, f"{value:#.3g}", color=color, ha="center", va="center", size=9)
    row, column = np.unravel_index(np.nanargmax(table), table.shape)
    corners = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) / 2 + [[column], [row]]
    ax.fill(*corners, fill=False, edgecolor="C3", linewidth=2.5, clip_on=False, zorder=3)
    return ax


def plot_path(
    alphas: ArrayLike,
    coefs: ArrayLike,
    *,
    feature_names: Sequence[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw how each feature's coefficient grows as alpha falls.

    With several tasks, a feature's line is the norm of its coefficients. The ten features that
    enter first are coloured and the rest are grey.

    Parameters
    ----------
    alphas : array-like of shape (n_alphas,)
        The alphas, as :func:`~sparsetf.linear_model.multi_bp_path` and
        :func:`~sparsetf.linear_model.latent_group_lasso_path` return them.
    coefs : array-like of shape (n_features, n_alphas) or (n_tasks, n_features, n_alphas)
        The coefficients, likewise.
    feature_names : sequence of str, default=None
        Names for a legend of the coloured features.
    ax : matplotlib Axes, default=None
        Where to draw.

    Returns
    -------
    ax : matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sparsetf.linear_model import multi_bp_path
    >>> from sparsetf.plotting import plot_path
    >>> X, Y = make_regression(50, 20, n_informative=3, n_targets=2, random_state=0)
    >>> alphas, coefs, _ = multi_bp_path(X, Y, alphas=10)
    >>> ax = plot_path(alphas, coefs)
    """
    alphas, coefs = np.asarray(alphas, float), np.asarray(coefs, float)
    if coefs.ndim not in (2, 3) or coefs.shape[-1:] != alphas.shape:
        raise ValueError(
            f"coefs must have shape ([n_tasks,] n_features, n_alphas); got {coefs.shape} with "
            f"alphas of shape {alphas.shape}."
        )
    paths = np.linalg.norm(coefs, axis=0) if coefs.ndim == 3 else coefs
    names = range(len(paths)) if feature_names is None else list(feature_names)
    if len(names) != len(paths):
        raise ValueError(f"feature_names has {len(names)} names for {len(paths)} features.")
    entry = np.where(paths != 0, alphas, -1).max(axis=1)
    order = np.argsort(-entry, kind="stable")[: np.count_nonzero(entry >= 0)]
    first, rest = np.split(order, [_MAX_NAMED_FEATURES])

    ax = axes_or_new(ax, (7, 4))
    ax.plot(alphas, paths[rest].T, color="0.8", linewidth=0.8)
    for feature in first:
        ax.plot(alphas, paths[feature], label=str(names[feature]))
    ylabel = "Coefficient" if coefs.ndim == 2 else "Norm of the coefficients"
    ax.set(xscale="log", xlabel="alpha", ylabel=ylabel)
    ax.xaxis.set_inverted(True)
    ax.margins(x=0)
    if feature_names is not None and len(first):
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return ax


def _find_key(results: dict[str, Array], prefix: str, argument: str, name: str) -> str:
    names = [key.removeprefix(prefix) for key in results if key.startswith(prefix)]
    matches = [name] if name in names else [full for full in names if full.endswith(f"__{name}")]
    if len(matches) != 1:
        raise ValueError(f"{argument} must be one of {', '.join(map(repr, names))}; got {name!r}.")
    return prefix + matches[0]


def _categories(values: Array) -> tuple[list[str], list[int]]:
    """Labels of the distinct values, in the grid's order, and each value's place among them."""
    distinct = {repr(value): value for value in values}
    places = [list(distinct).index(repr(value)) for value in values]
    return [_label(value) for value in distinct.values()], places


def _label(value: object) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.3g}"
    return str(value).removeprefix("Neighborhood.")
