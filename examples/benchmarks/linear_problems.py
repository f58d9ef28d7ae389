"""The problems of the linear benchmarks, and a duality gap that owes nothing to any solver.

sparsetf is not imported, so that a peer with an environment of its own can use this too.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from _timing import timed
from scipy.signal import lfilter
from scipy.special import kl_div, softmax
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits, load_wine
from sklearn.preprocessing import PolynomialFeatures, scale

TARGET_GAP = 1e-6
DIVISORS = (10, 50)  # alpha is alpha_max over these
PATH, N_FOLDS = np.geomspace(1, 0.01, 100), 5  # alphas over alpha_max
PATH_LIMIT = 10.0  # seconds, after which a peer that falls short on a path is given up on
TOLERANCES = np.logspace(-2, -20, 37)  # for the peers, in steps of √10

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
# a table of scikit-learn's, and the degree of its expansion
POLYNOMIAL = {
    "diabetes, degree 3": (load_diabetes, 3),
    "wine, degree 3": (load_wine, 3),
    "breast cancer, degree 2": (load_breast_cancer, 2),
    "digits, degree 2": (load_digits, 2),
}


class Problem(NamedTuple):
    """``‖y − X Σ v_g‖² / (2n) + alpha Σ √|g| ‖v_g‖``, without an intercept."""

    X: np.ndarray  # in Fortran order, which the peers work in
    y: np.ndarray  # (n_samples, n_tasks)
    groups: list[np.ndarray]
    members: np.ndarray  # the same, end to end
    sizes: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.sizes) - self.sizes

    def dual_norm(self, residual: np.ndarray) -> float:
        """The smallest alpha for which this residual is feasible in the dual."""
        energy = np.sum((self.X.T @ residual) ** 2, axis=1)
        means = np.add.reduceat(energy[self.members], self.starts) / self.sizes
        return float(np.sqrt(means.max()) / len(self.X))

    @property
    def alpha_max(self) -> float:
        return self.dual_norm(self.y)

    def duplicated_columns(self) -> np.ndarray:
        """X with a copy of each column for each of its groups, as a group lasso needs it."""
        if np.array_equal(self.members, np.arange(self.X.shape[1])):
            return self.X
        return self.X.T[self.members].T

    def is_solved(self, latent: np.ndarray, alpha: float) -> bool:
        """Whether the duality gap meets the target; `latent` runs over members, then tasks."""
        latent = np.reshape(latent, (len(self.members), -1))
        coef = np.zeros((self.X.shape[1], self.y.shape[1]))
        np.add.at(coef, self.members, latent)
        residual = self.y - self.X @ coef
        energy = np.add.reduceat(np.sum(latent**2, axis=1), self.starts)
        penalty = alpha * np.sqrt(self.sizes * energy).sum()
        dual_point = residual * min(1.0, alpha / self.dual_norm(residual))
        null = np.sum(self.y**2)
        primal = np.sum(residual**2) + 2 * len(self.X) * penalty
        return bool(primal - null + np.sum((self.y - dual_point) ** 2) <= TARGET_GAP * null)


class Outcome(NamedTuple):
    """Counts, or times and events without ties, on the X and the groups of a problem."""

    problem: Problem
    y: np.ndarray

    def _loss(self, fitted: np.ndarray, scale: float = 0.0) -> tuple[float, np.ndarray, float]:
        """The summed loss, minus its gradient, and its part of the gap at `scale` times that."""
        if self.y.ndim == 1:
            seen, expected = self.y, np.exp(fitted)
        else:  # for each event, who had it, and the chances of those at risk
            time, is_event = self.y[:, 0], self.y[:, 1] > 0
            seen = np.eye(len(time))[is_event]
            expected = softmax(np.where(time >= time[is_event, None], fitted, -np.inf), axis=1)
        residual = np.atleast_2d(seen - expected).sum(axis=0)
        mix = scale * expected + (1 - scale) * seen
        return kl_div(seen, expected).sum(), residual, kl_div(mix, expected).sum()

    @property
    def alphas(self) -> np.ndarray:
        return PATH * self.problem.dual_norm(self._loss(np.zeros(len(self.y)))[1][:, None])

    def is_solved(self, latent: np.ndarray, alpha: float) -> bool:
        """As for a `Problem`."""
        problem, used = self.problem, latent.nonzero()[0]
        fitted = problem.X[:, problem.members[used]] @ latent[used]
        residual = self._loss(fitted)[1]
        scale = min(1.0, alpha / problem.dual_norm(residual[:, None]))
        norms = np.sqrt(problem.sizes * np.add.reduceat(latent**2, problem.starts))
        gap = self._loss(fitted, scale)[2] + len(fitted) * alpha * norms.sum()
        return bool(gap - scale * residual @ fitted <= TARGET_GAP * self._loss(0 * fitted)[0])


def simulate(loss: str, problem: Problem) -> Outcome:
    """A Poisson or Cox outcome that one group drives: the one that suits the problem's y best."""
    rng, X = np.random.default_rng(0), problem.X
    group = max(problem.groups, key=lambda g: np.mean((problem.y.T @ X[:, g]) ** 2))
    risk = np.exp(scale(X[:, group] @ X[:, group].T @ problem.y[:, 0]))
    if loss == "Poisson":
        return Outcome(problem, rng.poisson(risk).astype(float))
    life, followed = rng.exponential(1 / risk), rng.exponential(3, len(X))
    return Outcome(problem, np.c_[np.minimum(life, followed), life < followed])


def generate(name: str, factor: int = 1) -> Problem:
    """A generated problem, with `factor` times the samples, the features and the true support."""
    rng = np.random.default_rng(0)
    if name in JOINT_SPARSE:
        n_samples, n_features, n_tasks, n_true, correlation = JOINT_SPARSE[name]
        size = step = 1
    else:
        n_samples, n_features, size, step, n_true = OVERLAPPING[name]
        n_tasks, correlation = 1, 0.5
    n_samples, n_features, n_true = factor * n_samples, factor * n_features, factor * n_true
    groups = np.arange(0, n_features - size + 1, step)[:, None] + np.arange(size)

    X = np.empty((n_samples, n_features), order="F")
    for rows in np.array_split(X, factor):
        innovations = rng.standard_normal(rows.shape)
        innovations[:, 1:] *= np.sqrt(1 - correlation**2)
        rows[:] = lfilter([1.0], [1.0, -correlation], innovations)
    support = np.unique(rng.choice(groups, n_true, replace=False))
    signal = X[:, support] @ rng.standard_normal((len(support), n_tasks))
    noise = signal.std() / np.sqrt(10) * rng.standard_normal(signal.shape)  # 10 dB below
    return Problem(X, signal + noise, list(groups), groups.ravel(), np.full(len(groups), size))


def pathways(data: Path) -> dict[str, list[str]]:
    """The genes of each pathway of the p53 data, measured or not."""
    lines = (data / "regression/p53_pathways.gmt").read_text().splitlines()
    return {name: genes for name, _, *genes in (line.split("\t") for line in lines)}


def load(name: str, data: Path) -> Problem:
    """A named problem, generated or real."""
    if name in POLYNOMIAL:
        loader, degree = POLYNOMIAL[name]
        X, y = loader(return_X_y=True)
        X = scale(PolynomialFeatures(degree, include_bias=False).fit_transform(scale(X)))
        return _centred(X, np.eye(y.max() + 1)[y] if y.dtype.kind == "i" else y)
    if name == "meats":
        meats = np.load(data / "regression/meats.npz")
        return _centred(scale(meats["X"].astype(float)), meats["Y"].astype(float))
    if name == "p53":
        p53 = np.load(data / "regression/p53.npz")
        groups = [np.flatnonzero(np.isin(p53["genes"], genes)) for genes in pathways(data).values()]
        return _centred(scale(p53["X"].astype(float)), p53["y"], groups)
    if name == "Ames":
        houses = pd.read_csv(data / "regression/ames.csv.gz", keep_default_na=False)
        price = np.log(houses.pop("Sale_Price").to_numpy())
        parts = [
            scale(column.to_frame()) if column.dtype.kind in "if" else pd.get_dummies(column)
            for _, column in houses.items()
        ]
        edges = np.cumsum([part.shape[1] for part in parts])
        return _centred(np.hstack(parts), price, np.split(np.arange(edges[-1]), edges[:-1]))
    return generate(name)


def _centred(X: np.ndarray, y: np.ndarray, groups: list[np.ndarray] | None = None) -> Problem:
    groups = groups or list(np.arange(X.shape[1])[:, None])
    X, y = np.asfortranarray(X - X.mean(axis=0)), (y - y.mean(axis=0)).reshape(len(y), -1)
    return Problem(X, y, groups, np.concatenate(groups), np.array([len(group) for group in groups]))


# Takes a problem, alpha and the solver's own kind of tolerance; returns the latent vectors.
Solver = Callable[[Problem, float, float], np.ndarray]


class AtLeast(float):
    """The time of a run that was still short of the target gap, or a ratio that rests on it."""


def calibrate(
    solver: Solver, problem: Problem, alpha: float, limit: float
) -> Callable[[], np.ndarray] | AtLeast:
    """A call of `solver` at the loosest tolerance that reaches the target gap.

    The search ends when a run takes more than `limit` seconds and still falls short.
    """
    for tol in TOLERANCES:
        call = partial(solver, problem, alpha, tol)
        latent, seconds = timed(call)
        if problem.is_solved(latent, alpha):
            return call
        if seconds > limit:
            return AtLeast(seconds)
    raise RuntimeError(f"{solver} never reaches a relative gap of {TARGET_GAP}.")


def calibrate_path(
    path: Callable[[float], np.ndarray], outcome: Outcome, limit: float
) -> Callable[[], np.ndarray] | AtLeast:
    """As `calibrate`, for a function from a tolerance to the latent vectors at all alphas."""
    alphas = outcome.alphas
    for tol in TOLERANCES[::2]:
        latents, seconds = timed(partial(path, tol))
        if len(latents) == len(alphas) and all(map(outcome.is_solved, latents, alphas)):
            return partial(path, tol)
        if seconds > limit:
            break
    return AtLeast(seconds)


def race(*entrants: Callable[[], object] | AtLeast) -> list[float]:
    """Each call's least CPU time. They take turns, so that a busy machine slows them alike."""
    calls = [entrant for entrant in entrants if callable(entrant)]
    rounds = [[cpu_seconds(call) for call in calls]]
    for _ in range(2 if max(rounds[0], default=0) < 0.7 else 0):
        repeats = np.clip(0.05 / np.array(rounds[-1]), 1, 20).astype(int)
        rounds.append(list(map(cpu_seconds, calls, repeats)))
    seconds = iter(np.min(rounds, axis=0).tolist())
    return [next(seconds) if callable(entrant) else entrant for entrant in entrants]


def cpu_seconds(call: Callable[[], object], repeats: int = 1) -> float:
    """The least CPU time that `call` takes, on one thread."""
    return timed(call, repeats)[1]
