"""Hessians of a loss in the predictions, given that the free coefficients follow every move.

The *free* features are the intercept and those without a penalty. Refitting them after each move
subtracts a low-rank term from the Hessian (a Schur complement), and hides them from the solver.
"""

from itertools import combinations_with_replacement

import numpy as np

from ._design import Matrix, dense

# A difference of two sums that is this small, relative to them, is rounding error.
_ROUNDING = 1e-13


class DiagonalCurvature:
    """One weight for each sample, or one for all of them, shared by the tasks.

    `free` holds the free features as rows.
    """

    def __init__(self, weights: np.ndarray | float, free: np.ndarray) -> None:
        self._weights = weights
        self._whiten = _inverse_root((free * weights) @ free.T)
        self._directions = self._whiten @ free * weights
        self._free = free

    @property
    def bound(self) -> "DiagonalCurvature":
        """A curvature at least as large that does not couple the tasks."""
        return self

    def gram_size(self, n_features: int) -> int:
        """The side of `gram` for this many features."""
        return n_features

    def free_step(self, residual: np.ndarray) -> np.ndarray:
        """The Newton step of the free coefficients."""
        return residual @ self._free.T @ self._whiten.T @ self._whiten

    def apply(self, move: np.ndarray) -> np.ndarray:
        """The fall in the residual when the predictions make this move."""
        return self._weights * move - np.dot(move @ self._directions.T, self._directions)

    def gram(self, atoms: Matrix) -> np.ndarray:
        """The Hessian in the coefficients of `atoms`, for any one task."""
        if isinstance(self._weights, float):
            gram = dense(atoms @ atoms.T)
            gram *= self._weights
        else:
            scaled = atoms * np.sqrt(self._weights)
            gram = dense(scaled @ scaled.T)
        return _eliminate(gram, atoms @ self._directions.T)


class SoftmaxCurvature:
    """``weight · (diag(p) − p pᵀ)`` for each sample with class probabilities p."""

    def __init__(self, weights: np.ndarray | float, proba: np.ndarray, free: np.ndarray) -> None:
        self._weighted, self._proba, self._free = weights * proba, proba, free
        self._whiten = _inverse_root(self._products(free, free))

    @property
    def bound(self) -> DiagonalCurvature:
        """A curvature at least as large that does not couple the tasks (Gershgorin's)."""
        return DiagonalCurvature(2 * (self._weighted * (1 - self._proba)).max(axis=0), self._free)

    def gram_size(self, n_features: int) -> int:
        """The side of `gram` for this many features."""
        return len(self._proba) * n_features

    def free_step(self, residual: np.ndarray) -> np.ndarray:
        """The Newton step of the free coefficients."""
        gradient = residual @ self._free.T
        return (self._whiten.T @ (self._whiten @ gradient.ravel())).reshape(gradient.shape)

    def apply(self, move: np.ndarray) -> np.ndarray:
        """The fall in the residual when the predictions make this move."""
        return self._times(move - self.free_step(self._times(move)) @ self._free)

    def gram(self, atoms: Matrix) -> np.ndarray:
        """The Hessian in the coefficients of `atoms`, class after class."""
        shared = self._products(atoms, self._free) @ self._whiten.T
        return _eliminate(self._products(atoms, atoms), shared)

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
    kept = values > _ROUNDING * values.max(initial=0.0)
    return (vectors[:, kept] / np.sqrt(values[kept])).T


def _eliminate(gram: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """``gram − shared @ shared.T``, exactly zero for features that the free ones explain."""
    before = gram.diagonal().copy()
    gram = np.ascontiguousarray(gram)
    gram -= np.dot(shared, shared.T)
    explained = gram.diagonal() <= _ROUNDING * before
    if explained.any():
        gram[explained] = gram[:, explained] = 0.0
    return gram
