"""Which features belong to which block."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sparsetf._compile import kernel


@dataclass(frozen=True)
class Blocks:
    """Sets of features, laid end to end as in a CSR matrix.

    Block g owns the *entries* ``indptr[g]:indptr[g + 1]``, and entry i stands for the feature
    ``indices[i]``. A feature has one entry for each block that it is in.
    """

    indptr: np.ndarray
    indices: np.ndarray
    n_features: int

    @classmethod
    def from_sizes(cls, sizes: np.ndarray, indices: np.ndarray, n_features: int) -> "Blocks":
        """Blocks of these sizes over `indices`."""
        return cls(np.concatenate([[0], sizes], dtype=np.intp).cumsum(), indices, n_features)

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

    def left_out(self) -> np.ndarray:
        """The features that are in no block."""
        return np.flatnonzero(np.bincount(self.indices, minlength=self.n_features) == 0)

    def with_singletons(self, features: np.ndarray) -> "Blocks":
        """These blocks, then one for each of `features`."""
        indptr = np.concatenate([self.indptr, self.indptr[-1] + 1 + np.arange(len(features))])
        return Blocks(indptr, np.concatenate([self.indices, features]), self.n_features)

    def restrict(self, chosen: np.ndarray) -> tuple["Blocks", np.ndarray, np.ndarray]:
        """The `chosen` blocks over their own features, then their entries and features here."""
        indptr, indices, entries, features = _restrict(
            self.indptr, self.indices, self.n_features, chosen
        )
        return Blocks(indptr, indices, len(features)), entries, features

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


@kernel
def _restrict(
    indptr: np.ndarray, indices: np.ndarray, n_features: int, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The `indptr` and `indices` of the chosen blocks, then their entries and features."""
    edges = np.zeros(len(chosen) + 1, np.intp)
    for k in range(len(chosen)):
        edges[k + 1] = edges[k] + indptr[chosen[k] + 1] - indptr[chosen[k]]
    entries, places = np.empty(edges[-1], np.intp), np.zeros(n_features, np.intp)
    for k in range(len(chosen)):
        for i in range(edges[k], edges[k + 1]):
            entries[i] = indptr[chosen[k]] + i - edges[k]
            places[indices[entries[i]]] = 1
    features, renumbered, count = np.empty(n_features, np.intp), np.empty(edges[-1], np.intp), 0
    for feature in range(n_features):
        if places[feature]:
            features[count], places[feature], count = feature, count, count + 1
    for i in range(len(entries)):
        renumbered[i] = places[indices[entries[i]]]
    return edges, renumbered, entries, features[:count]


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
