"""The data term of a signal that is seen through a linear operator: ``½‖y − Ax‖²``."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sparsetf._validation import Array
from sparsetf.solvers._data_terms import DataTerm, check_observations

# Lanczos' estimate of ‖A‖² is too low, but after this many steps by less than the margin.
_LANCZOS_STEPS, _MARGIN = 20, 1.02
_ADJOINT_TOLERANCE = 1e-4  # allows for an operator in single precision
_MOST_FACTORED = 2048  # rows or columns; beyond them, eigenvectors cost more than they save
_CG_ERROR, _MOST_CG_STEPS = 0.5, 100  # the error is relative to the move


@dataclass(frozen=True, eq=False)
class Measurements:
    """Least squares on ``y = Ax``."""

    y: Array
    A: Array | LinearOperator
    guess: Array
    lipschitz: float

    def gradient(self, x: Array) -> Array:
        """``Aᵀ(Ax − y)``."""
        return _back(self.A, _forward(self.A, x) - self.y).astype(x.dtype, copy=False)

    def cost(self, x: Array) -> float:
        """``½‖y − Ax‖²``."""
        return float(np.square(np.abs(_forward(self.A, x) - self.y), dtype=float).sum() / 2)

    def proximity(self, step: float, start: Array) -> Callable[[Array], Array]:
        """A new function from v to the x that minimises ``step · cost(x) + ½‖x − v‖²``."""
        A = self.A
        if not isinstance(A, np.ndarray) or np.iscomplexobj(A) or min(A.shape) > _MOST_FACTORED:
            return _ConjugateGradients(self, step, start)
        rows, eigenvalues, targets, scales = self._diagonalized
        gains = step / (1 + step * eigenvalues)
        return lambda v: v + (gains * (targets - scales * (v @ rows.T))) @ rows

    @cached_property
    def _diagonalized(self) -> tuple[Array, Array, Array, Array | float]:
        """Eigenvectors of AᵀA as rows R, their eigenvalues, and t and s.

        The gradient is ``Rᵀ(s · Rx − t)``. No eigenvalue divides anything, since it may be zero.
        """
        A, y = np.asarray(self.A, float), self.y.real
        is_wide = len(A) < A.shape[1]
        eigenvalues, vectors = np.linalg.eigh(A @ A.T if is_wide else A.T @ A)
        eigenvalues = eigenvalues.clip(0)
        if is_wide:
            return vectors.T @ A, eigenvalues, y @ vectors, 1.0
        return vectors.T, eigenvalues, y @ A @ vectors, eigenvalues


class _ConjugateGradients:
    """The proximity operator, roughly: each call goes on from the last, so the error dies out."""

    def __init__(self, data: Measurements, step: float, start: Array) -> None:
        self._A, self._step, self._x = data.A, step, start
        self._v = start + step * data.gradient(start)  # of which x is the exact answer

    def __call__(self, v: Array) -> Array:
        residual, move = v - self._v, np.zeros_like(v)
        direction, size = residual.copy(), np.vdot(residual, residual)
        for _ in range(_MOST_CG_STEPS):
            # No eigenvalue is below 1, so the residual bounds the error.
            if size <= _CG_ERROR**2 * np.vdot(move, move):
                break
            image = direction + self._step * _back(self._A, _forward(self._A, direction))
            stride = size / np.vdot(direction, image)
            move += stride * direction
            residual -= stride * image
            before, size = size, np.vdot(residual, residual)
            direction *= size / before
            direction += residual
        self._x, self._v = self._x + move, v - residual
        return self._x


def measured(y: ArrayLike, A: Any) -> DataTerm:
    """The signal is seen through a linear operator: the cost is ``½‖y − Ax‖²``.

    Parameters
    ----------
    y : array-like of shape (..., n_measurements)
        The measurements. They may be complex if `A` is; the signal is real.
    A : array-like, sparse matrix or LinearOperator of shape (n_measurements, n_times)
        An operator needs ``matvec`` and its adjoint ``rmatvec``, and is never made a matrix.

    Returns
    -------
    data : DataTerm
        For :func:`solve`.
    """
    y, A = check_observations(y, "fiubc"), _as_operator(A)
    if y.shape[-1] != A.shape[0]:
        raise ValueError(
            f"A has {A.shape[0]} rows and y has {y.shape[-1]} measurements on its last axis; they "
            "must match."
        )
    if np.isnan(y).any():
        raise ValueError("y contains NaN; leave those measurements and their rows of A out.")
    _check_adjoint(A)
    lipschitz = _MARGIN * _squared_norm(A) or 1.0
    return Measurements(y, A, (_back(A, y) / lipschitz).astype(y.real.dtype), lipschitz)


def _as_operator(A: Any) -> Array | LinearOperator:
    if not (hasattr(A, "matvec") or issparse(A)):
        A = np.asarray(A)
    if len(A.shape) != 2 or 0 in A.shape or np.dtype(getattr(A, "dtype", float)).kind in "OSU":
        raise ValueError(
            "A must be a numeric matrix or a LinearOperator of shape (n_measurements, n_times); "
            f"got {type(A).__name__} of shape {A.shape}."
        )
    return A if isinstance(A, np.ndarray) else aslinearoperator(A)


def _forward(A: Array | LinearOperator, x: Array) -> Array:
    if isinstance(A, np.ndarray):
        return x @ A.T
    # One by one, since many a matvec is written for 1-D arrays, and matmat would pass it columns.
    rows = [A.matvec(row) for row in x.reshape(-1, x.shape[-1])]
    return np.reshape(rows, (*x.shape[:-1], -1))


def _back(A: Array | LinearOperator, y: Array) -> Array:
    if isinstance(A, np.ndarray):
        return (y.conj() @ A).real
    rows = [A.rmatvec(row).real for row in y.reshape(-1, y.shape[-1])]
    return np.reshape(rows, (*y.shape[:-1], -1))


def _check_adjoint(A: Array | LinearOperator) -> None:
    """``⟨Ax, y⟩ = ⟨x, Aᵀy⟩``, with y = Ax so that neither side vanishes by chance."""
    x: Array = np.random.default_rng(0).standard_normal(int(A.shape[1]))
    try:
        y = _forward(A, x)
        there, back = np.vdot(y, y).real, x @ _back(A, y)
    except NotImplementedError:
        raise ValueError("The operator has no adjoint; give it an rmatvec.") from None
    except ValueError as error:
        raise ValueError(
            f"The operator's matvec must turn {len(x)} values into as many as its shape says, and "
            f"its rmatvec must turn those back: {error}"
        ) from error
    if not np.isfinite(there + back):
        raise ValueError("The operator contains or gives NaN or infinity.")
    if not abs(there - back) <= _ADJOINT_TOLERANCE * there:
        raise ValueError(
            f"The operator's rmatvec is not the adjoint of its matvec: <Ax, y> is {there:.6g} "
            f"where <x, A'y> is {back:.6g}."
        )


def _squared_norm(A: Array | LinearOperator) -> float:
    """The largest eigenvalue of AᵀA, by Lanczos' iteration, which holds only two vectors."""
    v = np.random.default_rng(0).standard_normal(A.shape[1])
    v, previous = v / np.linalg.norm(v), np.zeros_like(v)
    diagonal, beside = [], [0.0]
    for _ in range(min(_LANCZOS_STEPS, A.shape[1])):
        w = _back(A, _forward(A, v)) - beside[-1] * previous
        diagonal.append(w @ v)
        w -= diagonal[-1] * v
        beside.append(float(np.linalg.norm(w)))
        if beside[-1] <= 1e-6 * max(diagonal):  # the steps so far span an invariant subspace
            break
        v, previous = w / beside[-1], v
    return float(eigvalsh_tridiagonal(diagonal, beside[1:-1])[-1])
