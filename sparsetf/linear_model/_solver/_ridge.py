"""The ridge regression to which a model comes down once the blocks' sizes η are fixed.

Its coefficients are ``spread * excess``, a feature's *spread* being the sum of its blocks' η. It is
solved in the dual, for the move of the predictions. An l1 term or a constraint makes the dual
piecewise quadratic, and each task then needs a few Newton steps of its own.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.optimize import brentq

from sparsetf.linear_model._solver._blocks import Blocks
from sparsetf.linear_model._solver._penalty import Penalty

_MAX_PIECES = 50


class RidgeFit(NamedTuple):
    """The solution at one η."""

    eta: np.ndarray
    value: float  # up to a constant; infinite if rounding defeated the solve
    move: np.ndarray
    coef: np.ndarray
    correlation: np.ndarray
    excess: np.ndarray
    pushes: np.ndarray  # the norm of each block's excess
    factors: list[np.ndarray]  # for each task, Cholesky's of ``I + root.T @ diag(spread) @ root``


class Ridge(NamedTuple):
    """A model with the Hessian ``root @ root.T``, and its correlations at some coefficients."""

    root: np.ndarray
    blocks: Blocks
    penalty: Penalty
    coef: np.ndarray
    correlation: np.ndarray

    def fit(self, eta: np.ndarray, near: RidgeFit | None = None) -> RidgeFit:
        """Solve at `eta`, starting from `near`."""
        blocks, penalty, n_tasks = self.blocks, self.penalty, len(self.coef)
        spread = np.bincount(blocks.indices, eta.repeat(blocks.sizes), blocks.n_features)
        if penalty.is_plain:
            factor, is_solved = self._factorise(spread)
            move = dpotrs(factor, ((spread * self.correlation - self.coef) @ self.root).T)[0].T
            factors = [factor] * n_tasks
        else:
            move = np.zeros((n_tasks, self.root.shape[1])) if near is None else near.move.copy()
            results = [self._fit_task(spread, task, move[task]) for task in range(n_tasks)]
            factors, is_solved = [f for f, _ in results], all(solved for _, solved in results)
        fall = move @ self.root.T
        correlation = self.correlation - fall
        excess = penalty.excess(correlation)
        pushes = Penalty(np.ones(len(eta))).pressure(blocks, excess)
        value = (eta @ (penalty.weights**2 - pushes**2) - np.vdot(move, move)) / 2
        value = value - np.vdot(fall, self.coef) if is_solved else np.inf
        return RidgeFit(eta, value, move, spread * excess, correlation, excess, pushes, factors)

    def _factorise(self, spread: np.ndarray) -> tuple[np.ndarray, bool]:
        used = spread.nonzero()[0]
        scaled = self.root[used]
        scaled *= np.sqrt(spread[used, None])
        system = scaled.T @ scaled
        system.flat[:: len(system) + 1] += 1.0
        factor, failure = dpotrf(system.T, overwrite_a=True)
        return factor, not failure

    def _fit_task(self, spread: np.ndarray, task: int, move: np.ndarray) -> tuple[np.ndarray, bool]:
        """Climb the dual in place, until a step ends on the quadratic piece where it began."""
        root, coef, excess = self.root, self.coef[task], self.penalty.excess

        def slope(length: float) -> float:
            change = spread * excess(correlation - length * fall) - coef
            return change @ fall - (move + length * step) @ step

        for _ in range(_MAX_PIECES):
            correlation = self.correlation[task] - root @ move
            implied_coef = spread * excess(correlation)
            piece = np.sign(implied_coef)
            factor, is_solved = self._factorise(spread * np.abs(piece))
            step = dpotrs(factor, (implied_coef - coef) @ root - move)[0]
            fall = root @ step
            is_last = np.array_equal(piece, np.sign(spread * excess(correlation - fall)))
            if not is_solved or is_last or slope(0) <= 0:
                move += step * is_last
                return factor, is_solved
            move += step * (brentq(slope, 0, 1, disp=False) if slope(1) < 0 else 1.0)
        return factor, False
