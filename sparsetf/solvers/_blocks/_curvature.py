"""Hessians of a loss in the predictions, given that the free coefficients follow every move.

The *free* features are the intercept and those without a penalty. Refitting them after each move
subtracts a low-rank term from the Hessian (a Schur complement), and hides them from the solver.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg.lapack import dpstrf

from ._kernels import ROUNDING
from ._products import Matrix, dense


class DiagonalCurvature:
    """One weight for each sample, shared by the tasks. `free` holds the free features as rows."""

    n_coupled = 1  # how many tasks interact

    def __init__(self, weights: np.ndarray, free: np.ndarray, orthonormal: bool = False) -> None:
        self.weights, self._free = weights, free
        self._whiten = np.eye(len(free)) if orthonormal else _inverse_root(free * weights @ free.T)
        self.directions = self._whiten @ free * weights

    @property
    def bound(self) -> "DiagonalCurvature":
        """A curvature at least as large that does not couple the tasks."""
        return self

    def free_step(self, residual: np.ndarray) -> np.ndarray:
        """The Newton step of the free coefficients."""
        return residual @ self._free.T @ self._whiten.T @ self._whiten

    def apply(self, move: np.ndarray) -> np.ndarray:
        """The fall in the residual when the predictions make this move."""
        fall = self.weights * move
        if len(self._free):
            fall -= np.dot(move @ self.directions.T, self.directions)
        return fall

    def root(self, atoms: Matrix) -> np.ndarray:
        """A narrow R such that ``R @ R.T`` is the Hessian in the coefficients of `atoms`."""
        shared = atoms @ self.directions.T
        if atoms.shape[0] < atoms.shape[1]:
            scaled = atoms * np.sqrt(self.weights)
            return _eliminated_root(dense(scaled @ scaled.T), shared)
        root = np.dot(-shared, self._whiten @ self._free)
        root += dense(atoms)
        root *= np.sqrt(self.weights)
        return root


class SoftmaxCurvature:
    """``weight · (diag(p) − p pᵀ)`` for each sample with class probabilities p."""

    def __init__(self, weights: np.ndarray, proba: np.ndarray, free: np.ndarray) -> None:
        self._weighted, self._proba, self._free = weights * proba, proba, free
        self._whiten = _inverse_root(self._products(free, free))
        self.n_coupled = len(proba)

    @property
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

    def root(self, atoms: Matrix) -> np.ndarray:
        """An R such that ``R @ R.T`` is the Hessian in the coefficients, class after class."""
        shared = self._products(atoms, self._free) @ self._whiten.T
        return _eliminated_root(self._products(atoms, atoms), shared)

    def _times(self, move: np.ndarray) -> np.ndarray:
        return self._weighted * (move - (self._proba * move).sum(axis=0))

    def _products(self, left: Matrix, right: Matrix) -> np.ndarray:
        """The Hessian between the coefficients of two sets of features."""
        n_classes, n_left, n_right = len(self._proba), left.shape[0], right.shape[0]
        products = np.empty((n_classes, n_left, n_classes, n_right))
        for a, b in combinations_with_replacement(range(n_classes), 2):
            weights = self._weighted[a] * ((a == b) - self._proba[b])
            products[a, :, b] = products[b, :, a] = dense(left @ (right * weights).T)
        return products.reshape(n_classes * n_left, n_classes * n_right)


Curvature = DiagonalCurvature | SoftmaxCurvature


def _inverse_root(gram: np.ndarray) -> np.ndarray:
    """A matrix R such that ``R.T @ R`` inverts `gram` on its range."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > ROUNDING * values.max(initial=0.0)
    return (vectors[:, kept] / np.sqrt(values[kept])).T


def _eliminated_root(gram: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """A pivoted Cholesky factor of ``gram − shared @ shared.T``, as wide as its rank."""
    scales = np.sqrt(gram.diagonal())[:, None]
    divisors = np.where(scales > 0, scales, 1.0)
    gram -= np.dot(shared, shared.T)
    gram /= divisors
    gram /= divisors.T
    factor, pivots, rank, _ = dpstrf(gram.T, ROUNDING, overwrite_a=True)
    root = np.empty((len(gram), rank))
    root[pivots - 1] = np.tril(factor.T[:, :rank])
    root *= scales
    return root
