"""Which features belong to which block."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from ..._compile import kernel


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
    def covering(cls, members: Collection[list[int]], n_features: int) -> "Blocks":
        """One block for each list of features, then one for each feature that they leave out."""
        indices = np.fromiter(chain.from_iterable(members), np.intp)
        loners = np.flatnonzero(np.bincount(indices, minlength=n_features) == 0)
        indptr = np.cumsum([0, *map(len, members), *[1] * len(loners)], dtype=np.intp)
        return cls(indptr, np.concatenate([indices, loners]), n_features)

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
        _add_latent(latent, self.indices, coef)
        return coef

    def norms(self, latent: np.ndarray) -> np.ndarray:
        """The norm of each latent vector."""
        return _norms(latent, self.indptr)

    def dual_norms(self, correlation: np.ndarray) -> np.ndarray:
        """The norm of each block's share of an array of shape (n_tasks, n_features)."""
        energy = np.einsum("tj,tj->j", correlation, correlation)
        return np.sqrt(np.add.reduceat(energy[self.indices], self.indptr[:-1]))


@kernel
def _norms(latent: np.ndarray, indptr: np.ndarray) -> np.ndarray:
    """The norm of each block of `latent`."""
    norms = np.empty(len(indptr) - 1, latent.dtype)
    for block in range(len(norms)):
        total = 0.0
        for i in range(indptr[block], indptr[block + 1]):
            for task in range(latent.shape[1]):
                total += latent[i, task] * latent[i, task]
        norms[block] = np.sqrt(total)
    return norms


@kernel
def _add_latent(latent: np.ndarray, indices: np.ndarray, coef: np.ndarray) -> None:
    """Add every entry of `latent` to its feature's place in `coef`."""
    for i in range(len(indices)):
        for task in range(latent.shape[1]):
            coef[task, indices[i]] += latent[i, task]
