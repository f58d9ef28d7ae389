"""Access to the matrix X, dense or sparse, without changing it or copying all of it."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

# A NumPy array or a SciPy sparse array.
Matrix: TypeAlias = Any


class Design:
    """The features, measured from one sample when the model has an intercept.

    The intercept absorbs any shift of a feature. This one needs no pass over X, keeps large
    means from cancelling digits later on, and makes a constant feature exactly zero. Sparse
    features are not shifted, which would fill them in.
    """

    def __init__(self, X: Matrix, origin_sample: int | None) -> None:
        self.n_samples = X.shape[0]
        self.origin = np.zeros(X.shape[1])
        if sparse.issparse(X):
            self._atoms = sparse.csr_array(X.T)
        else:
            self._atoms = X.T if X.flags.forc else np.ascontiguousarray(X.T)
            if origin_sample is not None:
                self.origin[:] = X[origin_sample]

    def atoms(self, features: np.ndarray) -> Matrix:
        """Some features as float64 rows, of shape (len(features), n_samples)."""
        atoms = self._atoms[features].astype(np.float64, copy=False)
        if not sparse.issparse(atoms):
            atoms -= self.origin[features, None]
        return atoms

    def correlate(self, residual: np.ndarray) -> np.ndarray:
        """``residual @ X``, computed in the precision of X."""
        if self._atoms.dtype == residual.dtype:
            return residual @ self._atoms.T
        peak = np.abs(residual).max() or 1.0  # keeps float32 products within range
        product = (residual / peak).astype(self._atoms.dtype) @ self._atoms.T
        return np.multiply(product, peak, dtype=residual.dtype)


def dense(matrix: Matrix) -> np.ndarray:
    """`matrix` as a NumPy array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
