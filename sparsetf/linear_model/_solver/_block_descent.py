"""The outer loop: working sets ranked by the dual, and a duality gap to stop on."""

from typing import NamedTuple

import numpy as np

from sparsetf.linear_model._solver._blocks import Blocks
from sparsetf.linear_model._solver._descent import Goal
from sparsetf.linear_model._solver._design import Design
from sparsetf.linear_model._solver._free import FreeFeatures
from sparsetf.linear_model._solver._hessian import Hessian
from sparsetf.linear_model._solver._losses import Loss, Point
from sparsetf.linear_model._solver._model import QuadraticModel
from sparsetf.linear_model._solver._penalty import Penalty
from sparsetf.linear_model._solver._products import Matrix, correlations
from sparsetf.linear_model._solver._subproblem import Subsolver
from sparsetf.linear_model._solver._working_set import Chooser, Iterate, WorkingSet


class Reweighting(NamedTuple):
    """Up to `max_rounds` further solves, with weights divided by ``(‖v_g‖ + epsilon)^power``.

    If `is_relative`, each norm is measured in units of its soft threshold.
    """

    power: float = 0.0
    epsilon: float = 0.0
    max_rounds: int = 0
    is_relative: bool = False


class Solution(NamedTuple):
    """A fitted model and how close it is to the optimum."""

    coef: np.ndarray  # (n_tasks, n_features)
    intercept: np.ndarray  # (n_tasks,)
    latent: np.ndarray  # (n_entries, n_tasks)
    norms: np.ndarray  # (n_blocks,)
    gap: float
    max_gap: float  # the gap that was asked for
    n_sweeps: int
    is_emptied: bool  # by reweighting


class BlockDescent:
    """Minimise ``loss(X Σ_g v_g + intercept) + alpha Σ_g penalty_g(v_g)``.

    A block's penalty is ``(1 − l1_ratio) block_weights[g] ‖v_g‖₂ + l1_ratio ‖v_g‖₁``.

    Each call of `solve` starts where the last one ended, so falling alphas trace a path cheaply.

    X is float32 or float64, dense or sparse, and is only read. `target` has the tasks as rows. A
    block weight of zero leaves its features unpenalised and unconstrained; infinity keeps it at
    zero. `alpha_max` is the smallest alpha at which every penalised block is zero.
    """

    def __init__(
        self,
        X: Matrix,
        target: np.ndarray,
        loss: type[Loss],
        blocks: Blocks,
        block_weights: np.ndarray,
        sample_weight: np.ndarray,
        fit_intercept: bool,
        l1_ratio: float,
        positive: bool,
    ) -> None:
        weights = sample_weight / sample_weight.sum()
        self._design = Design(X, int(weights.argmax()) if fit_intercept else None)
        self._free = FreeFeatures(self._design, blocks, block_weights == 0, fit_intercept, weights)
        self._loss = loss(target, weights, self._free.basis)
        self._blocks, self._subsolver = blocks, Subsolver()
        self._chooser = Chooser(X, self._loss.n_tasks, blocks)
        self._last: tuple[Matrix, Hessian] | None = None
        self._path: list[tuple[float, Iterate]] = []  # its last two alphas and solutions
        # The loss refits the free features itself; an infinite weight keeps the descent off them.
        is_moved = (block_weights > 0) & (block_weights < np.inf)
        weights = np.full(len(blocks), np.inf)
        weights[is_moved] = (1 - l1_ratio) * block_weights[is_moved]
        self._penalty = Penalty(weights, l1_ratio, positive)

        nothing = self._working_set(np.empty(0, np.intp))
        self._zero = self._start = self._iterate(*nothing, np.empty((0, self._loss.n_tasks)))
        self.alpha_max = self._penalty.dual_norm(blocks, self._zero.correlation)

    def start_from(self, latent: np.ndarray, alpha: float) -> None:
        """Start from `latent`, if it fits this problem and is better than zero at `alpha`."""
        if latent.shape != (len(self._blocks.indices), self._zero.latent.shape[1]):
            return
        latent, penalty = np.array(latent, np.float64, order="C"), self._penalty.times(alpha)
        if penalty.positive:
            latent = np.maximum(latent, 0.0)
        is_active = (self._blocks.norms(latent) > 0) & np.isfinite(penalty.weights)
        working, atoms = self._working_set(is_active.nonzero()[0])
        guess = self._iterate(working, atoms, latent[working.entries])
        if guess.objective(penalty) < self._zero.point.value:
            self._start = guess

    def solve(
        self, alpha: float, tol: float, max_sweeps: int, reweighting: Reweighting | None = None
    ) -> Solution:
        """Descend until the duality gap is at most `tol` times the objective at zero."""
        max_gap = tol * self._zero.point.value
        if alpha >= self.alpha_max:
            self._start = self._zero
            return self._solution(self._zero, 0.0, max_gap, 0)
        penalty = self._penalty.times(alpha)
        start = self._predict(alpha, penalty)
        iterate, gap, n_sweeps = self._minimise(start, penalty, max_gap, max_sweeps)
        # Only the convex solution is carried over, so a local minimum never depends on history.
        self._start, self._path = iterate, [*self._path[-1:], (alpha, iterate)]
        if reweighting and reweighting.power > 0 and iterate.norms.any():
            for _ in range(reweighting.max_rounds):
                norms = np.zeros(len(self._blocks))
                norms[iterate.working.chosen] = iterate.norms
                if reweighting.is_relative:
                    norms[iterate.working.chosen] /= self._thresholds(iterate, penalty)
                weights = penalty.weights / (norms + reweighting.epsilon) ** reweighting.power
                iterate, gap, more = self._minimise(
                    iterate, penalty._replace(weights=weights), max_gap, max_sweeps - n_sweeps
                )
                n_sweeps += more
                if more == 0:
                    break
        return self._solution(iterate, gap, max_gap, n_sweeps)

    def _predict(self, alpha: float, penalty: Penalty) -> Iterate:
        """The path's last step continued to `alpha`, which often saves a quadratic model."""
        start, working = self._start, self._start.working
        if self._loss.is_quadratic or len(self._path) < 2 or not self._last:
            return start
        (far, before), (near, _) = self._path
        if self._last[1].blocks is not working.blocks or not alpha < near < far:
            return start
        step = start.latent - self._spread(before)[working.entries]
        latent = start.latent + (near - alpha) / (far - near) * step
        latent *= np.sign(latent) == np.sign(start.latent)
        guess = self._iterate(working, self._last[0], latent, start.point)
        return guess if guess.objective(penalty) < start.objective(penalty) else start

    def _thresholds(self, iterate: Iterate, penalty: Penalty) -> np.ndarray:
        """What the penalty would take off each working block's norm if it were fitted alone."""
        chosen, blocks, _, features = iterate.working
        rows, curvature = iterate.point.curvature.over(self._design.atoms(features))
        diagonal = curvature.bound.diagonal(rows)
        means = np.add.reduceat(diagonal[blocks.indices], blocks.indptr[:-1]) / blocks.sizes
        with np.errstate(divide="ignore", over="ignore"):  # a constant feature's is infinite
            return (penalty.weights[chosen] + penalty.l1) / means

    def _minimise(
        self, iterate: Iterate, penalty: Penalty, max_gap: float, max_sweeps: int
    ) -> tuple[Iterate, float, int]:
        """The last iterate, its duality gap and the number of sweeps made."""
        n_sweeps, previous_gap, has_stalled = 0, np.inf, False
        while True:
            pressure = penalty.pressure(self._blocks, iterate.correlation)
            scale = 1 / max(1.0, pressure.item(pressure.argmax()))  # max takes thrice as long
            gap, level = self._duality_gap(iterate, penalty, scale)
            if gap <= max_gap or n_sweeps >= max_sweeps:
                return iterate, gap, n_sweeps

            chosen, spare = self._chooser.choose(iterate, pressure, penalty)
            # Slow progress on one working set may mean that the sweeps' estimates are too hopeful.
            has_stalled |= chosen is iterate.working.chosen and gap > 0.7 * previous_gap
            fine = max(0.7 * max_gap, 1e-7 * gap)
            if not self._loss.is_quadratic:  # its model holds only so far
                fine, spare = max(fine, 0.01 * gap), min(spare, 2 * self._chooser.round_flops)
            rough = fine if spare == np.inf else max(fine, 0.25 * gap)
            goal = Goal(gap, rough, fine, spare, max_sweeps - n_sweeps, has_stalled)
            iterate, more = self._improve(iterate, chosen, penalty, goal, level)
            n_sweeps, previous_gap = n_sweeps + more, gap

    def _duality_gap(self, iterate: Iterate, penalty: Penalty, scale: float) -> tuple[float, float]:
        """The gap at `scale` times the residual, and a quadratic loss's value for no less a gap."""
        pairing = np.vdot(iterate.correlation.take(iterate.working.features, axis=1), iterate.coef)
        excess = self._loss.dual_excess(iterate.point, scale)
        level = max(iterate.point.value, excess / (1 - scale) ** 2 if scale < 1 - 1e-7 else 0.0)
        return max(excess + iterate.cost(penalty) - scale * pairing, 0.0), level

    def _improve(
        self, iterate: Iterate, chosen: np.ndarray, penalty: Penalty, goal: Goal, level: float
    ) -> tuple[Iterate, int]:
        """Take a proximal Newton step on a working set; for a quadratic loss it is exact."""
        working, start, point = iterate.working, iterate.latent, iterate.point
        if chosen is not working.chosen:
            working = WorkingSet(chosen, *self._blocks.restrict(chosen))
            start = self._spread(iterate)[working.entries]
        (atoms, hessian), latent = self._hessian_over(working, point), start.copy()
        correlation = iterate.correlation.take(working.features, axis=1)
        model = QuadraticModel(hessian, penalty.restrict(chosen), latent, level, correlation)
        n_sweeps = self._subsolver.descend(model, goal)

        moved = self._iterate(working, atoms, latent, point)
        if not self._loss.is_quadratic:
            ceiling = iterate.objective(penalty) * (1 + 1e-12)
            for _ in range(50):
                if moved.objective(penalty) <= ceiling:
                    break
                moved = self._iterate(working, atoms, (moved.latent + start) / 2, point)
        return moved, n_sweeps

    def _hessian_over(self, working: WorkingSet, point: Point) -> tuple[Matrix, Hessian]:
        """The atoms and the Hessian, with whatever the last ones can pass on."""
        (atoms, last), self._last = self._last or (None, None), None
        known = last.known if last else None
        if not (last and last.blocks is working.blocks):
            atoms = last = None  # so that the old atoms and the new ones are never held at once
            atoms = self._design.atoms(working.features)
        if not (last and last.curvature is point.curvature):
            rows, curvature = point.curvature.over(atoms)
            last = Hessian(rows, working.features, working.blocks, curvature, known)
        self._last = atoms, last
        return self._last

    def _working_set(self, chosen: np.ndarray) -> tuple[WorkingSet, Matrix]:
        """The `chosen` blocks, and one copy of each feature that they cover."""
        working = WorkingSet(chosen, *self._blocks.restrict(chosen))
        return working, self._design.atoms(working.features)

    def _iterate(
        self, working: WorkingSet, atoms: Matrix, latent: np.ndarray, near: Point | None = None
    ) -> Iterate:
        coef = working.blocks.coef(latent)
        point = self._loss.at(coef @ atoms, near)
        if len(working.features) == self._blocks.n_features:
            correlation = correlations(point.residual, atoms)
        else:
            correlation = self._design.correlate(point.residual)
            if self._design.loses_digits:  # the gap hangs on these, and the atoms keep all digits
                correlation[:, working.features] = correlations(point.residual, atoms)
        return Iterate(working, latent, coef, working.blocks.norms(latent), point, correlation)

    def _spread(self, iterate: Iterate) -> np.ndarray:
        """The latent vectors of all blocks."""
        latent = np.zeros((len(self._blocks.indices), iterate.latent.shape[1]))
        latent[iterate.working.entries] = iterate.latent
        return latent

    def _solution(self, iterate: Iterate, gap: float, max_gap: float, n_sweeps: int) -> Solution:
        latent = self._spread(iterate)
        intercept = self._free.insert(iterate.point.free_coef, latent)
        coef, norms = self._blocks.coef(latent), self._blocks.norms(latent)
        intercept -= coef @ self._design.origin
        is_emptied = bool(iterate is not self._start and not iterate.norms.any())
        return Solution(coef, intercept, latent, norms, float(gap), max_gap, n_sweeps, is_emptied)
