"""The quadratic model of a loss over one working set, plus the penalty."""

import numpy as np
from scipy import sparse

from ._aligned import aligned_copy, padded
from ._curvature import Curvature, DiagonalCurvature
from ._kernels import TILE, Csr, Dense, prepare_chunks, sweep
from ._layout import Blocks
from ._products import Matrix, combination, correlations

_OVERSHOOT = 1.25  # any factor below 2 still lowers the objective


class Model:
    """Owns `latent` and improves it in place.

    Minus the gradient in the coefficients is ``offset + residual @ atoms.T``, and `curvature`
    says how the residual answers a move. `loss` is the value of the loss at the start. Dense
    `atoms` come from `aligned_rows`.
    """

    def __init__(
        self,
        atoms: Matrix,
        curvature: Curvature,
        residual: np.ndarray,
        loss: float,
        blocks: Blocks,
        penalties: np.ndarray,
        latent: np.ndarray,
        offset: np.ndarray | None = None,
    ) -> None:
        self.atoms, self.curvature, self._loss = atoms, curvature, loss
        self.blocks, self.penalties, self.latent = blocks, penalties, latent
        self._residual = aligned_copy(residual)
        self._offset = np.zeros((len(residual), blocks.n_features)) if offset is None else offset
        self._padded_residual = padded(self._residual)

        bound = curvature.bound
        self._directions = bound.directions
        self._refit = np.zeros((len(residual), len(bound.directions)))
        shared = np.ascontiguousarray(atoms @ bound.directions.T)
        weights = padded(aligned_copy(bound.weights[None]))[0]
        hessian = (*_kernel_form(atoms), weights, shared, blocks.indptr, blocks.indices)
        width = 1 if sparse.issparse(atoms) else TILE
        edges, grams, self._bounds = prepare_chunks(*hessian, width)
        self._constants = (*hessian, edges, grams, self._bounds, penalties, self._offset)

    def correlation(self) -> np.ndarray:
        """Minus the gradient in the coefficients."""
        return self._offset + correlations(self._settled_residual(), self.atoms)

    def duality_gap(self, pressure: float, penalty: float, pairing: float) -> float:
        """The model's gap, from the three numbers that `sweep` describes."""
        scale = 1 / max(1.0, pressure)
        return (1 - scale) ** 2 * self._loss + penalty - scale * pairing

    def exact_gap(self) -> float:
        """The model's duality gap as it stands, at the price of a pass over the atoms."""
        correlation, blocks = self.correlation(), self.blocks
        return self.duality_gap(
            (blocks.dual_norms(correlation) / self.penalties).max(),
            self.penalties @ blocks.norms(self.latent),
            np.vdot(correlation, blocks.coef(self.latent)),
        )

    def sweep(self) -> float:
        """Update every block once, and estimate the duality gap from before."""
        if self.curvature.n_coupled == 1:
            measures = sweep(*self._constants, self._padded_residual, self._refit, self.latent)
        else:  # the kernel descends on the bound, and the true curvature then corrects it
            start = self.latent.copy()
            measures = sweep(
                *self._constants, self._padded_residual.copy(), 0 * self._refit, self.latent
            )
            move = combination(self.blocks.coef(self.latent - start), self.atoms)
            self._residual -= self.curvature.apply(move)
        return self.duality_gap(*measures)

    def overshoot(self) -> None:
        """Lengthen the steps of later sweeps, which pays when blocks are strongly coupled."""
        self._bounds /= _OVERSHOOT

    def try_step(self, step: np.ndarray) -> None:
        """Add `step` to the latent vectors if that lowers the objective."""
        coef = self.blocks.coef(step)
        move = combination(coef, self.atoms)
        fall = self.curvature.apply(move)
        gain = np.vdot(move, self._settled_residual() - fall / 2) + np.vdot(coef, self._offset)
        growth = self.blocks.norms(self.latent + step) - self.blocks.norms(self.latent)
        if self.penalties @ growth < gain:
            self.latent += step
            self._residual -= fall

    def compress(self) -> "Model":
        """The same model and latent vectors over a square root of the Hessian.

        Its atoms are dense and no longer than they are many, its curvature is the identity, and
        tasks that were coupled have become one.
        """
        root = aligned_copy(self.curvature.root(self.atoms))
        blocks, latent, offset = self.blocks, self.latent, self.correlation()
        if self.curvature.n_coupled > 1:
            blocks, latent = blocks.unroll(len(offset)), latent.reshape(-1, 1)
        offset = np.ascontiguousarray(offset).reshape(-1, len(root))
        rank = root.shape[1]
        identity = DiagonalCurvature(np.ones(rank), np.empty((0, rank)), orthonormal=True)
        residual = np.zeros((len(offset), rank))
        return Model(root, identity, residual, self._loss, blocks, self.penalties, latent, offset)

    def _settled_residual(self) -> np.ndarray:
        """The residual, after adding the refit of the free features that sweeps keep apart."""
        if self._refit.size:
            self._residual += np.dot(self._refit, self._directions)
            self._refit[:] = 0.0
        return self._residual


def _kernel_form(atoms: Matrix) -> tuple[Dense, Csr]:
    if not sparse.issparse(atoms):
        return padded(atoms), None
    # Unsigned indices spare numba the check for negative ones.
    return None, (atoms.data, atoms.indices.astype(np.uintp), atoms.indptr.astype(np.uintp))
