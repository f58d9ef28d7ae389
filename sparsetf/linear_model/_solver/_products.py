"""Products of *atoms*, which are features held as rows, with a few tasks.

BLAS spends most of such a thin product on repacking the atoms, so the sweep's own kernel takes
over. It keeps single tasks, many tasks, small matrices, and those large enough for its threads.
Kernels get the atoms as a pair of which one is None; numba compiles only the other's branch.
"""

from typing import TypeAlias

import numpy as np
from scipy import sparse

from sparsetf._compile import inlined, kernel
from sparsetf.linear_model._solver._aligned import padded

Matrix: TypeAlias = np.ndarray | sparse.sparray | sparse.spmatrix
Dense: TypeAlias = np.ndarray | None
Csr: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray] | None  # data, indices, indptr

TILE = 4  # dense atoms that share one reading of the residual
# A difference of two sums that is this small, relative to them, is rounding error.
ROUNDING = 1e-13
_MAX_TASKS = 32
_MIN_SIZE, _MAX_SIZE = 2**14, 2**23


def correlations(residual: np.ndarray, atoms: Matrix) -> np.ndarray:
    """``residual @ atoms.T``."""
    is_thin = 1 < len(residual) <= _MAX_TASKS and _MIN_SIZE < atoms.size <= _MAX_SIZE
    if not (is_thin and isinstance(atoms, np.ndarray) and atoms.strides[1] == atoms.itemsize == 8):
        return (atoms @ residual.T).T
    out, rows = np.empty((len(atoms) + TILE, len(residual))), np.arange(len(atoms))
    atoms = atoms if atoms.flags.c_contiguous else padded(atoms)
    correlate(atoms, None, rows, len(rows), np.ascontiguousarray(residual), out)
    return out[:-TILE].T


def to_dense(matrix: Matrix) -> np.ndarray:
    """`matrix` as a NumPy array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


@kernel
def correlate(
    dense: Dense, csr: Csr, rows: np.ndarray, count: int, residual: np.ndarray, out: np.ndarray
) -> None:
    """``out[:count] = atoms[rows[:count]] @ residual.T``; up to three more rows are spoiled."""
    (n_tasks, n_samples), zero = residual.shape, residual.dtype.type(0)
    if dense is not None:
        for i in range(0, count, TILE):
            a, b, c, d = _tile(rows, i, count)
            for t in range(0, n_tasks - 1, 3):  # three tasks fill the processor's registers
                u, v = t + 1, min(t + 2, n_tasks - 1)
                at = bt = ct = dt = au = bu = cu = du = av = bv = cv = dv = zero
                for s in range(n_samples):
                    x, y, z = residual[t, s], residual[u, s], residual[v, s]
                    at, au, av = at + x * dense[a, s], au + y * dense[a, s], av + z * dense[a, s]
                    bt, bu, bv = bt + x * dense[b, s], bu + y * dense[b, s], bv + z * dense[b, s]
                    ct, cu, cv = ct + x * dense[c, s], cu + y * dense[c, s], cv + z * dense[c, s]
                    dt, du, dv = dt + x * dense[d, s], du + y * dense[d, s], dv + z * dense[d, s]
                out[i, t], out[i + 1, t], out[i + 2, t], out[i + 3, t] = at, bt, ct, dt
                out[i, u], out[i + 1, u], out[i + 2, u], out[i + 3, u] = au, bu, cu, du
                out[i, v], out[i + 1, v], out[i + 2, v], out[i + 3, v] = av, bv, cv, dv
            if n_tasks % 3 == 1:
                t, at, bt, ct, dt = n_tasks - 1, zero, zero, zero, zero
                for s in range(n_samples):
                    at, bt = at + residual[t, s] * dense[a, s], bt + residual[t, s] * dense[b, s]
                    ct, dt = ct + residual[t, s] * dense[c, s], dt + residual[t, s] * dense[d, s]
                out[i, t], out[i + 1, t], out[i + 2, t], out[i + 3, t] = at, bt, ct, dt
    if csr is not None:
        data, samples, starts = csr
        for i in range(count):
            for task in range(n_tasks):
                total = 0.0
                for k in range(starts[rows[i]], starts[rows[i] + 1]):
                    total += data[k] * residual[task, samples[k]]
                out[i, task] = total


@kernel
def subtract(
    dense: Dense,
    csr: Csr,
    rows: np.ndarray,
    count: int,
    moves: np.ndarray,
    weights: np.ndarray,
    residual: np.ndarray,
) -> None:
    """``residual -= weights * (moves[:count].T @ atoms[rows[:count]])``."""
    n_tasks, n_samples = residual.shape
    if dense is not None:
        for i in range(0, count, TILE):
            a, b, c, d = _tile(rows, i, count)
            for t in range(0, n_tasks - 1, 2):
                at, bt, ct, dt = _tile_moves(moves, i, count, t, residual)
                au, bu, cu, du = _tile_moves(moves, i, count, t + 1, residual)
                first, second = residual[t], residual[t + 1]
                for s in range(n_samples):
                    w, x, y, z = dense[a, s], dense[b, s], dense[c, s], dense[d, s]
                    weight = weights[s]
                    first[s] -= weight * (at * w + bt * x + ct * y + dt * z)
                    second[s] -= weight * (au * w + bu * x + cu * y + du * z)
            if n_tasks % 2:
                at, bt, ct, dt = _tile_moves(moves, i, count, n_tasks - 1, residual)
                for s in range(n_samples):
                    w, x, y, z = dense[a, s], dense[b, s], dense[c, s], dense[d, s]
                    residual[n_tasks - 1, s] -= weights[s] * (at * w + bt * x + ct * y + dt * z)
    if csr is not None:
        data, samples, starts = csr
        for i in range(count):
            for task in range(n_tasks):
                move = moves[i, task]
                for k in range(starts[rows[i]], starts[rows[i] + 1]):
                    residual[task, samples[k]] -= weights[samples[k]] * move * data[k]


@inlined
def _tile(rows: np.ndarray, i: int, count: int) -> tuple[int, int, int, int]:
    """Four rows from the i-th on, the last one being repeated if they run out."""
    last = count - 1
    return (
        rows[i],
        rows[i + 1 if i + 1 < count else last],
        rows[i + 2 if i + 2 < count else last],
        rows[i + 3 if i + 3 < count else last],
    )


@inlined
def _tile_moves(
    moves: np.ndarray, i: int, count: int, task: int, like: np.ndarray
) -> tuple[float, float, float, float]:
    """One task's moves of the rows of `_tile`, or zeros for the repeats, typed as `like` is."""
    real = like.dtype.type
    return (
        real(moves[i, task]),
        real(moves[i + 1, task] if i + 1 < count else 0.0),
        real(moves[i + 2, task] if i + 2 < count else 0.0),
        real(moves[i + 3, task] if i + 3 < count else 0.0),
    )
