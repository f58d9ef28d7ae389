"""Weighted least squares with an intercept, and its solutions as alpha falls."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator

from sparsetf._validation import Array
from sparsetf.linear_model._social._priors import Model
from sparsetf.solvers import Result, measured, solve

# Nothing is kept of noise whose root mean square is this many times below the threshold.
HEADROOM = 8
_N_HALVINGS = 45  # nearly collinear columns, as of infrared spectra, need about 40
_STEPS_PER_ALPHA, _N_PROBES = 8, 8
_RELAXED_STEPS, _MOST_RELAXED_STEPS, _RELAXED_TOL = 48, 1000, 1e-4


def apply(X: Any, signals: Array) -> Array:
    """X times each row of `signals`, as rows."""
    if isinstance(X, LinearOperator):
        return np.array([X.matvec(signal) for signal in signals])
    return (X @ signals.T).T


class Problem:
    """Half the weighted mean square of ``y − Xw − intercept · ones``, for each row y of `Y`.

    Without an intercept, `ones` is all zeros.
    """

    def __init__(self, X: Any, Y: Array, weights: Array, ones: Array) -> None:
        self._X, self._Y, self.weights, self._ones = X, Y, weights, ones
        self._shares = weights / weights.sum()
        self._rows = np.flatnonzero(weights) if not weights.all() else slice(None)
        self._roots = np.sqrt(self._shares[self._rows])
        self._averaging = self._shares * ones / (self._shares @ ones**2 or 1)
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
        return Problem(self._X, self._Y, weights, self._ones)

    def mixed(self) -> "Problem":
        """The same cost, of measurements that are random orthogonal mixtures of these.

        One Fourier coefficient says nothing of another, so holding some out would favour fitting
        none. Mixtures all tell of the same signal. Generalized cross-validation has that origin.
        """
        n_used, X = len(self._roots), self._X
        scales = self._roots * np.sqrt(n_used) * np.random.default_rng(0).choice([-1, 1], n_used)

        def mix(values: Array) -> Array:
            return dct(values[..., self._rows] * scales, norm="ortho")

        def back(mixtures: Array) -> Array:
            return self._adjoint(idct(mixtures, norm="ortho") * scales)

        if isinstance(X, np.ndarray):
            A = mix(X.T).T
        else:
            dtype = np.result_type(X.dtype, float)
            A = LinearOperator((n_used, X.shape[1]), lambda w: mix(X @ w), back, dtype=dtype)
        return Problem(A, mix(self._Y), np.ones(n_used), mix(self._ones))

    def alphas(self) -> Array:
        """Halvings from where nothing is kept."""
        return HEADROOM * self._correlation * 0.5 ** np.arange(_N_HALVINGS)

    def path(self, model: Model, alphas: Array) -> Iterator[Result]:
        """A few steps at each alpha. That is how a penalty that is not convex finds a good fit."""
        result: Any = self.zero
        for alpha in alphas:
            if model.relaxed:
                result = self.solve(model.relaxed, alpha, result, _RELAXED_STEPS, 0)
            fit = self.solve(model, alpha, result, _STEPS_PER_ALPHA, 0)
            result = result if model.relaxed else fit
            yield fit

    def approach(self, model: Model, alpha: float) -> Result | Array:
        """A start for the final steps at `alpha`: the path down to it."""
        alphas = self.alphas()
        last = deque(self.path(model.relaxed or model, alphas[alphas > alpha]), maxlen=1)
        result = last[0] if last else self.zero
        if not model.relaxed:
            return result
        lasso = self.solve(model.relaxed, alpha, result, _MOST_RELAXED_STEPS, _RELAXED_TOL)
        return self.solve(model, alpha, lasso, _STEPS_PER_ALPHA, 0)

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
        return self._centred(residuals), residuals @ self._averaging

    def levelled(self, signals: Array) -> Array:
        """With the intercepts moved into them, if X turns a constant into a constant."""
        gains = apply(self._X, np.ones((1, signals.shape[1])))[0]
        is_seen = abs(gains[0]) > 1e-3 * np.sqrt(self._column_energy)
        if not (is_seen and np.allclose(gains / gains[0], 1)):
            return signals
        return signals + (self.residuals(signals)[1] / gains[0]).real[:, None]

    def explained(self, signals: Array) -> float:
        """The share of the cost that `signals` take away."""
        left, full = (
            np.abs(self.residuals(w)[0]) ** 2 @ self._shares for w in (signals, self.zero)
        )
        is_constant = full.sum() <= 1e-28 * np.sum(np.abs(self._Y) ** 2 @ self._shares)
        return 1.0 if is_constant else float(1 - left.sum() / full.sum())

    def _centred(self, values: Array) -> Array:
        return values - (values @ self._averaging)[..., None] * self._ones

    def _whiten(self, values: Array) -> Array:
        return self._centred(values)[..., self._rows] * self._roots

    def _forward(self, signal: Array) -> Array:
        return self._whiten(self._X @ signal)

    def _back(self, whitened: Array) -> Array:
        values = whitened * self._roots
        offset = values @ self._ones[self._rows]
        return self._adjoint(values - offset * self._averaging[self._rows])

    def _adjoint(self, used: Array) -> Array:
        values = np.zeros(len(self._shares), used.dtype)
        values[self._rows] = used
        return self._X.rmatvec(values) if isinstance(self._X, LinearOperator) else values @ self._X


def rms(values: Any) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))
