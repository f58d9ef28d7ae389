"""The outer loop: working sets ranked by the dual, and a duality gap to stop on."""

from typing import NamedTuple

import numpy as np

from ._design import Design
from ._free import FreeFeatures
from ._layout import Blocks
from ._losses import Loss, Point
from ._model import Model
from ._products import Matrix, combination, correlations
from ._subproblem import descend

_MIN_NEW_BLOCKS = 64
_NEARLY_ACTIVE = 0.9  # the pressure from which a block at zero is worth watching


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
    """Some of the blocks, and what `Blocks.restrict` says about them."""

    chosen: np.ndarray
    blocks: Blocks
    entries: np.ndarray
    features: np.ndarray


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
        weights = np.ones(X.shape[0]) if sample_weight is None else sample_weight
        weights = weights / weights.sum()
        self._design = Design(X, int(np.argmax(weights)) if fit_intercept else None)
        self._free = FreeFeatures(self._design, blocks, block_weights == 0, fit_intercept, weights)
        self._loss = loss(target, weights, self._free.basis)
        self._blocks = blocks
        # The loss refits the free features itself; an infinite weight keeps the descent off them.
        self._block_weights = np.where(block_weights == 0, np.inf, block_weights)

        nothing = self._working_set(np.empty(0, np.intp))
        self._zero = self._start = self._iterate(*nothing, np.empty((0, len(target))))
        dual_norms = blocks.dual_norms(self._zero.correlation)
        self.alpha_max = float((dual_norms / self._block_weights).max())

    def start_from(self, latent: np.ndarray, alpha: float) -> None:
        """Start from `latent`, if it fits this problem and is better than zero at `alpha`."""
        if latent.shape != (len(self._blocks.indices), self._zero.latent.shape[1]):
            return
        latent = np.array(latent, np.float64, order="C")
        is_active = (self._blocks.norms(latent) > 0) & np.isfinite(self._block_weights)
        working, atoms = self._working_set(is_active.nonzero()[0])
        guess = self._iterate(working, atoms, latent[working.entries])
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
        n_sweeps, previous_gap, has_stalled = 0, np.inf, False
        while True:
            # A block at zero is optimal while its pressure is at most 1.
            pressure = self._blocks.dual_norms(iterate.correlation) / penalties
            gap = self._duality_gap(iterate, penalties, 1 / max(1.0, pressure.max()))
            if gap <= max_gap or n_sweeps >= max_sweeps:
                return iterate, gap, n_sweeps

            # Slow progress may mean that the sweeps' estimates of the gap are too hopeful.
            has_stalled, previous_gap = has_stalled or gap > 0.7 * previous_gap, gap
            chosen, is_settled = _choose_blocks(iterate, pressure, penalties)
            # Precision is wasted on a working set that will change, or on a rough model.
            reduction = 1e-6 if is_settled and self._loss.is_quadratic else 0.25
            target = max(0.7 * max_gap, reduction * gap)
            iterate, more = self._improve(
                iterate, chosen, penalties[chosen], target, max_sweeps - n_sweeps, has_stalled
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
        chosen: np.ndarray,
        penalties: np.ndarray,
        target: float,
        max_sweeps: int,
        verify: bool,
    ) -> tuple[_Iterate, int]:
        """Take a proximal Newton step on a working set; for a quadratic loss it is exact."""
        working, atoms = self._working_set(chosen)
        start, point = self._spread(iterate)[working.entries], iterate.point
        blocks, latent = working.blocks, start.copy()
        model = Model(
            atoms, point.curvature, point.residual, point.value, blocks, penalties, latent
        )
        n_sweeps = descend(model, target, max_sweeps, verify)

        moved = self._iterate(working, atoms, latent, point)
        if not self._loss.is_quadratic:
            ceiling = (point.value + penalties @ blocks.norms(start)) * (1 + 1e-12)
            for _ in range(50):
                if moved.point.value + penalties @ moved.norms <= ceiling:
                    break
                moved = self._iterate(working, atoms, (moved.latent + start) / 2, point)
        return moved, n_sweeps

    def _working_set(self, chosen: np.ndarray) -> tuple[_WorkingSet, Matrix]:
        """The `chosen` blocks, and one copy of each feature that they cover."""
        working = _WorkingSet(chosen, *self._blocks.restrict(chosen))
        return working, self._design.atoms(working.features)

    def _iterate(
        self, working: _WorkingSet, atoms: Matrix, latent: np.ndarray, near: Point | None = None
    ) -> _Iterate:
        coef = working.blocks.coef(latent)
        point = self._loss.at(combination(coef, atoms), near)
        correlation = self._design.correlate(point.residual)
        if self._design.loses_digits:  # the gap hangs on these, and the atoms keep all digits
            correlation[:, working.features] = correlations(point.residual, atoms)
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
        coef = np.zeros((len(intercept), self._blocks.n_features))
        coef[:, iterate.working.features] = iterate.coef
        coef[:, self._blocks.indices[self._free.entries]] += free_coef
        intercept -= coef @ self._design.origin
        return Solution(alpha, coef, intercept, latent, float(gap), max_gap, n_sweeps)


def _choose_blocks(
    iterate: _Iterate, pressure: np.ndarray, penalties: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The active blocks and those under the most pressure, and whether these may well suffice."""
    active = iterate.working.chosen[iterate.norms > 0]
    pressure[active] = np.inf
    n_active = len(active)
    n_violators = int(np.count_nonzero(pressure > 1)) - n_active
    growth = 3 if n_active >= 0.9 * len(iterate.norms) else 1  # faster if the last set filled up
    n_new = min(max(_MIN_NEW_BLOCKS, growth * n_active), 2 * n_violators + n_active // 10 + 8)
    size = min(n_active + n_new, int(np.count_nonzero(pressure > _NEARLY_ACTIVE)))
    if size > 0.75 * len(pressure):
        return np.isfinite(penalties).nonzero()[0], True
    return np.sort(np.argpartition(-pressure, size - 1)[:size]), n_violators <= n_active / 4
