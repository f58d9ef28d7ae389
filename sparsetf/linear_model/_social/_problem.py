"""Weighted least squares with an intercept, and its solutions as alpha falls."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsetf._validation import Array
from sparsetf.linear_model._social._priors import Model
from sparsetf.solvers import Result, measured, solve

# Nothing is kept of noise whose root mean square is this many times below the threshold.
HEADROOM = 8
_N_HALVINGS, _STEPS_PER_ALPHA, _N_PROBES = 30, 8, 8
_NUDGE, _LEAST_FREEDOM = 0.01, 0.15


def apply(X: Any, signals: Array) -> Array:
    """X times each row of `signals`, as rows."""
    if isinstance(X, LinearOperator):
        return np.array([X.matvec(signal) for signal in signals])
    return (X @ signals.T).T


class Problem:
    """Half the weighted mean square of ``y − Xw − intercept``. Rows of `Y` are the targets."""

    def __init__(self, X: Any, Y: Array, weights: Array, fit_intercept: bool) -> None:
        self._X, self._Y, self.weights = X, Y, weights
        self._shares = weights / weights.sum()
        self._rows = np.flatnonzero(weights) if not weights.all() else slice(None)
        self._roots, self._fit_intercept = np.sqrt(self._shares[self._rows]), fit_intercept
        A: Any
        if isinstance(X, np.ndarray):
            A = self._whiten(X.T).T
        else:
            dtype = np.result_type(X.dtype, float)
            shape = len(self._roots), X.shape[1]
            A = LinearOperator(shape, self._forward, self._back, dtype=dtype)
        self._data = measured(self._whiten(Y), A)
        self.zero = np.zeros_like(self._data.guess)
        self._correlation = rms(self._data.gradient(self.zero))
        rng = np.random.default_rng(0)
        probes = (A @ rng.choice([-1.0, 1.0], A.shape[1]) for _ in range(_N_PROBES))
        self._column_energy = float(np.mean([np.vdot(p, p).real for p in probes])) / A.shape[1]

    def reweighted(self, weights: Array) -> "Problem":
        """The same measurements with other weights."""
        return Problem(self._X, self._Y, weights, self._fit_intercept)

    def alphas(self) -> Array:
        """Halvings from where nothing is kept."""
        return HEADROOM * self._correlation * 0.5 ** np.arange(_N_HALVINGS)

    def path(self, model: Model, alphas: Array) -> Iterator[Result]:
        """A few steps at each alpha. That is how a penalty that is not convex finds a good fit."""
        result: Any = self.zero
        for alpha in alphas:
            yield (result := self.solve(model, alpha, result, _STEPS_PER_ALPHA, 0))

    def generalized_errors(self, model: Model) -> Iterator[float]:
        """Generalized cross-validation along the path, until the fit leaves too little freedom.

        The freedom is the share of a small nudge to y that stays in the residuals.
        """
        n_used, alphas = len(self._roots), self.alphas()
        signs = np.random.default_rng(0).choice([-1.0, 1.0], self._Y.shape) * (self.weights > 0)
        nudge = _NUDGE * rms(np.abs(self._whiten(self._Y))) * np.sqrt(n_used) * signs
        nudged = Problem(self._X, self._Y + nudge, self.weights, self._fit_intercept)
        margin = max(_LEAST_FREEDOM, 2 / np.sqrt(n_used))  # for the error of that estimate
        for own, other in zip(self.path(model, alphas), nudged.path(model, alphas), strict=True):
            residuals = self.residuals(own.signal)[0]
            kept = np.vdot(nudge, nudged.residuals(other.signal)[0] - residuals).real
            freedom = min(kept / (np.vdot(nudge, nudge) or 1), 1) - margin
            if freedom <= 0:
                return
            yield float(np.mean(np.abs(residuals) ** 2 @ self._shares) / freedom**2)

    def solve(self, model: Model, alpha: float, init: Any, max_iter: int, tol: float) -> Result:
        """Go on from `init`."""
        result = solve(
            self._data,
            model.prior,
            alpha,
            formulation=model.formulation,
            step=self._step(model, alpha, init),
            max_iter=max_iter,
            tol=tol,
            init=init,
        )
        # Analysis goes on from the signal, and its coefficients take ten times the memory.
        return result if model.formulation == "synthesis" else replace(result, coef=[])

    def _step(self, model: Model, alpha: float, init: Result | Array) -> float:
        """That of message passing, but larger as alpha falls and weaker directions of X count.

        A convex model's solution does not depend on it. That is reached soonest where signal and
        gradient have equal shares in the solver's state.
        """
        unit, most = 1 / (self._column_energy or 1), 2.0**_N_HALVINGS
        if model.is_convex and alpha and isinstance(init, Result) and np.any(init.gradient):
            return float(np.clip(rms(init.signal) / rms(init.gradient), unit / 2, unit * most))
        fall = np.clip(self._correlation / alpha if alpha else most, 1 / HEADROOM, most)
        return float(np.cbrt(fall) * unit)

    def residuals(self, signals: Array) -> tuple[Array, Array]:
        """At every measurement, whatever its weight; and the intercepts."""
        residuals = self._Y - apply(self._X, signals)
        intercepts = self._mean(residuals)
        return residuals - intercepts, intercepts[:, 0]

    def explained(self, signals: Array) -> float:
        """The share of the cost that `signals` take away."""
        left, full = (
            np.abs(self.residuals(w)[0]) ** 2 @ self._shares for w in (signals, self.zero)
        )
        return float(1 - left.sum() / full.sum())

    def _mean(self, values: Array) -> Array:
        if not self._fit_intercept:
            return np.zeros((*values.shape[:-1], 1))
        return (values @ self._shares)[..., None]

    def _whiten(self, values: Array) -> Array:
        return (values[..., self._rows] - self._mean(values)) * self._roots

    def _forward(self, signal: Array) -> Array:
        return self._whiten(self._X @ signal)

    def _back(self, whitened: Array) -> Array:
        values = np.zeros(len(self._shares), whitened.dtype)
        values[self._rows] = whitened * self._roots
        if self._fit_intercept:
            values -= self._shares * values.sum()
        return self._X.rmatvec(values) if isinstance(self._X, LinearOperator) else values @ self._X


def rms(values: Any) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))
