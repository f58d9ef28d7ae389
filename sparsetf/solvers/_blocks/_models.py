"""Two ways to hold the quadratic model of a loss over a working set.

Both own the latent vectors that they update, and sweep with the same kernel.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ._curvature import Curvature
from ._design import Matrix
from ._kernels import diagonal_bounds, sweep
from ._layout import Blocks

CHUNK = 64
LOCAL = 2


class GramModel:
    """Keeps the Gram matrix, so that a sweep costs nothing per sample."""

    def __init__(
        self,
        gram: np.ndarray,
        correlation: np.ndarray,
        blocks: Blocks,
        penalties: np.ndarray,
        latent: np.ndarray,
    ) -> None:
        if len(gram) > blocks.n_features:  # the loss couples the tasks
            blocks, latent = blocks.unroll(len(correlation)), latent.reshape(-1, 1)
        self.blocks, self.penalties, self.latent = blocks, penalties, latent
        self.gram = gram
        self._correlation = np.array(correlation, order="C").reshape(-1, len(gram))
        self._bounds = diagonal_bounds(gram, blocks.indptr, blocks.indices)

    def correlation(self) -> np.ndarray:
        """Minus the gradient in the coefficients."""
        return self._correlation

    def sweep(self) -> None:
        """Update every block once."""
        blocks = self.blocks
        sweep(
            self.gram,
            self._bounds,
            blocks.indptr,
            blocks.indices,
            self.penalties,
            self.latent,
            self._correlation,
            1,
        )

    def try_step(self, step: np.ndarray) -> bool:
        """Add `step` to the latent vectors if that lowers the objective."""
        move = self.blocks.coef(step)
        return _try_step(self, step, move, self._correlation, move @ self.gram)


class _Chunk(NamedTuple):
    blocks: Blocks
    penalties: np.ndarray
    latent: np.ndarray
    features: np.ndarray | slice
    gram: np.ndarray
    bounds: np.ndarray


class ResidualModel:
    """Keeps the residual and only the Gram matrices of small chunks of blocks."""

    def __init__(
        self,
        atoms: Matrix,
        curvature: Curvature,
        residual: np.ndarray,
        blocks: Blocks,
        penalties: np.ndarray,
        latent: np.ndarray,
    ) -> None:
        self.blocks, self.penalties, self.latent = blocks, penalties, latent
        self._atoms, self._curvature, self._residual = atoms, curvature, residual.copy()
        self._chunks = list(self._cut())

    def _cut(self) -> Iterator[_Chunk]:
        bound = self._curvature.bound
        indptr = self.blocks.indptr
        first = np.zeros(self.blocks.n_features, int)
        first[self.blocks.indices[::-1]] = np.arange(indptr[-1])[::-1]
        seen = np.searchsorted(np.sort(first), indptr[:-1])
        edges = [0, *(np.flatnonzero(np.diff(seen // CHUNK)) + 1), len(self.blocks)]
        for start, stop in pairwise(edges):
            blocks, _, features = self.blocks.restrict(np.arange(start, stop))
            is_run = features[-1] - features[0] + 1 == len(features)
            rows = slice(features[0], features[-1] + 1) if is_run else features
            gram = bound.gram(self._atoms[rows])
            yield _Chunk(
                blocks,
                self.penalties[start:stop],
                self.latent[indptr[start] : indptr[stop]],
                rows,
                gram,
                diagonal_bounds(gram, blocks.indptr, blocks.indices),
            )

    def correlation(self) -> np.ndarray:
        """Minus the gradient in the coefficients."""
        return self._residual @ self._atoms.T

    def sweep(self) -> None:
        """Update every block once."""
        for blocks, penalties, latent, features, gram, bounds in self._chunks:
            atoms, before = self._atoms[features], latent.copy()
            correlation = np.ascontiguousarray(self._residual @ atoms.T)
            sweep(
                gram, bounds, blocks.indptr, blocks.indices, penalties, latent, correlation, LOCAL
            )
            self._residual -= self._curvature.apply(blocks.coef(latent - before) @ atoms)

    def try_step(self, step: np.ndarray) -> bool:
        """Add `step` to the latent vectors if that lowers the objective."""
        move = self.blocks.coef(step) @ self._atoms
        return _try_step(self, step, move, self._residual, self._curvature.apply(move))


Model = GramModel | ResidualModel


def _try_step(
    model: Model, step: np.ndarray, move: np.ndarray, descent: np.ndarray, fall: np.ndarray
) -> bool:
    """Take a step that makes `move` and lowers minus the gradient, `descent`, by `fall`."""
    growth = model.blocks.norms(model.latent + step) - model.blocks.norms(model.latent)
    if not model.penalties @ growth < np.vdot(move, descent - fall / 2):
        return False
    model.latent += step
    descent -= fall
    return True
