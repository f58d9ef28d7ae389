"""The data term of a signal that is seen through a linear operator: ``½‖y − Ax‖²``."""

from typing import Any, NamedTuple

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


class Measurements(NamedTuple):
    """Least squares on ``y = Ax``."""

    y: Array
    A: LinearOperator
    guess: Array
    lipschitz: float

    def gradient(self, x: Array) -> Array:
        """``Aᵀ(Ax − y)``."""
        return _back(self.A, _forward(self.A, x) - self.y).astype(x.dtype, copy=False)

    def cost(self, x: Array) -> float:
        """``½‖y − Ax‖²``."""
        return float(np.square(np.abs(_forward(self.A, x) - self.y), dtype=float).sum() / 2)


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


def _as_operator(A: Any) -> LinearOperator:
    if not (hasattr(A, "matvec") or issparse(A)):
        A = np.asarray(A)
    if len(A.shape) != 2 or 0 in A.shape or np.dtype(getattr(A, "dtype", float)).kind in "OSU":
        raise ValueError(
            "A must be a numeric matrix or a LinearOperator of shape (n_measurements, n_times); "
            f"got {type(A).__name__} of shape {A.shape}."
        )
    return aslinearoperator(A)


def _forward(A: LinearOperator, x: Array) -> Array:
    rows = [A.matvec(row) for row in x.reshape(-1, x.shape[-1])]
    return np.reshape(rows, (*x.shape[:-1], -1))


def _back(A: LinearOperator, y: Array) -> Array:
    rows = [A.rmatvec(row).real for row in y.reshape(-1, y.shape[-1])]
    return np.reshape(rows, (*y.shape[:-1], -1))


def _check_adjoint(A: LinearOperator) -> None:
    """``⟨Ax, y⟩ = ⟨x, Aᵀy⟩``, with y = Ax so that neither side vanishes by chance."""
    x = np.random.default_rng(0).standard_normal(A.shape[1])
    y = _forward(A, x)
    if not np.isfinite(y).all():
        raise ValueError("A contains or gives NaN or infinity.")
    try:
        there, back = np.vdot(y, y).real, x @ _back(A, y)
    except NotImplementedError:
        raise ValueError("A has no adjoint; give the LinearOperator an rmatvec.") from None
    if not abs(there - back) <= _ADJOINT_TOLERANCE * there:
        raise ValueError(
            f"A's rmatvec is not the adjoint of its matvec: <Ax, y> is {there:.6g} where "
            f"<x, A'y> is {back:.6g}."
        )


def _squared_norm(A: LinearOperator) -> float:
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
