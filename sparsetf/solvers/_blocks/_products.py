"""Products of atoms, held as rows, with a few tasks.

BLAS spends most of such a thin product on repacking the atoms, so the sweep's own kernels take
over. It keeps single tasks, many tasks, and matrices large enough to profit from its threads.
"""

from typing import Any, TypeAlias

import numpy as np

from ._aligned import padded
from ._kernels import TILE, correlate, subtract

# A NumPy array or a SciPy sparse array.
Matrix: TypeAlias = Any

_MAX_TASKS = 32
_MAX_SIZE = 2**23


def correlations(residual: np.ndarray, atoms: Matrix) -> np.ndarray:
    """``residual @ atoms.T``."""
    if not _is_thin(atoms, len(residual)):
        return (atoms @ residual.T).T
    out = np.empty((len(atoms) + TILE, len(residual)))
    rows, residual = np.arange(len(atoms)), np.ascontiguousarray(residual)
    correlate(_contiguous(atoms), None, rows, len(rows), residual, out)
    return out[:-TILE].T


def combination(coef: np.ndarray, atoms: Matrix) -> np.ndarray:
    """``coef @ atoms``."""
    if not _is_thin(atoms, len(coef)):
        return coef @ atoms
    out, signs = np.zeros((len(coef), atoms.shape[1])), np.full(atoms.shape[1], -1.0)
    rows = np.arange(len(atoms))
    subtract(_contiguous(atoms), None, rows, len(rows), coef.T.copy(), signs, out)
    return out


def dense(matrix: Matrix) -> np.ndarray:
    """`matrix` as a NumPy array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _is_thin(atoms: Matrix, n_tasks: int) -> bool:
    return (
        isinstance(atoms, np.ndarray)
        and 1 < n_tasks <= _MAX_TASKS
        and 0 < atoms.size <= _MAX_SIZE
        and atoms.dtype == np.float64
        and atoms.strides[1] == atoms.itemsize
    )


def _contiguous(atoms: np.ndarray) -> np.ndarray:
    return atoms if atoms.flags.c_contiguous else padded(atoms)
