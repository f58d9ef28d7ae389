"""Losses as functions of the penalised part of the predictions, the free part being refitted.

The samples' `weights` add up to 1, and the rows of `free` are orthonormal under them.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import xlog1py, xlogy

from sparsetf.linear_model._solver._curvature import (
    CoxCurvature,
    Curvature,
    DiagonalCurvature,
    SoftmaxCurvature,
)

MIN_CURVATURE = 1e-12  # keeps the curvature, and only that, from vanishing where fits saturate
MAX_EXPONENT = 300.0  # so that the product of two exponentials is in range


class Point(NamedTuple):
    """A loss and its derivatives at one prediction."""

    value: float
    residual: np.ndarray  # minus the gradient; orthogonal to the free features
    curvature: Curvature | CoxCurvature
    free_coef: np.ndarray
    prediction: np.ndarray  # without the free part


class Loss(ABC):
    """A convex function of the predictions."""

    is_quadratic = False

    def __init__(self, target: np.ndarray, weights: np.ndarray, free: np.ndarray) -> None:
        self.n_tasks, self._weights, self._free = len(target), weights, free

    @abstractmethod
    def at(self, prediction: np.ndarray, near: Point | None = None) -> Point:
        """Evaluate the loss. A search for the free coefficients would start from `near`."""

    @abstractmethod
    def dual_excess(self, point: Point, scale: float) -> float:
        """The loss's share of the duality gap at the dual point ``scale * point.residual``."""


class SquaredLoss(Loss):
    """Half the weighted mean of the squared errors, summed over the tasks."""

    is_quadratic = True

    def __init__(self, target: np.ndarray, weights: np.ndarray, free: np.ndarray) -> None:
        super().__init__(target, weights, free)
        self._curvature = DiagonalCurvature(weights, free, orthonormal=True)
        # Taking the free fit out once keeps a large mean of the target from costing digits.
        self._base_coef, error = self._refit(target)
        rounding = 8 * np.finfo(float).eps * np.abs(target).max(axis=1, keepdims=True)
        self._target = error * (np.abs(error) > rounding).any(axis=1, keepdims=True)

    def at(self, prediction: np.ndarray, near: Point | None = None) -> Point:
        free_coef, error = self._refit(self._target - prediction)
        residual = self._weights * error
        value = float(np.vdot(residual, error)) / 2
        return Point(value, residual, self._curvature, self._base_coef + free_coef, prediction)

    def dual_excess(self, point: Point, scale: float) -> float:
        return (1 - scale) ** 2 * point.value

    def _refit(self, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        free_coef = np.zeros((len(error), len(self._free)))
        for _ in range(2 if len(self._free) else 0):  # the second round takes out rounding errors
            step = error @ self._curvature.directions.T
            free_coef, error = free_coef + step, error - np.dot(step, self._free)
        return free_coef, error


class SmoothLoss(Loss):
    """A loss whose free coefficients are found by Newton's method."""

    _unit = 1.0  # of the loss

    def at(self, prediction: np.ndarray, near: Point | None = None) -> Point:
        def point_at(free_coef: np.ndarray) -> Point:
            fitted = prediction + np.dot(free_coef, self._free)
            return Point(*self._evaluate(fitted), free_coef, prediction)

        point = point_at(self._guess(prediction, near))
        for _ in range(100):
            descent = point.residual @ self._free.T
            if np.abs(descent).sum() <= 1e-14 * np.abs(point.residual).sum():
                break
            step = point.curvature.free_step(descent)
            decrement = np.vdot(step, descent) / self._unit
            if decrement <= 1e-28:
                break
            # Where predictions saturate the curvature vanishes, and a Newton step is too long.
            step *= min(1.0, 10 / np.linalg.norm(step))
            trial = point_at(point.free_coef + step)
            while trial.value > point.value * (1 + 1e-12):
                step /= 2
                trial = point_at(point.free_coef + step)
            point = trial
            if decrement <= 1e-15:  # convergence is quadratic: that step was the last
                break
        return point

    @abstractmethod
    def _evaluate(self, fitted: np.ndarray) -> tuple[float, np.ndarray, Curvature | CoxCurvature]:
        """The value, the residual and the curvature at predictions that include the free part."""

    def _guess(self, prediction: np.ndarray, near: Point | None) -> np.ndarray:
        """The free coefficients that move the predictions least."""
        shortfall = -prediction if near is None else near.prediction - prediction
        return shortfall * self._weights @ self._free.T + (near.free_coef if near else 0)

    def _fitted(self, point: Point) -> np.ndarray:
        return point.prediction + np.dot(point.free_coef, self._free)


class LogisticLoss(SmoothLoss):
    """The weighted mean of the negative log-likelihood.

    `target` is 0 or 1. One row makes a binary model, and one row for each class a multinomial one.
    """

    def __init__(self, target: np.ndarray, weights: np.ndarray, free: np.ndarray) -> None:
        super().__init__(target, weights, free)
        self._one_hot = np.vstack([target, 1 - target]) if self.n_tasks == 1 else target

    def dual_excess(self, point: Point, scale: float) -> float:
        log_proba = self._log_proba(self._fitted(point))
        dual_proba = scale * np.exp(log_proba) + (1 - scale) * self._one_hot
        divergence = xlogy(dual_proba, dual_proba) - dual_proba * log_proba
        return float(np.sum(self._weights * divergence))

    def _log_proba(self, logits: np.ndarray) -> np.ndarray:
        if self.n_tasks == 1:
            return -np.logaddexp(0, logits * [[-1], [1]])
        # Summing the other classes apart keeps the digits of a probability near 1, on which the
        # whole loss hangs if one class has nearly all the weight.
        logits = logits - logits.max(axis=0)
        is_top = logits == 0
        others = (np.exp(logits) * ~is_top).sum(axis=0) + (is_top.sum(axis=0) - 1)
        return logits - np.log1p(others)

    def _evaluate(self, fitted: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        log_proba = self._log_proba(fitted)
        proba = np.exp(log_proba)
        value = -float(np.vdot(self._weights * self._one_hot, log_proba))
        wrong = proba * (1 - self._one_hot)
        residual = self._weights * (self._one_hot * wrong.sum(axis=0) - wrong)[: self.n_tasks]
        proba = (proba + MIN_CURVATURE) / (1 + len(proba) * MIN_CURVATURE)
        if self.n_tasks > 1:
            return value, residual, SoftmaxCurvature(self._weights, proba, self._free)
        return value, residual, DiagonalCurvature(self._weights * proba[0] * proba[1], self._free)


class PoissonLoss(SmoothLoss):
    """Half the weighted mean of the Poisson deviance, with a log link, for one task."""

    def __init__(self, target: np.ndarray, weights: np.ndarray, free: np.ndarray) -> None:
        super().__init__(target, weights, free)
        self._target, self._is_zero = target, target == 0
        self._logs = np.log(target + self._is_zero)
        self._unit = float(weights @ target[0]) or 1.0
        self._has_intercept = len(free) > 0 and bool((free[0] == 1).all())

    def dual_excess(self, point: Point, scale: float) -> float:
        mean = np.exp(self._fitted(point).clip(-MAX_EXPONENT, MAX_EXPONENT))
        move = (1 - scale) * (self._target - mean)
        return float(np.vdot(self._weights, xlog1py(mean + move, move / mean) - move))

    def _guess(self, prediction: np.ndarray, near: Point | None) -> np.ndarray:
        free_coef = super()._guess(prediction, near)
        if self._has_intercept:  # the best one makes the means of the target and the fit agree
            fitted = (prediction + np.dot(free_coef, self._free)).clip(-MAX_EXPONENT, MAX_EXPONENT)
            free_coef[0, 0] += np.log(self._unit) - np.log(np.exp(fitted[0]) @ self._weights)
        return free_coef

    def _evaluate(self, fitted: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        fitted, target = np.minimum(fitted, MAX_EXPONENT), self._target
        mean, error = np.exp(fitted), fitted - self._logs
        # Through expm1, large counts that are fitted well keep their digits.
        deviance = np.where(self._is_zero, mean, target * (np.expm1(error) - error))
        curvature = self._weights * (mean[0] + MIN_CURVATURE * self._unit)
        value, residual = float(deviance[0] @ self._weights), self._weights * (target - mean)
        return value, residual, DiagonalCurvature(curvature, self._free)
