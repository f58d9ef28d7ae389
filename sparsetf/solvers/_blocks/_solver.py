"""The outer loop: working sets ranked by the dual, and a duality gap to stop on."""

from typing import NamedTuple

import numpy as np

from ._design import Design, Matrix
from ._free import FreeFeatures
from ._layout import Blocks
from ._losses import Loss, Point
from ._models import GramModel, Model, ResidualModel
from ._subproblem import descend

_MIN_NEW_BLOCKS = 32
_GROWTH = 1.0
_NEARLY_ACTIVE = 0.9
_REDUCTION = 0.1
_MAX_GRAM_SIZE = 512


class Reweighting(NamedTuple):
    """Up to `max_rounds` further solves, with penalties divided by ``(‖v_g‖ + epsilon)^power``."""

    power: float = 0.0
    epsilon: float = 0.0
    max_rounds: int = 0


class Solution(NamedTuple):
    """A fitted model and how close it is to the optimum."""

    alpha: float
    coef: np.ndarray  # (n_tasks, n_features)
    intercept: np.ndarray  # (n_tasks,)
    latent: np.ndarray  # (n_entries, n_tasks)
    gap: float
    max_gap: float  # the gap that was asked for
    n_sweeps: int


class _WorkingSet(NamedTuple):
    """Some of the blocks, with one copy of each feature that they cover."""

    chosen: np.ndarray
    blocks: Blocks
    entries: np.ndarray
    features: np.ndarray
    atoms: Matrix


class _Iterate(NamedTuple):
    """Latent vectors that are zero outside a working set, and the loss's derivatives there."""

    working: _WorkingSet
    latent: np.ndarray  # of the working set, like the next two
    coef: np.ndarray
    norms: np.ndarray
    point: Point
    correlation: np.ndarray  # of the residual with every feature


class BlockDescent:
    """Minimise ``loss(X Σ_g v_g + intercept) + alpha Σ_g block_weights[g] ‖v_g‖``.

    Each call of `solve` starts where the last one ended, so falling alphas trace a path cheaply.

    Parameters
    ----------
    X : {ndarray, sparse matrix} of shape (n_samples, n_features)
        Float32 or float64. It is only read.
    target : ndarray of shape (n_tasks, n_samples)
        What the loss compares the predictions with.
    loss : type
        `SquaredLoss` or `LogisticLoss`.
    blocks : Blocks
        The features of each latent vector.
    block_weights : ndarray of shape (n_blocks,)
        Zero leaves a block's features unpenalised.
    sample_weight : ndarray of shape (n_samples,), default=None
        The weights in the loss's mean.
    fit_intercept : bool, default=False
        Whether there is an intercept.

    Attributes
    ----------
    alpha_max : float
        The smallest alpha at which every penalised block is zero.
    """

    def __init__(
        self,
        X: Matrix,
        target: np.ndarray,
        loss: type[Loss],
        blocks: Blocks,
        block_weights: np.ndarray,
        sample_weight: np.ndarray | None = None,
        fit_intercept: bool = False,
    ) -> None:
        weights = 1 / X.shape[0] if sample_weight is None else sample_weight / sample_weight.sum()
        self._design = Design(X, int(np.argmax(weights)) if fit_intercept else None)
        self._free = FreeFeatures(self._design, blocks, block_weights == 0, fit_intercept, weights)
        self._loss = loss(target, weights, self._free.basis)
        self._blocks = blocks
        # The loss refits the free features itself; an infinite weight keeps the descent off them.
        self._block_weights = np.where(block_weights == 0, np.inf, block_weights)

        nothing = self._working_set(np.empty(0, np.intp))
        self._zero = self._start = self._iterate(nothing, np.empty((0, len(target))))
        dual_norms = blocks.dual_norms(self._zero.correlation)
        self.alpha_max = float((dual_norms / self._block_weights).max())

    def start_from(self, latent: np.ndarray, alpha: float) -> None:
        """Start from `latent`, if it fits this problem and is better than zero at `alpha`."""
        if latent.shape != (len(self._blocks.indices), self._zero.latent.shape[1]):
            return
        latent = np.array(latent, np.float64, order="C")
        is_active = (self._blocks.norms(latent) > 0) & np.isfinite(self._block_weights)
        working = self._working_set(is_active.nonzero()[0])
        guess = self._iterate(working, latent[working.entries])
        penalty = alpha * self._block_weights[working.chosen] @ guess.norms
        if guess.point.value + penalty < self._zero.point.value:
            self._start = guess

    def solve(
        self, alpha: float, tol: float, max_sweeps: int, reweighting: Reweighting | None = None
    ) -> Solution:
        """Descend until the duality gap is at most `tol` times the objective at zero."""
        max_gap = tol * self._zero.point.value
        if alpha >= self.alpha_max:
            self._start = self._zero
            return self._solution(alpha, self._zero, 0.0, max_gap, 0)
        penalties = alpha * self._block_weights
        iterate, gap, n_sweeps = self._minimise(self._start, penalties, max_gap, max_sweeps)
        # Only the convex solution is carried over, so a local minimum never depends on history.
        self._start = iterate
        if reweighting and reweighting.power > 0:
            for _ in range(reweighting.max_rounds):
                norms = np.zeros(len(penalties))
                norms[iterate.working.chosen] = iterate.norms
                reweighted = penalties / (norms + reweighting.epsilon) ** reweighting.power
                iterate, gap, more = self._minimise(
                    iterate, reweighted, max_gap, max_sweeps - n_sweeps
                )
                n_sweeps += more
                if more == 0:
                    break
        return self._solution(alpha, iterate, gap, max_gap, n_sweeps)

    def _minimise(
        self, iterate: _Iterate, penalties: np.ndarray, max_gap: float, max_sweeps: int
    ) -> tuple[_Iterate, float, int]:
        """The last iterate, its duality gap and the number of sweeps made."""
        n_sweeps = 0
        while True:
            # A block at zero is optimal while its pressure is at most 1.
            pressure = self._blocks.dual_norms(iterate.correlation) / penalties
            gap = self._duality_gap(iterate, penalties, 1 / max(1.0, pressure.max()))
            if gap <= max_gap or n_sweeps >= max_sweeps:
                return iterate, gap, n_sweeps

            active = iterate.working.chosen[iterate.norms > 0]
            pressure[active] = np.inf
            n_violators = np.count_nonzero(pressure > 1) - len(active)
            n_new = max(_MIN_NEW_BLOCKS, int(_GROWTH * len(active)))
            size = min(len(active) + n_new, int(np.count_nonzero(pressure > _NEARLY_ACTIVE)))
            working = self._working_set(np.sort(np.argpartition(-pressure, size - 1)[:size]))
            reduction = 0.5 * max_gap / gap
            if n_violators > 0.02 * len(active) or not self._loss.is_quadratic:
                reduction = max(reduction, _REDUCTION)
            iterate, more = self._improve(
                iterate, working, penalties[working.chosen], reduction, max_sweeps - n_sweeps
            )
            n_sweeps += more

    def _duality_gap(self, iterate: _Iterate, penalties: np.ndarray, scale: float) -> float:
        """The gap to the dual point that is `scale` times the residual."""
        working = iterate.working
        penalty = penalties[working.chosen] @ iterate.norms
        pairing = np.vdot(iterate.correlation[:, working.features], iterate.coef)
        return max(self._loss.dual_excess(iterate.point, scale) + penalty - scale * pairing, 0.0)

    def _improve(
        self,
        iterate: _Iterate,
        working: _WorkingSet,
        penalties: np.ndarray,
        reduction: float,
        max_sweeps: int,
    ) -> tuple[_Iterate, int]:
        """Take a proximal Newton step on a working set; for a quadratic loss it is exact."""
        start, point = self._spread(iterate)[working.entries], iterate.point
        atoms, blocks, latent = working.atoms, working.blocks, start.copy()
        model: Model
        if point.curvature.gram_size(blocks.n_features) <= _MAX_GRAM_SIZE:
            gram = point.curvature.gram(atoms)
            model = GramModel(gram, point.residual @ atoms.T, blocks, penalties, latent)
        else:
            model = ResidualModel(atoms, point.curvature, point.residual, blocks, penalties, latent)
        n_sweeps = descend(model, point.value, reduction, max_sweeps)

        moved = self._iterate(working, latent, point)
        if not self._loss.is_quadratic:
            ceiling = (point.value + penalties @ blocks.norms(start)) * (1 + 1e-12)
            for _ in range(50):
                if moved.point.value + penalties @ moved.norms <= ceiling:
                    break
                moved = self._iterate(working, (moved.latent + start) / 2, point)
        return moved, n_sweeps

    def _working_set(self, chosen: np.ndarray) -> _WorkingSet:
        blocks, entries, features = self._blocks.restrict(chosen)
        return _WorkingSet(chosen, blocks, entries, features, self._design.atoms(features))

    def _iterate(
        self, working: _WorkingSet, latent: np.ndarray, near: Point | None = None
    ) -> _Iterate:
        coef = working.blocks.coef(latent)
        point = self._loss.at(coef @ working.atoms, near)
        correlation = self._design.correlate(point.residual)
        # The gap hangs on these, and the atoms give them in full precision whatever X is like.
        correlation[:, working.features] = point.residual @ working.atoms.T
        return _Iterate(working, latent, coef, working.blocks.norms(latent), point, correlation)

    def _spread(self, iterate: _Iterate) -> np.ndarray:
        """The latent vectors of all blocks."""
        latent = np.zeros((len(self._blocks.indices), iterate.latent.shape[1]))
        latent[iterate.working.entries] = iterate.latent
        return latent

    def _solution(
        self, alpha: float, iterate: _Iterate, gap: float, max_gap: float, n_sweeps: int
    ) -> Solution:
        latent = self._spread(iterate)
        free_coef, intercept = self._free.split(iterate.point.free_coef)
        latent[self._free.entries] = free_coef.T
        coef = self._blocks.coef(latent)
        intercept -= coef @ self._design.origin
        return Solution(alpha, coef, intercept, latent, float(gap), max_gap, n_sweeps)
