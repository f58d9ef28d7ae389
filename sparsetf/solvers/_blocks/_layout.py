"""Which features belong to which block."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ._kernels import add_latent, latent_norms


@dataclass(frozen=True)
class Blocks:
    """Non-empty sets of features, laid end to end as in a CSR matrix.

    Block g owns the *entries* ``indptr[g]:indptr[g + 1]``, and entry i stands for the feature
    ``indices[i]``. A feature has one entry for each block that it is in.
    """

    indptr: np.ndarray
    indices: np.ndarray
    n_features: int

    @classmethod
    def from_lists(cls, members: Sequence[np.ndarray], n_features: int) -> "Blocks":
        """One block for each array of features."""
        indptr = np.cumsum([0, *map(len, members)], dtype=np.intp)
        return cls(indptr, np.concatenate(members, dtype=np.intp), n_features)

    @classmethod
    def from_rows(cls, members: np.ndarray, n_features: int) -> "Blocks":
        """One block for each row of a 2-D array of features."""
        indptr = np.arange(0, members.size + 1, members.shape[1])
        return cls(indptr, members.astype(np.intp).ravel(), n_features)

    @classmethod
    def singletons(cls, n_features: int) -> "Blocks":
        """One block for each feature."""
        return cls(np.arange(n_features + 1), np.arange(n_features), n_features)

    def __len__(self) -> int:
        return len(self.indptr) - 1

    @property
    def sizes(self) -> np.ndarray:
        """The number of features in each block."""
        return self.indptr[1:] - self.indptr[:-1]

    def restrict(self, chosen: np.ndarray) -> tuple["Blocks", np.ndarray, np.ndarray]:
        """The `chosen` blocks over their own features, then their entries and features here."""
        starts = self.indptr[chosen]
        sizes = self.indptr[chosen + 1] - starts
        indptr = np.zeros(len(chosen) + 1, np.intp)
        sizes.cumsum(out=indptr[1:])
        entries = np.arange(indptr[-1]) + (starts - indptr[:-1]).repeat(sizes)
        indices = self.indices[entries]
        used = np.zeros(self.n_features, bool)
        used[indices] = True
        features = used.nonzero()[0]
        return Blocks(indptr, features.searchsorted(indices), len(features)), entries, features

    def unroll(self, n_tasks: int) -> "Blocks":
        """The same blocks when every pair of a task and a feature counts as one feature."""
        indices = self.indices[:, None] + self.n_features * np.arange(n_tasks)
        return Blocks(self.indptr * n_tasks, indices.ravel(), self.n_features * n_tasks)

    def split(self, entries: np.ndarray) -> list[np.ndarray]:
        """Cut the last axis, which runs over entries, into one piece for each block."""
        return [entries[..., start:stop] for start, stop in pairwise(self.indptr.tolist())]

    def coef(self, latent: np.ndarray) -> np.ndarray:
        """The sum of the latent vectors, of shape (n_tasks, n_features)."""
        coef = np.zeros((latent.shape[1], self.n_features), latent.dtype)
        add_latent(latent, self.indices, coef)
        return coef

    def norms(self, latent: np.ndarray) -> np.ndarray:
        """The norm of each latent vector."""
        return latent_norms(latent, self.indptr)

    def dual_norms(self, correlation: np.ndarray) -> np.ndarray:
        """The norm of each block's share of an array of shape (n_tasks, n_features)."""
        energy = np.einsum("tj,tj->j", correlation, correlation)
        return np.sqrt(np.add.reduceat(energy[self.indices], self.indptr[:-1]))
