"""Sweep after sweep, with Anderson's extrapolation in between, without returning to Python."""

from typing import NamedTuple

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf.linear_model._solver._penalty import Penalty, penalty_value
from sparsetf.linear_model._solver._products import Csr, Dense, subtract
from sparsetf.linear_model._solver._sweep import ChunkedHessian, State, sweep

HISTORY = 5  # sweeps between two extrapolations
_OVERSHOOT = 1.25  # any stride below 2 still lowers the objective
_DAMPING = 1e-10  # the last moves are nearly parallel


class Goal(NamedTuple):
    """When to stop: at the `fine` gap, or at the `rough` one once `spare` operations are spent."""

    start: float  # the gap at present
    rough: float
    fine: float
    spare: float
    max_sweeps: int
    verify: bool  # whether to distrust the sweeps' estimate of the gap


@kernel
def descend(
    dense: Dense,
    csr: Csr,
    form: ChunkedHessian,
    penalty: Penalty,
    state: State,
    goal: Goal,
    cost: float,
) -> tuple[int, bool]:
    """Improve `state` by sweeps of this cost. Returns their number, and whether the gap is met."""
    values = state.latent.reshape(-1)
    history = np.empty((HISTORY + 1, len(values)))
    gap, stride, n_spare = 0.0, 1.0, min(goal.spare / cost, goal.max_sweeps - 1)
    for n_sweeps in range(goal.max_sweeps):
        place = n_sweeps % HISTORY
        if n_sweeps and not place:
            _copy(values, history[-1])
            _try_moving(dense, csr, form, penalty, state, _extrapolate(history, penalty.positive))
            gap = 0.0
        _copy(values, history[place])
        previous, gap = gap, sweep(dense, csr, form, penalty, state, stride)
        if n_sweeps == 1 and _count_nonzero(values) > 0.9 * len(values):
            n_spare = 0  # a working set that has filled up is going to grow
        target = goal.fine if n_sweeps < n_spare else goal.rough
        # The estimate lags behind by a sweep, which probably gained as much as the one before.
        is_met = gap <= target or gap * gap <= target * previous
        if is_met and (not goal.verify or sweep(dense, csr, form, penalty, state, 0.0) <= target):
            return n_sweeps + 1, True
        if gap > previous / 2 > 0:  # blocks are strongly coupled, and longer steps pay
            stride = _OVERSHOOT
    return goal.max_sweeps, False


@inlined
def _try_moving(
    dense: Dense, csr: Csr, form: ChunkedHessian, penalty: Penalty, state: State, values: np.ndarray
) -> None:
    """Adopt these values of the latent vectors if that lowers the objective."""
    _, offset, change, refit, latent = state
    weights, shared, indices = form.weights, form.shared, form.indices
    (n_tasks, n_features), trial = offset.shape, values.reshape(latent.shape)
    step, shift = np.zeros((n_features, n_tasks)), np.zeros(refit.shape)
    for i in range(len(indices)):
        for task in range(n_tasks):
            step[indices[i], task] += trial[i, task] - latent[i, task]
    rise = np.zeros(change.shape, change.dtype)
    subtract(dense, csr, np.arange(n_features), n_features, step, weights, rise)

    gain = penalty_value(penalty, form.indptr, latent) - penalty_value(penalty, form.indptr, trial)
    for task in range(n_tasks):
        for j in range(n_features):
            gain += step[j, task] * offset[task, j]
            for k in range(shared.shape[1]):
                shift[task, k] += step[j, task] * shared[j, k]
        for k in range(shared.shape[1]):
            gain += shift[task, k] * (refit[task, k] + shift[task, k] / 2)
        for s in range(n_features if form.is_gram else len(weights)):
            if weights[s] > 0:
                move = step[s, task] if form.is_gram else -rise[task, s] / weights[s]
                gain += move * (change[task, s] + rise[task, s] / 2)
    if gain > 0:
        _copy(values, latent.reshape(-1))
        for task in range(n_tasks):
            for k in range(shared.shape[1]):
                refit[task, k] += shift[task, k]
            for s in range(len(weights)):
                change[task, s] += rise[task, s]


@kernel
def _extrapolate(iterates: np.ndarray, positive: bool) -> np.ndarray:
    """The mix of iterates whose moves cancel best, zero where the last one is."""
    size, last = len(iterates) - 1, iterates[-1]
    products, mix, trace = np.empty((size, size)), np.empty(size), 0.0
    for a in range(size):
        for b in range(a + 1):
            total = 0.0
            for i in range(len(last)):
                move = iterates[a + 1, i] - iterates[a, i]
                total += move * (iterates[b + 1, i] - iterates[b, i])
            products[a, b] = products[b, a] = total
        mix[a], trace = 1.0, trace + products[a, a]
    if trace == 0:
        return last
    for a in range(size):  # Gauss-Jordan elimination; LAPACK would be slow to compile
        products[a, a] += _DAMPING * trace
        for b in range(size):
            factor = products[b, a] / products[a, a] if b != a else 0.0
            mix[b] -= factor * mix[a]
            for k in range(a, size):
                products[b, k] -= factor * products[a, k]
    total, mixed = 0.0, np.empty(len(last))
    for a in range(size):
        mix[a] *= trace / products[a, a]
        total += mix[a]
    _copy(last, mixed)
    for a in range(size - 1):
        share = mix[a] / total
        for i in range(len(last)):
            mixed[i] += share * (iterates[a + 1, i] - last[i]) * (last[i] != 0)
    for i in range(len(last) if positive else 0):
        mixed[i] = max(mixed[i], 0.0)
    return mixed


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """``target[:] = source``, which numba would take seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def _count_nonzero(values: np.ndarray) -> int:
    count = 0
    for value in values:
        count += value != 0
    return count
