"""Access to the matrix X, dense or sparse, without changing it or copying all of it."""

import numpy as np
from scipy import sparse

from sparsetf._compile import kernel
from sparsetf.linear_model._solver._aligned import aligned_rows, padded
from sparsetf.linear_model._solver._products import Matrix, correlations

_BAND = 32  # rows of a C-ordered X that are read side by side, so that they stay in the cache


class Design:
    """The features, measured from one sample when the model has an intercept.

    The intercept absorbs any shift of a feature. This one keeps large means from cancelling digits
    later on, and makes a constant feature exactly zero. A sparse feature is shifted only if most
    of it is stored; the mean of any other is within its spread, and a shift would fill it in.
    """

    def __init__(self, X: Matrix, origin_sample: int | None) -> None:
        self.n_samples = X.shape[0]
        self.origin = np.zeros(X.shape[1])
        self._is_sparse = sparse.issparse(X)
        if self._is_sparse:
            self._atoms = sparse.csr_array(X.T)
        else:
            self._atoms = X.T if X.flags.forc else np.ascontiguousarray(X.T)
        if origin_sample is not None and self._is_sparse:
            is_full = 2 * np.diff(self._atoms.indptr) > self.n_samples
            self.origin[:] = self._atoms[:, [origin_sample]].toarray()[:, 0] * is_full
        elif origin_sample is not None:
            self.origin[:] = X[origin_sample]
        # Whether `correlate` may be less precise than a product with `atoms`.
        self.loses_digits = self.origin.any() or self._atoms.dtype != np.float64

    def atoms(self, features: np.ndarray) -> Matrix:
        """A copy of some features as float64 rows, of shape (len(features), n_samples)."""
        if self._is_sparse:
            atoms = self._atoms[features].astype(np.float64, copy=False)
            if (origin := self.origin[features, None]).any():
                atoms -= sparse.csr_array(origin) @ sparse.csr_array(np.ones((1, self.n_samples)))
            atoms.sum_duplicates()
            return atoms
        atoms = aligned_rows(len(features), self.n_samples)
        _gather(self._atoms, features, self.origin, padded(atoms))
        return atoms

    def correlate(self, residual: np.ndarray) -> np.ndarray:
        """``residual @ X``, computed in the precision of X."""
        if self._atoms.dtype == residual.dtype:
            return correlations(residual, self._atoms)
        peak = np.abs(residual).max() or 1.0  # keeps float32 products within range
        product = correlations((residual / peak).astype(self._atoms.dtype), self._atoms)
        return np.multiply(product, peak, dtype=residual.dtype)


@kernel
def _gather(atoms: np.ndarray, features: np.ndarray, origin: np.ndarray, out: np.ndarray) -> None:
    """``atoms[features] − origin[features, None]``, in one pass."""
    n_samples = atoms.shape[1]
    step = n_samples if atoms.strides[1] == atoms.itemsize else _BAND
    for start in range(0, n_samples, step):
        for row, feature in enumerate(features):
            shift = origin[feature]
            for sample in range(np.uintp(start), np.uintp(min(start + step, n_samples))):
                out[row, sample] = atoms[feature, sample] - shift
