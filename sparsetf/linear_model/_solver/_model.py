"""The quadratic model of a loss over one working set, plus the penalty."""

from dataclasses import dataclass

import numpy as np

from sparsetf.linear_model._solver._aligned import aligned_rows, padded
from sparsetf.linear_model._solver._curvature import SoftmaxCurvature
from sparsetf.linear_model._solver._descent import Goal, descend
from sparsetf.linear_model._solver._hessian import Hessian, Operands
from sparsetf.linear_model._solver._penalty import Penalty
from sparsetf.linear_model._solver._products import correlations
from sparsetf.linear_model._solver._sweep import State, sweep


@dataclass
class QuadraticModel:
    """Improves `latent` in place. `correlation` keeps up with it until a goal has been met."""

    hessian: Hessian
    penalty: Penalty
    latent: np.ndarray
    loss: float  # at the start
    correlation: np.ndarray  # minus the gradient in the coefficients

    def sweep_until(self, operands: Operands, goal: Goal, cost: float) -> tuple[int, bool]:
        """Sweep over one form of the Hessian, and answer as `descend` does."""
        form = operands.form
        if form.is_gram:
            self.unroll()
        offset, atoms = np.ascontiguousarray(self.correlation), self.hessian.atoms
        length = offset.shape[1] if form.is_gram else atoms.shape[1]
        change = aligned_rows(len(offset), length, form.weights.dtype)
        change[:] = 0.0
        refit = np.zeros((len(offset), form.shared.shape[1]))
        state = State(self.loss, offset, padded(change), refit, self.latent)
        if isinstance(curvature := self.hessian.curvature, SoftmaxCurvature) and not form.is_gram:
            n_sweeps, is_done = self._descend_on_bound(curvature, operands, state, goal, cost)
        else:
            n_sweeps, is_done = descend(*operands, self.penalty, state, goal, cost)
        if not is_done:
            change = change if form.is_gram else correlations(change.astype(np.float64), atoms)
            self.correlation = offset + change + np.dot(refit, form.shared.T)
        return n_sweeps, is_done

    def unroll(self) -> None:
        """From now on, count coupled tasks as features of a single task."""
        blocks = self.hessian.unrolled
        self.latent = self.latent.reshape(len(blocks.indices), -1)
        self.correlation = self.correlation.reshape(-1, blocks.n_features)

    def _descend_on_bound(
        self,
        curvature: SoftmaxCurvature,
        operands: Operands,
        state: State,
        goal: Goal,
        cost: float,
    ) -> tuple[int, bool]:
        """`descend` for coupled tasks, which the kernels know only through the curvature's bound.

        The true curvature corrects each sweep. Nesterov's momentum makes up for the shorter steps,
        and starts afresh when the objective rises.
        """
        atoms, blocks, penalty = self.hessian.atoms, self.hessian.blocks, self.penalty
        start, nothing = self.latent.copy(), np.zeros((len(state.change), atoms.shape[1]))
        # A point is the latent vectors, and the changes in the predictions and in the residual.
        best = ahead = [start, nothing, nothing]
        least, age = np.inf, 0

        def state_at(point: list[np.ndarray]) -> State:
            state.latent[:], _, state.change[:, : atoms.shape[1]] = point
            state.refit[:] = 0.0
            return state

        for n_sweeps in range(goal.max_sweeps):
            gap = sweep(*operands, penalty, state_at(ahead), 1.0)
            latent, move, change = ahead
            step = blocks.coef(state.latent - latent) @ atoms
            latent, move, change = state.latent.copy(), move + step, change - curvature.apply(step)
            fall = np.vdot(blocks.coef(latent - start), state.offset) + np.vdot(move, change) / 2
            objective = penalty.value(blocks, latent) - fall
            if objective > least and age > 1:
                ahead, age = best, 1
                continue
            last, best, momentum = best, [latent, move, change], age / (age + 3)
            ahead = [new + momentum * (new - old) for new, old in zip(best, last, strict=True)]
            least, age = objective, age + 1
            target = goal.fine if n_sweeps * cost < goal.spare else goal.rough
            if gap <= target and sweep(*operands, penalty, state_at(best), 0.0) <= target:
                return n_sweeps + 1, True
        state_at(best)
        return goal.max_sweeps, False
