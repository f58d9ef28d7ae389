"""Slow and obvious versions of the linear models: objectives, a duality gap, and cvxpy."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse
from scipy.special import log_softmax, logsumexp, softmax

CHAIN = [[0, 1, 2], [2, 3, 4], [4, 5, 6, 7], [1, 7, 8], [9]]  # ten features, overlapping
# Sparse X has kernels of its own, which take seconds to compile.
CONTAINERS = [np.asarray, pytest.param(sparse.csr_array, marks=pytest.mark.slow)]


def make_data(rng, n_samples=30, n_features=10, n_tasks=2, correlation=0.5):
    """Correlated, uncentred features, and targets that depend on the first few."""
    X = rng.standard_normal((n_samples, n_features))
    for j in range(1, n_features):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    X += rng.uniform(-1, 1, n_features)
    n_true = min(5, n_features)
    y = X[:, :n_true] @ rng.standard_normal((n_true, n_tasks)) + 1.0
    return X, y + 0.3 * rng.standard_normal(y.shape)


def violation(model, descent):
    """How far a fit is from optimal, relative to alpha, given minus the loss's gradient."""
    worst = 0.0
    for group, latent in zip(model.groups_, model.latent_coef_, strict=True):
        pull, norm = descent[group] / (model.alpha * np.sqrt(len(group))), np.linalg.norm(latent)
        worst = max(
            worst, np.linalg.norm(pull - latent / norm) if norm else np.linalg.norm(pull) - 1
        )
    return worst


def runs(n_features, length):
    return [list(range(j, j + length)) for j in range(n_features - length + 1)]


@dataclass
class Reference:
    """``loss(X Σ v_g + intercept) + alpha ((1 − l1_ratio) Σ d_g ‖v_g‖ + l1_ratio ‖Σ v_g‖₁)``.

    Each v_g is (size, n_tasks). With `logistic`, y holds the class numbers.
    """

    X: np.ndarray
    y: np.ndarray
    alpha: float
    groups: list | None = None
    group_weights: np.ndarray | None = None
    sample_weight: np.ndarray | None = None
    fit_intercept: bool = True
    logistic: bool = False
    l1_ratio: float = 0.0
    positive: bool = False

    def __post_init__(self):
        if self.groups is None:
            self.groups = runs(self.X.shape[1], 1)
        if self.group_weights is None:
            self.group_weights = np.sqrt([len(group) for group in self.groups])
        weights = np.ones(len(self.X)) if self.sample_weight is None else self.sample_weight
        self.weights = (weights / np.sum(weights))[:, None]
        self.penalties = self.alpha * (1 - self.l1_ratio) * np.asarray(self.group_weights, float)
        if self.logistic:
            self.target = np.eye(self.y.max() + 1)[self.y]
            self.n_tasks = 1 if self.y.max() == 1 else self.y.max() + 1
        else:
            self.target = self.y.reshape(len(self.y), -1)
            self.n_tasks = self.target.shape[1]

    def objective(self, model):
        if hasattr(model, "latent_coef_"):
            latent = [np.atleast_2d(v).T for v in model.latent_coef_]
        else:
            latent = list(np.atleast_2d(model.coef_).T[:, None])
        penalty = self.penalties @ [np.linalg.norm(v) for v in latent]
        penalty += self.alpha * self.l1_ratio * np.abs(model.coef_).sum()
        fitted = sum(self.X[:, g] @ v for g, v in zip(self.groups, latent, strict=True))
        fitted = fitted + model.intercept_
        if not self.logistic:
            return np.sum(self.weights * (self.target - fitted) ** 2) / 2 + penalty
        logits = np.hstack([0 * fitted, fitted]) if self.n_tasks == 1 else fitted
        return penalty - np.sum(self.weights * self.target * log_softmax(logits, axis=1))

    def relative_gap(self, model):
        """For the squared loss and norms alone: the duality gap over the objective at zero."""
        root = np.sqrt(self.weights)
        pairs = list(zip(self.groups, self.penalties, strict=True))
        free = [self.X[:, g] for g, penalty in pairs if penalty == 0]
        free = root * np.hstack([np.ones((len(self.X), int(self.fit_intercept))), *free])
        free = free / np.maximum(np.linalg.norm(free, axis=0), 1e-300)

        def project(v):
            return root * v - free @ np.linalg.lstsq(free, root * v, rcond=None)[0]

        target = project(self.target)
        residual = project(self.target - model.predict(self.X).reshape(self.target.shape))
        correlation = (root * self.X).T @ residual
        excess = max([1.0] + [np.linalg.norm(correlation[g]) / p for g, p in pairs if p > 0])
        null = np.sum(target**2) / 2
        dual = null - np.sum((target - residual / excess) ** 2) / 2
        return (self.objective(model) - dual) / null

    def solve(self, loss=None):
        """The least objective according to cvxpy, and its coefficients as (n_tasks, n_features).

        `loss(cvxpy, predictions)` takes the place of the squared loss.
        """
        import cvxpy as cp

        latent = [cp.Variable((len(group), self.n_tasks)) for group in self.groups]
        identity = np.eye(self.X.shape[1])
        coef = sum(identity[:, g] @ v for g, v in zip(self.groups, latent, strict=True))
        fitted = self.X @ coef
        if self.fit_intercept:
            fitted += np.ones((len(self.X), 1)) @ cp.Variable((1, self.n_tasks))
        if self.logistic:
            logits = cp.hstack([0 * fitted, fitted]) if self.n_tasks == 1 else fitted
            loss = self.weights[:, 0] @ cp.log_sum_exp(logits, axis=1)
            loss -= cp.sum(cp.multiply(self.weights * self.target, logits))
        elif loss:
            loss = loss(cp, fitted[:, 0])
        else:
            loss = cp.sum_squares(cp.multiply(np.sqrt(self.weights), self.target - fitted)) / 2
        penalty = sum(p * cp.norm(v, "fro") for p, v in zip(self.penalties, latent, strict=True))
        if self.l1_ratio:
            penalty += self.alpha * self.l1_ratio * cp.sum(cp.abs(coef))
        problem = cp.Problem(cp.Minimize(loss + penalty), [coef >= 0] if self.positive else [])
        return problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND), coef.value.T


def make_survival(rng, n_samples=40, n_times=None):
    X, risk = make_data(rng, n_samples, n_tasks=1)
    time = rng.exponential(np.exp(-risk[:, 0] / risk.std()))
    if n_times:
        time = time.argsort().argsort() * n_times // n_samples
    return X, np.c_[time, (rng.random(n_samples) < 0.7) | (time == time.min())]


def efron(y, weights):
    """For each event: its weight, who is at risk, and the logarithms of their weights."""
    time, event = y[:, 0], (y[:, 1] > 0) & (weights > 0)
    for now in np.unique(time[event]):
        tied = event & (time == now)
        for gone in np.arange(tied.sum()) / tied.sum():
            shares = weights * (time >= now) * (1 - gone * tied)
            yield weights[tied].mean(), shares > 0, np.log(shares[shares > 0])


def partial_loss(y, weights, eta, logsumexp=logsumexp):
    terms = sum(mass * logsumexp(eta[who] + logs) for mass, who, logs in efron(y, weights))
    return terms - (weights * y[:, 1]) @ eta


def derivatives(y, weights, eta):
    """Minus the gradient, and the Hessian."""
    descent, hessian = weights * y[:, 1], 0
    for mass, who, logs in efron(y, weights):
        chances = np.zeros(len(y))
        chances[who] = softmax(eta[who] + logs)
        descent = descent - mass * chances
        hessian = hessian + mass * (np.diag(chances) - np.outer(chances, chances))
    return descent, hessian
