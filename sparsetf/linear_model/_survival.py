"""Times to an event, some of them censored: reading them, and what a risk score says of them."""

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._compile import kernel
from sparsetf._validation import Array
from sparsetf.linear_model._solver import risk_sets

_FORM = "two columns, the time and then whether it ended in an event (1) or was censored (0)"


def check_survival(y: ArrayLike) -> Array:
    """The times and the events, as the rows of a float array."""
    given = np.asarray(y)
    if fields := given.dtype.names:  # scikit-survival puts the event first
        parts = [given[field] for field in reversed(fields)]
        parts = parts[::-1] if _is_binary(parts[0]) and not _is_binary(parts[-1]) else parts
        given = np.stack(parts, axis=-1)
    if given.ndim != 2 or given.shape[1] != 2:
        raise ValueError(f"y must have {_FORM}; got shape {given.shape}.")
    try:
        time, event = target = np.ascontiguousarray(given.T, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"y must hold numbers, in {_FORM}.") from error
    if not np.isfinite(target).all():
        raise ValueError("Input y contains NaN or infinity; drop those samples.")
    if not _is_binary(event):
        hint = " They look swapped; reverse them." if _is_binary(time) else ""
        found = event[(event != 0) & (event != 1)][0]
        raise ValueError(f"y must have {_FORM}, but the second holds {found:g}.{hint}")
    if time.min(initial=0) < 0:
        raise ValueError(
            f"y holds the negative time {time.min():g}; count from each sample's start."
        )
    return target


def _is_binary(values: Array) -> bool:
    return bool(np.isin(values, (0, 1)).all())


def log_baseline_hazard(target: Array, weights: Array, risk: Array) -> tuple[Array, Array]:
    """The times of the events, and the log of Breslow's cumulative hazard there for a risk of 0."""
    order, edges, weights, is_event = risk_sets(target, weights)
    at_risk = np.logaddexp.accumulate(risk[order] + np.log(weights))[edges[1:] - 1]
    steps = np.log(np.add.reduceat(weights, edges[:-1])) - at_risk
    ties = np.flatnonzero(is_event[edges[:-1]])[::-1]
    return target[0, order[edges[ties]]], np.logaddexp.accumulate(steps[ties])


def concordance(target: Array, weights: Array, risk: Array) -> float:
    """Harrell's index, with each pair counting the product of its weights; NaN if there is none."""
    order, edges, weights, is_event = risk_sets(target, weights)
    ranks = np.unique(risk[order], return_inverse=True)[1] + 1
    right, total = _count_pairs(ranks, edges, weights, is_event)
    return float(right / total) if total else np.nan


@kernel
def _count_pairs(
    ranks: Array, edges: Array, weights: Array, is_event: Array
) -> tuple[float, float]:
    """The concordant and the comparable pairs. A Fenwick tree holds the survivors by rank."""
    tree, right, total, survivors = np.zeros(len(ranks) + 1), 0.0, 0.0, 0.0
    for g in range(len(edges) - 1):
        for j in range(edges[g], edges[g + 1] if is_event[edges[g]] else 0):
            total += weights[j] * survivors
            for node in (ranks[j] - 1, ranks[j]):  # so that equal ranks count half
                while node > 0:
                    right += weights[j] * tree[node] / 2
                    node -= node & -node
        for j in range(edges[g], edges[g + 1]):
            survivors, node = survivors + weights[j], ranks[j]
            while node < len(tree):
                tree[node] += weights[j]
                node += node & -node
    return right, total
