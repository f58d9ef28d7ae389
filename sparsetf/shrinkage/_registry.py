"""The operators that estimators know by name."""

from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np

from sparsetf._layout import is_contiguous
from sparsetf._validation import Array
from sparsetf.shrinkage._block import block
from sparsetf.shrinkage._cvx_wgl import cvx_wgl
from sparsetf.shrinkage._elitist import elitist_group_lasso, elitist_lasso, pel
from sparsetf.shrinkage._group import group_lasso, pgl
from sparsetf.shrinkage._latent import latent
from sparsetf.shrinkage._low_rank import LowRankWiener
from sparsetf.shrinkage._maps import Thresholds, each_map
from sparsetf.shrinkage._neighborhood import (
    Neighborhood,
    NeighborhoodLike,
    as_neighborhood,
    check_size,
)
from sparsetf.shrinkage._ogs import ogs
from sparsetf.shrinkage._orth_wgl import orth_wgl
from sparsetf.shrinkage._pooled import pooled
from sparsetf.shrinkage._social import ew, hard, lasso, pew, wgl, wiener
from sparsetf.shrinkage._thresholds import (
    elitist_at_threshold,
    group_at_threshold,
    wel_at_threshold,
)

# These look at all channels of a recording at once.
_POOLED: dict[str, Callable[..., Array]] = {
    "pooled-wgl": pooled,
    "pooled-pew": partial(pooled, exponent=2),
}
# Each is called as operator(c, alpha, neighborhood, out=c). A class is one that keeps state.
OPERATORS: dict[str, Callable[..., Array] | type] = {
    "lasso": lasso,
    "wgl": wgl,
    "ew": ew,
    "pew": pew,
    "hard": hard,
    "wiener": wiener,
    **_POOLED,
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

# These treat each map of a stack as they would treat it alone, and in one pass.
_TAKE_STACKS = (lasso, wgl, ew, pew, hard, wiener, ogs, LowRankWiener, *_POOLED.values())


class Shrinkage(Protocol):
    """A user's operator: the shrunk coefficients of one map."""

    def __call__(self, c: Array, alpha: float, neighborhood: Neighborhood, /) -> Array: ...


ShrinkageLike: TypeAlias = str | Shrinkage
# What a solver calls: it shrinks maps of shape (..., n_freq, n_frames) in place, and returns them.
Shrink: TypeAlias = Callable[[Array, Thresholds], Array]


def operator_name(shrinkage: object) -> str | None:
    """The name that `shrinkage` is, or that its function has here; None for a user's own."""
    if isinstance(shrinkage, str):
        return shrinkage
    return next((name for name, operator in OPERATORS.items() if operator is shrinkage), None)


def pools_channels(shrinkage: object) -> bool:
    """Whether an estimator's `shrinkage` needs a recording's channels side by side."""
    return isinstance(shrinkage, str) and shrinkage in _POOLED


def make_shrink(shrinkage: ShrinkageLike, neighborhood: NeighborhoodLike) -> Shrink:
    """What a solver calls, from an estimator's `shrinkage` and `neighborhood`.

    It may learn from the maps it is given, so each run of a solver needs its own.
    """
    neighborhood = as_neighborhood(neighborhood)
    check_size(neighborhood, "An estimator", 256**2)
    if (name := operator_name(shrinkage)) in OPERATORS:
        return _Shrink(OPERATORS[name], neighborhood)
    if callable(shrinkage):
        return _Shrink(partial(_call_users, shrinkage), neighborhood)
    raise ValueError(
        f"shrinkage must be one of {', '.join(map(repr, OPERATORS))}, or a function of "
        f"(c, alpha, neighborhood); got {shrinkage!r}."
    )


class _Shrink:
    """An operator for each place in a stack of maps, so that none depends on the others."""

    def __init__(self, operator: Callable[..., Array] | type, neighborhood: Neighborhood) -> None:
        self._operator, self._neighborhood = operator, neighborhood
        self._takes_stacks = operator in _TAKE_STACKS and not neighborhood.parent
        self._instances: dict[int, Callable[..., Array]] = {}

    def __call__(self, c: Array, alpha: Thresholds) -> Array:
        if self._takes_stacks and is_contiguous(c):
            return self._at(0)(c, alpha, self._neighborhood, out=c)
        if self._operator in _POOLED.values():
            c[...] = self._at(0)(c, alpha, self._neighborhood)
            return c
        for place, (one, alphas) in enumerate(each_map(c, np.array(alpha, ndmin=c.ndim))):
            self._at(place)(one, alphas if np.ndim(alpha) else alpha, self._neighborhood, out=one)
        return c

    def _at(self, place: int) -> Callable[..., Array]:
        if not isinstance(self._operator, type):
            return self._operator
        if place not in self._instances:
            self._instances[place] = self._operator()
        return self._instances[place]


def _call_users(
    operator: Shrinkage, c: Array, alpha: float, neighborhood: Neighborhood, *, out: Array
) -> Array:
    shrunk = operator(c, alpha, neighborhood)
    if np.shape(shrunk) != c.shape:
        raise ValueError(
            f"shrinkage must return coefficients of the shape it is given, {c.shape}; "
            f"got {np.shape(shrunk)}."
        )
    out[...] = shrunk
    return out
