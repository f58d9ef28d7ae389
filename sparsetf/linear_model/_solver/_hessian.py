"""A loss's Hessian over one working set, in the forms that sweeps and Newton's method need.

Each form is built when first asked for. A quadratic loss keeps its Hessian while the working set
lasts, and hands the products between features on to the next one.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpstrf

from sparsetf.linear_model._solver._aligned import aligned_copy, aligned_rows, padded
from sparsetf.linear_model._solver._blocks import Blocks
from sparsetf.linear_model._solver._curvature import Curvature
from sparsetf.linear_model._solver._products import ROUNDING, Csr, Dense, Matrix
from sparsetf.linear_model._solver._sweep import ChunkedHessian, prepare_chunks


class Operands(NamedTuple):
    """The leading arguments of the kernels that sweep."""

    dense: Dense
    csr: Csr
    form: ChunkedHessian


class Known(NamedTuple):
    """The Gram matrix of some features, under one curvature."""

    curvature: Curvature
    features: np.ndarray
    gram: np.ndarray


class Hessian:
    """``gram − shared @ shared.T``, between the coefficients of `atoms`.

    `features` numbers the atoms, in rising order, and dense atoms come from `aligned_rows`. Tasks
    that the curvature couples count as features of a single task, except in `over_atoms`. `new`
    holds the atoms whose products `gram` has yet to compute.
    """

    def __init__(
        self,
        atoms: Matrix,
        features: np.ndarray,
        blocks: Blocks,
        curvature: Curvature,
        known: Known | None = None,
    ) -> None:
        self.atoms, self.blocks, self.curvature = atoms, blocks, curvature
        self._features, self.known, self.new = features, None, np.arange(len(features))
        if known and known.curvature is curvature and curvature.n_coupled == 1:
            self.known, self._places = known, known.features[:-1].searchsorted(features)
            self.new = self.new[known.features[self._places] != features]

    @cached_property
    def gram(self) -> np.ndarray:
        """The Hessian if there were no free features, laid out by `aligned_rows`."""
        new, size = self.new, len(self._features)
        if self.known is None or 2 * len(new) > size:  # a symmetric product costs half
            gram = aligned_copy(self.curvature.gram(self.atoms))
        else:
            gram = aligned_rows(size, size)
            gram[:] = self.known.gram[self._places].take(self._places, axis=1)
            gram[new] = self.curvature.products(self.atoms[new], self.atoms)
            gram[:, new] = gram[new].T
        self.known, self.new = Known(self.curvature, self._features, gram), new[:0]
        return gram

    @cached_property
    def shared(self) -> np.ndarray:
        """The part that refitting the free features takes away."""
        return np.ascontiguousarray(self.curvature.shared(self.atoms))

    @cached_property
    def unrolled(self) -> Blocks:
        """The blocks over the rows of `gram`."""
        n_coupled = self.curvature.n_coupled
        return self.blocks if n_coupled == 1 else self.blocks.unroll(n_coupled)

    @cached_property
    def root(self) -> np.ndarray:
        """A narrow dense R such that ``R @ R.T`` is the Hessian."""
        if self.curvature.n_coupled == 1 and self.atoms.shape[0] >= self.atoms.shape[1]:
            return self.curvature.bound.root(self.atoms)
        scales = np.sqrt(self.gram.diagonal())[:, None]
        divisors = np.where(scales > 0, scales, 1.0)
        scaled = self.gram - np.dot(self.shared, self.shared.T)
        scaled /= divisors
        scaled /= divisors.T
        factor, pivots, rank, _ = dpstrf(scaled.T, ROUNDING, overwrite_a=True)
        root = np.empty((len(scaled), rank))
        root[pivots - 1] = np.tril(factor.T[:, :rank])
        root *= scales
        return root

    @cached_property
    def over_atoms(self) -> Operands:
        """For sweeps that keep a residual, under a curvature that does not couple the tasks."""
        bound = self.curvature.bound
        shared = np.ascontiguousarray(bound.shared(self.atoms))
        return _operands(self.atoms, False, bound.weights, shared, self.blocks)

    @cached_property
    def over_rounded_atoms(self) -> Operands:
        """`over_atoms` in single precision, for dense atoms."""
        form, atoms = self.over_atoms.form, padded(aligned_copy(self.atoms, np.float32))
        return Operands(atoms, None, form._replace(weights=_pad(form.weights, atoms)))

    @cached_property
    def over_gram(self) -> Operands:
        """For sweeps that keep the correlations, and never meet the samples."""
        return _operands(self.gram, True, np.ones(len(self.gram)), self.shared, self.unrolled)


def _operands(
    rows: Matrix, is_gram: bool, weights: np.ndarray, shared: np.ndarray, blocks: Blocks
) -> Operands:
    dense, csr = None, None
    if isinstance(rows, np.ndarray):
        dense = padded(rows)
        weights = _pad(weights, dense)
    else:  # unsigned indices spare numba the check for negative ones
        csr = rows.data, rows.indices.astype(np.uintp), rows.indptr.astype(np.uintp)
    parts = is_gram, weights, shared, blocks.indptr, blocks.indices
    return Operands(dense, csr, ChunkedHessian(*parts, *prepare_chunks(dense, csr, *parts)))


def _pad(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`weights`, with the length and the precision of `rows`."""
    return padded(aligned_copy(weights[None], rows.dtype))[0]
