"""Hessians of a loss in the predictions, given that the free coefficients follow every move.

The *free* features are the intercept and those without a penalty. Refitting them after each move
subtracts a low-rank term from the Hessian (a Schur complement), and hides them from the solver.
"""

from functools import cached_property
from itertools import combinations

import numpy as np

from sparsetf.linear_model._solver._products import ROUNDING, Matrix, to_dense


class DiagonalCurvature:
    """One weight for each sample, shared by the tasks. `free` holds the free features as rows."""

    n_coupled = 1  # how many tasks interact

    def __init__(self, weights: np.ndarray, free: np.ndarray, orthonormal: bool = False) -> None:
        self.weights, self._free = weights, free
        self._whiten = np.eye(len(free)) if orthonormal else _inverse_root(free * weights @ free.T)
        self.directions = (free if orthonormal else self._whiten @ free) * weights

    @property
    def bound(self) -> "DiagonalCurvature":
        """A curvature at least as large that does not couple the tasks."""
        return self

    def free_step(self, residual: np.ndarray) -> np.ndarray:
        """The Newton step of the free coefficients."""
        return residual @ self._free.T @ self._whiten.T @ self._whiten

    def products(self, left: Matrix, right: Matrix) -> np.ndarray:
        """The Hessian between two sets of features, if there were no free ones."""
        return to_dense(left * self.weights @ right.T)

    def gram(self, atoms: Matrix) -> np.ndarray:
        """The `products` of `atoms` with themselves."""
        if (self.weights == self.weights[0]).all():  # which spares a copy
            return to_dense(atoms @ atoms.T) * self.weights[0]
        scaled = atoms * np.sqrt(self.weights)
        return to_dense(scaled @ scaled.T)

    def shared(self, atoms: Matrix) -> np.ndarray:
        """An S such that the free features take ``S @ S.T`` off the `gram`."""
        return atoms @ self.directions.T

    def diagonal(self, atoms: Matrix) -> np.ndarray:
        """The Hessian's diagonal in the coefficients of `atoms`."""
        return np.maximum(atoms**2 @ self.weights - (self.shared(atoms) ** 2).sum(axis=1), 0.0)

    def root(self, atoms: Matrix) -> np.ndarray:
        """An R, shaped like `atoms`, such that ``R @ R.T`` is the Hessian in their coefficients."""
        root = np.dot(-self.shared(atoms), self._whiten @ self._free)
        root += to_dense(atoms)
        root *= np.sqrt(self.weights)
        return root


class SoftmaxCurvature:
    """``weight · (diag(p) − p pᵀ)`` for each sample with class probabilities p."""

    def __init__(self, weights: np.ndarray, proba: np.ndarray, free: np.ndarray) -> None:
        self._weighted, self._proba, self._free = weights * proba, proba, free
        self._whiten = _inverse_root(self.products(free, free))
        self.n_coupled = len(proba)

    @cached_property
    def bound(self) -> DiagonalCurvature:
        """A curvature at least as large that does not couple the tasks (Gershgorin's)."""
        return DiagonalCurvature(2 * (self._weighted * (1 - self._proba)).max(axis=0), self._free)

    def free_step(self, residual: np.ndarray) -> np.ndarray:
        """The Newton step of the free coefficients."""
        gradient = residual @ self._free.T
        return (self._whiten.T @ (self._whiten @ gradient.ravel())).reshape(gradient.shape)

    def apply(self, move: np.ndarray) -> np.ndarray:
        """The fall in the residual when the predictions make this move."""
        return self._times(move - self.free_step(self._times(move)) @ self._free)

    def gram(self, atoms: Matrix) -> np.ndarray:
        """The `products` of `atoms` with themselves."""
        return self.products(atoms, atoms)

    def shared(self, atoms: Matrix) -> np.ndarray:
        """An S such that the free features take ``S @ S.T`` off the `gram`."""
        return self.products(atoms, self._free) @ self._whiten.T

    def products(self, left: Matrix, right: Matrix) -> np.ndarray:
        """The Hessian between two sets of features, class after class, without the free ones."""
        n_classes, n_left, n_right = len(self._proba), left.shape[0], right.shape[0]
        products = np.zeros((n_classes, n_left, n_classes, n_right))
        for a, b in combinations(range(n_classes), 2):  # p (1 − p) is the sum of p times the others
            pair = to_dense(left @ (right * (self._weighted[a] * self._proba[b])).T)
            products[a, :, b] = products[b, :, a] = -pair
            products[a, :, a] += pair
            products[b, :, b] += pair
        return products.reshape(n_classes * n_left, n_classes * n_right)

    def _times(self, move: np.ndarray) -> np.ndarray:
        return self._weighted * (move - (self._proba * move).sum(axis=0))


Curvature = DiagonalCurvature | SoftmaxCurvature


def _inverse_root(gram: np.ndarray) -> np.ndarray:
    """A matrix R such that ``R.T @ R`` inverts `gram` on its range."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > ROUNDING * values.max(initial=0.0)
    return (vectors[:, kept] / np.sqrt(values[kept])).T
