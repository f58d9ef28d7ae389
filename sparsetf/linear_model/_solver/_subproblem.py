"""Minimise a model over one working set, by ever heavier means.

Sweeps over the samples come first. The Gram matrix and Newton's method each have a cost, which is
paid once the sweeps would have cost as much: easy problems never pay it, and hard ones lose little
by the wait.
"""

import numpy as np

from sparsetf.linear_model._solver._descent import HISTORY, Goal
from sparsetf.linear_model._solver._flops import count_flops
from sparsetf.linear_model._solver._model import QuadraticModel
from sparsetf.linear_model._solver._newton import newton

_IMPATIENCE = 0.1  # the share of Newton's cost that sweeps may spend where it has been needed
_MAX_SWEEPS_UNCHECKED = 500  # where nothing heavier can follow, a new round takes over
_ROUNDED_SIZES = range(2**17, 2**26)  # of atoms that repay a copy, and leave room for it


class Subsolver:
    """Solves one problem's subproblems, and learns from each what the next is likely to need."""

    def __init__(self) -> None:
        self._rent = 0.0  # what a Gram matrix would have saved since one was last built
        self._worth = 0.0  # up to this cost, Newton's method has proved worth its while

    def descend(self, model: QuadraticModel, goal: Goal) -> int:
        """Improve the model's latent vectors, and count the sweeps and Newton steps."""
        hessian = model.hessian
        flops = count_flops(hessian, model.penalty, model.latent.shape[1])
        is_patient = goal.verify or flops.newton > self._worth
        before_newton = flops.newton * (1.0 if is_patient else _IMPATIENCE)
        saving = flops.sweep - flops.gram_sweep
        # How many sweeps over the samples to make before paying for something better.
        wait = (flops.gram + before_newton - flops.preparation) / flops.sweep
        if saving > 0:
            wait = min(wait, (flops.gram - self._rent - flops.preparation) / saving)

        n_sweeps = 0
        if wait > HISTORY or goal.verify:
            operands = hessian.over_rounded_atoms if _may_round(model, goal) else hessian.over_atoms
            limit = _MAX_SWEEPS_UNCHECKED if wait == np.inf else max(wait, HISTORY + 1)
            stage = goal._replace(max_sweeps=int(min(limit, goal.max_sweeps)))
            n_sweeps, is_done = model.sweep_until(operands, stage, flops.sweep)
            self._rent += max(saving, 0) * n_sweeps + flops.preparation
            if is_done or n_sweeps == goal.max_sweeps or wait == np.inf:
                return n_sweeps

        if saving > 0 or hessian.curvature.n_coupled > 1:
            self._rent, wait = 0.0, before_newton / flops.gram_sweep - n_sweeps
            limit = min(max(wait, HISTORY), goal.max_sweeps - n_sweeps)
            stage = goal._replace(max_sweeps=int(limit), verify=True)  # which costs little here
            more, is_done = model.sweep_until(hessian.over_gram, stage, flops.gram_sweep)
            n_sweeps += more
            if is_done or n_sweeps == goal.max_sweeps:
                return n_sweeps

        if is_patient:  # with a margin, as working sets grow along a path
            self._worth = 3 * flops.newton
        if not hessian.root.size:
            return max(n_sweeps, 1)
        target = goal.fine if goal.spare > flops.newton else goal.rough
        return n_sweeps + newton(model, target, goal.max_sweeps - n_sweeps)


def _may_round(model: QuadraticModel, goal: Goal) -> bool:
    """Whether sweeps can reach the goal in single precision, in which they take half as long."""
    hessian, penalty, atoms = model.hessian, model.penalty, model.hessian.atoms
    if goal.verify or not isinstance(atoms, np.ndarray) or atoms.size not in _ROUNDED_SIZES:
        return False
    curvature = hessian.over_atoms.form.bounds.max()
    if not (1e-20 < curvature < 1e20 and 1e-20 < goal.start < 1e20):  # products stay in range
        return False
    # The residual moves by at most the root of the gap. An error of a tenth of its last digit
    # spoils the pressures, and the gap by that share of the penalty; measured errors are smaller.
    error = float(np.finfo(np.float32).eps) / 10 * np.sqrt(goal.start * curvature)
    share = error / (penalty.weights.min() + penalty.l1)
    return share * (penalty.value(hessian.blocks, model.latent) + goal.start) < goal.rough
