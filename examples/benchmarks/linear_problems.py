"""The problems of the linear benchmarks, and a duality gap that owes nothing to any solver.

sparsetf is not imported, so that a peer with an environment of its own can use this too.
"""

import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

TARGET_GAP = 1e-6
DIVISORS = (10, 50)  # alpha is alpha_max over these

# n_samples, n_features, n_tasks, true features, correlation of adjacent columns
JOINT_SPARSE = {
    "wide": (300, 7500, 20, 30, 0.8),
    "tall": (2000, 1000, 10, 50, 0.0),
    "small": (128, 512, 3, 10, 0.0),
}
# n_samples, n_features, group size, distance between groups, true groups
OVERLAPPING = {
    "10 every 5": (400, 4000, 10, 5, 10),
    "8 at every offset": (300, 1500, 8, 1, 8),
}


class Problem(NamedTuple):
    """``‖y − X Σ v_g‖² / (2n) + alpha √|g| Σ ‖v_g‖``, without an intercept."""

    X: np.ndarray
    y: np.ndarray  # (n_samples, n_tasks)
    groups: np.ndarray  # (n_groups, group size)

    def dual_norm(self, residual: np.ndarray) -> float:
        """The smallest alpha for which this residual is feasible in the dual."""
        energy = np.sum((self.X.T @ residual) ** 2, axis=1)
        return float(np.sqrt(energy[self.groups].mean(axis=1).max()) / len(self.X))

    @property
    def alpha_max(self) -> float:
        return self.dual_norm(self.y)

    def duplicated_columns(self) -> np.ndarray:
        """X with a copy of each column for each of its groups, as a group lasso needs it."""
        return self.X.T[self.groups.ravel()].T

    def relative_gap(self, latent: np.ndarray, alpha: float) -> float:
        """The duality gap over the objective at zero; `latent` runs over groups, members, tasks."""
        latent = np.reshape(latent, (*self.groups.shape, -1))
        coef = np.zeros((self.X.shape[1], self.y.shape[1]))
        np.add.at(coef, self.groups, latent)
        residual = self.y - self.X @ coef
        penalty = alpha * np.sqrt(self.groups.shape[1]) * np.linalg.norm(latent, axis=(1, 2)).sum()
        dual_point = residual * min(1.0, alpha / self.dual_norm(residual))
        null = np.sum(self.y**2)
        primal = np.sum(residual**2) + 2 * len(self.X) * penalty
        return float((primal - null + np.sum((self.y - dual_point) ** 2)) / null)


def make_problem(name: str, scale: int = 1) -> Problem:
    """A named problem, with `scale` times the samples, the features and the true support."""
    rng = np.random.default_rng(0)
    if name in JOINT_SPARSE:
        n_samples, n_features, n_tasks, n_true, correlation = JOINT_SPARSE[name]
        size = step = 1
    else:
        n_samples, n_features, size, step, n_true = OVERLAPPING[name]
        n_tasks, correlation = 1, 0.5
    n_samples, n_features, n_true = scale * n_samples, scale * n_features, scale * n_true
    groups = np.arange(0, n_features - size + 1, step)[:, None] + np.arange(size)

    X = np.empty((n_samples, n_features), order="F")  # the order that the peers work in
    for rows in np.array_split(X, scale):
        innovations = rng.standard_normal(rows.shape)
        innovations[:, 1:] *= np.sqrt(1 - correlation**2)
        rows[:] = lfilter([1.0], [1.0, -correlation], innovations)
    support = np.unique(rng.choice(groups, n_true, replace=False))
    signal = X[:, support] @ rng.standard_normal((len(support), n_tasks))
    noise = signal.std() / np.sqrt(10) * rng.standard_normal(signal.shape)  # 10 dB below
    return Problem(X, signal + noise, groups)


# Takes a problem, alpha and the solver's own kind of tolerance; returns the latent vectors.
Solver = Callable[[Problem, float, float], np.ndarray]


def calibrate(solver: Solver, problem: Problem, alpha: float) -> Callable[[], np.ndarray]:
    """A call of `solver` at the loosest tolerance, in steps of √10, that reaches the target gap."""
    for tol in np.logspace(-2, -20, 37):
        call = partial(solver, problem, alpha, tol)
        if problem.relative_gap(call(), alpha) <= TARGET_GAP:
            return call
    raise RuntimeError(f"{solver} never reaches a relative gap of {TARGET_GAP}.")


def race(*calls: Callable[[], object]) -> list[float]:
    """Each call's least CPU time. They take turns, so that a busy machine slows them alike."""
    rounds = [[cpu_seconds(call) for call in calls]]
    for _ in range(2):
        repeats = np.clip(0.3 / np.array(rounds[-1]), 1, 30).astype(int)
        rounds.append(list(map(cpu_seconds, calls, repeats)))
    return np.min(rounds, axis=0).tolist()


def cpu_seconds(call: Callable[[], object], repeats: int = 1) -> float:
    """The least CPU time that `call` takes, on one thread."""
    with threadpool_limits(1):
        return min(timeit.repeat(call, timer=time.process_time, repeat=repeats, number=1))
