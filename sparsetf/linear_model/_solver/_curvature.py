"""Hessians of a loss in the predictions, given that the free coefficients follow every move.

The *free* features are the intercept and those without a penalty. Refitting them after each move
subtracts a low-rank term from the Hessian (a Schur complement), and hides them from the solver.
"""

from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sparsetf._compile import kernel
from sparsetf.linear_model._solver._aligned import aligned_rows, padded
from sparsetf.linear_model._solver._products import ROUNDING, Matrix, to_dense

_MAX_FILL = 2**22  # values that sparse atoms may gain by being made dense


class DiagonalCurvature:
    """One weight for each sample, shared by the tasks. `free` holds the free features as rows."""

    n_coupled = 1  # how many tasks interact

    def __init__(self, weights: np.ndarray, free: np.ndarray, orthonormal: bool = False) -> None:
        self.weights, self._free = weights, free
        if orthonormal:
            self._whiten = np.eye(len(free))

    @cached_property
    def _whiten(self) -> np.ndarray:
        return _inverse_root(self._free * self.weights @ self._free.T)

    @cached_property
    def directions(self) -> np.ndarray:
        """The free features, made orthonormal under the weights, times the weights."""
        return self._whiten @ self._free * self.weights

    def over(self, atoms: Matrix) -> tuple[Matrix, "DiagonalCurvature"]:
        """The rows and the curvature that give the Hessian in the coefficients of `atoms`."""
        return atoms, self

    @property
    def bound(self) -> "DiagonalCurvature":
        """A curvature at least as large that does not couple the tasks."""
        return self

    def free_step(self, descent: np.ndarray) -> np.ndarray:
        """The Newton step of the free coefficients, from minus their gradient."""
        return descent @ self._whiten.T @ self._whiten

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

    def over(self, atoms: Matrix) -> tuple[Matrix, "SoftmaxCurvature"]:
        return atoms, self

    def free_step(self, descent: np.ndarray) -> np.ndarray:
        return (self._whiten.T @ (self._whiten @ descent.ravel())).reshape(descent.shape)

    def apply(self, move: np.ndarray) -> np.ndarray:
        """The fall in the residual when the predictions make this move."""
        return self._times(move - self.free_step(self._times(move) @ self._free.T) @ self._free)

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


class CoxCurvature(NamedTuple):
    """A sum of covariances over nested risk sets, which is diagonal between *contrasts*.

    A contrast is a sample's distance from the mean of those before it in its tie (see
    `_partial_likelihood`); for the first of a tie, that of the tie's mean from all before it.
    """

    order: np.ndarray
    edges: np.ndarray
    expected: np.ndarray  # each sample's share of the events, a diagonal that bounds the Hessian
    steps: np.ndarray  # the share of each contrast by which it moves the running mean
    weights: np.ndarray  # of the contrasts
    free: np.ndarray

    def over(self, atoms: Matrix) -> tuple[Matrix, DiagonalCurvature]:
        """Contrasts are dense, so large sparse atoms make do with the bound."""
        if atoms.shape[0] * atoms.shape[1] <= 2 * atoms.size + _MAX_FILL:
            return self._contrasts(to_dense(atoms)), self._between_contrasts()
        bound = np.bincount(self.order, self.expected, atoms.shape[1])
        return atoms, DiagonalCurvature(bound, self.free)

    def free_step(self, descent: np.ndarray) -> np.ndarray:
        return self._between_contrasts().free_step(descent)

    def _between_contrasts(self) -> DiagonalCurvature:
        return DiagonalCurvature(self.weights, self._contrasts(self.free))

    def _contrasts(self, rows: np.ndarray) -> np.ndarray:
        out = aligned_rows(len(rows), len(self.order))
        _contrast(np.ascontiguousarray(rows.T), self.order, self.edges, self.steps, padded(out))
        return out


@kernel
def _contrast(
    samples: np.ndarray, order: np.ndarray, edges: np.ndarray, steps: np.ndarray, out: np.ndarray
) -> None:
    """Write the contrasts of the columns of `samples` to the rows of `out`."""
    width = samples.shape[1]
    before, within = np.zeros(width), np.empty(width)
    for g in range(len(edges) - 1):
        first = edges[g]
        for k in range(width):
            within[k] = samples[order[first], k]
        for j in range(first + 1, edges[g + 1]):
            for k in range(width):
                out[k, j] = samples[order[j], k] - within[k]
                within[k] += steps[j] * out[k, j]
        for k in range(width):
            out[k, first] = within[k] - before[k]
            before[k] += steps[first] * out[k, first]


Curvature = DiagonalCurvature | SoftmaxCurvature


def _inverse_root(gram: np.ndarray) -> np.ndarray:
    """A matrix R such that ``R.T @ R`` inverts `gram` on its range."""
    values, vectors = np.linalg.eigh(gram) if len(gram) > 1 else (gram.ravel(), np.eye(len(gram)))
    kept = values > ROUNDING * values.max(initial=0.0)
    return (vectors[:, kept] / np.sqrt(values[kept])).T
