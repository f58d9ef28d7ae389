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
        entries = is_free.repeat(blocks.sizes).nonzero()[0]
        features, first = np.unique(blocks.indices[entries], return_index=True)
        self.entries = entries[first]  # a coefficient goes to the first free block that has it
        self.basis = np.ones((int(intercept), design.n_samples))
        self._intercept = intercept
        self._to_coef = np.zeros((0, 0))
        self._means = np.zeros(len(features))
        if len(features):
            atoms = to_dense(design.atoms(features))
            if intercept:
                self._means = (atoms * weights).sum(axis=1)
            root = np.sqrt(weights)
            scales = np.linalg.norm(atoms * root, axis=1)
            scales[scales == 0] = np.inf
            atoms -= self._means[:, None]
            vectors, values, _ = np.linalg.svd(atoms * root / scales[:, None], full_matrices=False)
            kept = values > max(atoms.shape) * np.finfo(float).eps
            self._to_coef = (vectors[:, kept] / values[kept]).T / scales
            self.basis = np.vstack([self.basis, self._to_coef @ atoms])

    def split(self, basis_coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The features' coefficients and the intercept that match coefficients of the basis."""
        coef = basis_coef[:, self._intercept :] @ self._to_coef
        return coef, basis_coef[:, : self._intercept].sum(axis=1) - coef @ self._means
