"""The intercept and the features that carry no penalty."""

import numpy as np

from sparsetf.linear_model._solver._blocks import Blocks
from sparsetf.linear_model._solver._design import Design
from sparsetf.linear_model._solver._products import to_dense


class FreeFeatures:
    """A basis of their span, orthonormal under the sample weights, and the way back from it."""

    def __init__(
        self,
        design: Design,
        blocks: Blocks,
        is_free: np.ndarray,
        intercept: bool,
        weights: np.ndarray,
    ) -> None:
        self._entries = is_free.repeat(blocks.sizes).nonzero()[0]
        self.basis = np.ones((int(intercept), design.n_samples))
        self._intercept = intercept
        if len(self._entries):
            features, first = np.unique(blocks.indices[self._entries], return_index=True)
            self._entries = self._entries[first]  # a coefficient goes to its first free block
            atoms = to_dense(design.atoms(features))
            self._means = (atoms * weights).sum(axis=1) if intercept else np.zeros(len(atoms))
            root = np.sqrt(weights)
            scales = np.linalg.norm(atoms * root, axis=1)
            scales[scales == 0] = np.inf
            atoms -= self._means[:, None]
            vectors, values, _ = np.linalg.svd(atoms * root / scales[:, None], full_matrices=False)
            kept = values > max(atoms.shape) * np.finfo(float).eps
            self._to_coef = (vectors[:, kept] / values[kept]).T / scales
            self.basis = np.vstack([self.basis, self._to_coef @ atoms])

    def insert(self, basis_coef: np.ndarray, latent: np.ndarray) -> np.ndarray:
        """Write the features' share of the basis's coefficients to `latent`; give the intercept."""
        intercept = basis_coef[:, 0].copy() if self._intercept else np.zeros(len(basis_coef))
        if len(self._entries):
            coef = basis_coef[:, self._intercept :] @ self._to_coef
            latent[self._entries] = coef.T
            intercept -= coef @ self._means
        return intercept
