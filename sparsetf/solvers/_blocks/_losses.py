"""Losses as functions of the penalised part of the predictions, the free part being refitted."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import log_expit, log_softmax, xlogy

from ._curvature import Curvature, DiagonalCurvature, SoftmaxCurvature

_MIN_PROBA = 1e-12  # keeps the curvature, and only that, from vanishing where logits saturate


class Point(NamedTuple):
    """A loss and its derivatives at one prediction."""

    value: float
    residual: np.ndarray  # minus the gradient; orthogonal to the free features
    curvature: Curvature
    free_coef: np.ndarray
    fitted: np.ndarray  # the prediction with its free part


class Loss(Protocol):
    """What the solver needs from a loss."""

    is_quadratic: bool

    def __init__(self, target: np.ndarray, weights: np.ndarray, free: np.ndarray) -> None:
        """`weights` add up to 1 over the samples; the rows of `free` are orthonormal under them."""

    def at(self, prediction: np.ndarray, near: Point | None = None) -> Point:
        """Evaluate the loss, searching for the free coefficients from the fit of `near`."""

    def dual_excess(self, point: Point, scale: float) -> float:
        """The loss's share of the duality gap at the dual point ``scale * point.residual``."""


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
        free_coef, error = self._refit(self._target - prediction)
        residual = self._weights * error
        value = float(np.vdot(residual, error)) / 2
        return Point(
            value, residual, self._curvature, self._base_coef + free_coef, self._target - error
        )

    def dual_excess(self, point: Point, scale: float) -> float:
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
        shortfall = -prediction if near is None else near.fitted - prediction
        point = self._evaluate(prediction, shortfall @ (self._free * self._weights).T)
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
        log_proba = self._log_proba(point.fitted)
        dual_proba = scale * np.exp(log_proba) + (1 - scale) * self._one_hot
        divergence = xlogy(dual_proba, dual_proba) - dual_proba * log_proba
        return float(np.sum(self._weights * divergence))

    def _log_proba(self, logits: np.ndarray) -> np.ndarray:
        if self._is_binary:
            return log_expit(np.vstack([logits, -logits]))
        return log_softmax(logits, axis=0)

    def _evaluate(self, prediction: np.ndarray, free_coef: np.ndarray) -> Point:
        logits = prediction + np.dot(free_coef, self._free)
        log_proba = self._log_proba(logits)
        proba = np.exp(log_proba)
        value = -float(np.vdot(self._weights * self._one_hot, log_proba))
        residual = self._weights * (self._one_hot - proba)[: self._n_tasks]
        proba = (proba + _MIN_PROBA) / (1 + len(proba) * _MIN_PROBA)
        curvature = (
            DiagonalCurvature(self._weights * proba[0] * proba[1], self._free)
            if self._is_binary
            else SoftmaxCurvature(self._weights, proba, self._free)
        )
        return Point(value, residual, curvature, free_coef, logits)
