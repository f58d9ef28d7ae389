"""Losses as functions of the penalised part of the predictions, the free part being refitted.

The samples' `weights` add up to 1, and the rows of `free` are orthonormal under them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from sparsetf.linear_model._solver._curvature import Curvature, DiagonalCurvature, SoftmaxCurvature

_MIN_PROBA = 1e-12  # keeps the curvature, and only that, from vanishing where logits saturate


class Point(NamedTuple):
    """A loss and its derivatives at one prediction."""

    value: float
    residual: np.ndarray  # minus the gradient; orthogonal to the free features
    curvature: Curvature
    free_coef: np.ndarray
    prediction: np.ndarray  # without the free part


class SquaredLoss:
    """Half the weighted mean of the squared errors, summed over the tasks."""

    is_quadratic = True

    def __init__(self, target: np.ndarray, weights: np.ndarray, free: np.ndarray) -> None:
        self._weights, self._free = weights, free
        self._curvature = DiagonalCurvature(weights, free, orthonormal=True)
        # Taking the free fit out once keeps a large mean of the target from costing digits.
        self._base_coef, error = self._refit(target)
        rounding = 8 * np.finfo(float).eps * np.abs(target).max(axis=1, keepdims=True)
        self._target = error * (np.abs(error) > rounding).any(axis=1, keepdims=True)

    def at(self, prediction: np.ndarray, near: Point | None = None) -> Point:
        """Evaluate the loss. A search for the free coefficients would start from `near`."""
        free_coef, error = self._refit(self._target - prediction)
        residual = self._weights * error
        value = float(np.vdot(residual, error)) / 2
        return Point(value, residual, self._curvature, self._base_coef + free_coef, prediction)

    def dual_excess(self, point: Point, scale: float) -> float:
        """The loss's share of the duality gap at the dual point ``scale * point.residual``."""
        return (1 - scale) ** 2 * point.value

    def _refit(self, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        free_coef = np.zeros((len(error), len(self._free)))
        for _ in range(2 if len(self._free) else 0):  # the second round takes out rounding errors
            step = error @ self._curvature.directions.T
            free_coef, error = free_coef + step, error - np.dot(step, self._free)
        return free_coef, error


class LogisticLoss:
    """The weighted mean of the negative log-likelihood.

    `target` is 0 or 1. One row makes a binary model, and one row for each class a multinomial one.
    """

    is_quadratic = False

    def __init__(self, target: np.ndarray, weights: np.ndarray, free: np.ndarray) -> None:
        self._weights, self._free, self._n_tasks = weights, free, len(target)
        self._is_binary = len(target) == 1
        self._one_hot = np.vstack([target, 1 - target]) if self._is_binary else target

    def at(self, prediction: np.ndarray, near: Point | None = None) -> Point:
        shortfall = -prediction if near is None else near.prediction - prediction
        free_coef = shortfall @ (self._free * self._weights).T
        point = self._evaluate(prediction, free_coef + (near.free_coef if near else 0))
        for _ in range(100):
            step = point.curvature.free_step(point.residual)
            decrement = np.vdot(step, point.residual @ self._free.T)
            if decrement <= 1e-28:
                break
            # Where probabilities saturate the curvature vanishes, and a Newton step is too long.
            step *= min(1.0, 10 / np.linalg.norm(step))
            trial = self._evaluate(prediction, point.free_coef + step)
            while trial.value > point.value * (1 + 1e-12):
                step /= 2
                trial = self._evaluate(prediction, point.free_coef + step)
            point = trial
            if decrement <= 1e-15:  # convergence is quadratic: that step was the last
                break
        return point

    def dual_excess(self, point: Point, scale: float) -> float:
        log_proba = self._log_proba(point.prediction, point.free_coef)
        dual_proba = scale * np.exp(log_proba) + (1 - scale) * self._one_hot
        divergence = xlogy(dual_proba, dual_proba) - dual_proba * log_proba
        return float(np.sum(self._weights * divergence))

    def _log_proba(self, prediction: np.ndarray, free_coef: np.ndarray) -> np.ndarray:
        logits = prediction + np.dot(free_coef, self._free)
        if self._is_binary:
            logits = np.vstack([logits, np.zeros_like(logits)])
        # Summing the other classes apart keeps the digits of a probability near 1, on which the
        # whole loss hangs if one class has nearly all the weight.
        logits -= logits.max(axis=0)
        is_top = logits == 0
        others = (np.exp(logits) * ~is_top).sum(axis=0) + (is_top.sum(axis=0) - 1)
        return logits - np.log1p(others)

    def _evaluate(self, prediction: np.ndarray, free_coef: np.ndarray) -> Point:
        log_proba = self._log_proba(prediction, free_coef)
        proba = np.exp(log_proba)
        value = -float(np.vdot(self._weights * self._one_hot, log_proba))
        wrong = proba * (1 - self._one_hot)
        residual = self._weights * (self._one_hot * wrong.sum(axis=0) - wrong)[: self._n_tasks]
        proba = (proba + _MIN_PROBA) / (1 + len(proba) * _MIN_PROBA)
        curvature = (
            DiagonalCurvature(self._weights * proba[0] * proba[1], self._free)
            if self._is_binary
            else SoftmaxCurvature(self._weights, proba, self._free)
        )
        return Point(value, residual, curvature, free_coef, prediction)


Loss = SquaredLoss | LogisticLoss
