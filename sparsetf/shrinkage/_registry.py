"""The operators that estimators know by name."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sparsetf._validation import Array
from sparsetf.shrinkage._block import block
from sparsetf.shrinkage._cvx_wgl import cvx_wgl
from sparsetf.shrinkage._elitist import elitist_group_lasso, elitist_lasso, pel
from sparsetf.shrinkage._group import group_lasso, pgl
from sparsetf.shrinkage._latent import latent
from sparsetf.shrinkage._low_rank import LowRankWiener
from sparsetf.shrinkage._neighborhood import Neighborhood, as_neighborhood
from sparsetf.shrinkage._ogs import ogs
from sparsetf.shrinkage._orth_wgl import orth_wgl
from sparsetf.shrinkage._social import ew, hard, lasso, pew, wgl, wiener
from sparsetf.shrinkage._thresholds import (
    elitist_at_threshold,
    group_at_threshold,
    wel_at_threshold,
)

# Each is called as operator(c, alpha, neighborhood, out=c). A class is one that keeps state.
OPERATORS: dict[str, Callable[..., Any]] = {
    "lasso": lasso,
    "wgl": wgl,
    "ew": ew,
    "pew": pew,
    "hard": hard,
    "wiener": wiener,
    "low-rank": LowRankWiener,
    "ogs": ogs,
    "block": block,
    "orth-wgl": orth_wgl,
    # An estimator calls these many times, and its thresholds are not known to within 1 % anyway.
    "cvx-wgl": partial(cvx_wgl, max_iter=100, tol=1e-2),
    "latent": partial(latent, max_iter=100, tol=1e-2),
    "wel": wel_at_threshold,
    **{
        f"{name}-{along}": partial(adapter, operator, along)
        for name, adapter, operator in [
            ("group", group_at_threshold, group_lasso),
            ("pgl", group_at_threshold, pgl),
            ("elitist", elitist_at_threshold, elitist_lasso),
            ("pel", elitist_at_threshold, pel),
            ("elitist-group", elitist_at_threshold, elitist_group_lasso),
        ]
        for along in ("time", "frequency")
    },
}

# (coefficients, alpha) -> the coefficients, shrunk in place
Shrink = Callable[[Array, Any], Array]


def make_shrink(shrinkage: Any, neighborhood: Any) -> Shrink:
    """What a solver calls, from an estimator's `shrinkage` and `neighborhood`.

    It may learn from the maps it is given, so each run of a solver needs its own.
    """
    neighborhood = as_neighborhood(neighborhood)
    if isinstance(shrinkage, str) and shrinkage in OPERATORS:
        operator = OPERATORS[shrinkage]
        operator = operator() if isinstance(operator, type) else operator
        return partial(_shrink_by_name, operator, neighborhood)
    if callable(shrinkage):
        return partial(_shrink_by_callable, shrinkage, neighborhood)
    raise ValueError(
        f"shrinkage must be one of {', '.join(map(repr, OPERATORS))}, or a function of "
        f"(c, alpha, neighborhood); got {shrinkage!r}."
    )


def _shrink_by_name(
    operator: Callable[..., Array], neighborhood: Neighborhood, c: Array, alpha: Any
) -> Array:
    return operator(c, alpha, neighborhood, out=c)


def _shrink_by_callable(
    operator: Callable[..., Array], neighborhood: Neighborhood, c: Array, alpha: Any
) -> Array:
    shrunk = operator(c, alpha, neighborhood)
    if np.shape(shrunk) != c.shape:
        raise ValueError(
            f"shrinkage must return coefficients of the shape it is given, {c.shape}; "
            f"got {np.shape(shrunk)}."
        )
    c[...] = shrunk
    return c
