"""Newton's method on the sizes of the blocks, for models on which sweeps crawl.

``λ‖v‖`` is the least value of ``‖v‖² / (2η) + λ² η / 2`` over η ≥ 0. For fixed η the model is a
ridge regression, whose solution is ``v_g = η_g c_g`` with c the excess correlation there. What
remains is a convex function of one η for each block, with the slopes ``(λ_g² − ‖c_g‖²) / 2``.
Its linear systems do not grow with the overlap, and ill-conditioning does not slow it down.
"""

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf, dpotrs

from sparsetf._compile import kernel
from sparsetf.linear_model._solver._blocks import Blocks
from sparsetf.linear_model._solver._model import QuadraticModel
from sparsetf.linear_model._solver._penalty import Penalty, duality_gap
from sparsetf.linear_model._solver._ridge import Ridge, RidgeFit

_DAMPING = 1e-9  # duplicate blocks, or more blocks than data, make the Hessian singular
_NOISE = 1e-14  # of the objective, relative to the penalty
_MAX_STEPS = 30
_MAX_HALVINGS = 10
_ROUGH_PASSES = 30  # which cost less than a factorisation, but for the smallest systems


def newton(model: QuadraticModel, target: float, max_steps: int) -> int:
    """Step until the model's gap is at most `target` or stalls, and count the steps."""
    model.unroll()
    blocks, penalty, root = model.hessian.unrolled, model.penalty, model.hessian.root
    correlation, max_steps = model.correlation, min(max_steps, _MAX_STEPS)
    if penalty.weights.all():
        ridge = Ridge(root, blocks, penalty, blocks.coef(model.latent), correlation)
        latent, n_steps = _minimise(ridge, model.latent, model.loss, target, max_steps)
    else:  # only the l1 term is left: a lasso for each task, whose blocks are single features
        singles = Blocks.singletons(len(root))
        coef, n_steps = blocks.coef(model.latent), 1
        lasso = Penalty(np.full(len(root), penalty.l1), 0.0, penalty.positive)
        for task, start in enumerate(coef.copy()[:, None]):
            ridge = Ridge(root, singles, lasso, start, correlation[[task]])
            found, count = _minimise(ridge, start.T, model.loss, target / len(coef), max_steps)
            coef[task], n_steps = found[:, 0], max(n_steps, count)
        latent = (coef / np.bincount(blocks.indices)).T[blocks.indices]
    step, cost = blocks.coef(latent - model.latent), penalty.value(blocks, latent)
    move = step @ root
    gain = np.vdot(step, correlation) - np.vdot(move, move) / 2
    # Near the optimum, a step that closes the gap changes the objective by less than its rounding.
    if cost - penalty.value(blocks, model.latent) < gain + _NOISE * cost:
        model.latent[:] = latent
    return n_steps


def _minimise(
    ridge: Ridge, latent: np.ndarray, loss: float, target: float, max_steps: int
) -> tuple[np.ndarray, int]:
    """The latent vectors that Newton's method reaches from these, and its number of steps."""
    blocks, penalty = ridge.blocks, ridge.penalty
    fit, n_steps = ridge.fit(blocks.norms(latent) / penalty.weights), 1
    if fit.value == np.inf:
        return latent, n_steps
    while True:
        latent = np.ascontiguousarray(fit.excess.T)[blocks.indices]
        latent *= fit.eta.repeat(blocks.sizes)[:, None]
        cost = penalty.value(blocks, latent)
        pressure = penalty.pressure(blocks, fit.correlation).max()
        gap = duality_gap(loss, pressure, cost, np.vdot(fit.correlation, fit.coef))
        if gap <= target or n_steps >= max_steps:
            return latent, n_steps
        step, n_steps = _newton_step(ridge, fit), n_steps + 1
        for _ in range(_MAX_HALVINGS):
            trial = ridge.fit(fit.eta + step, fit)
            if trial.value <= fit.value + _NOISE * cost:
                break
            step /= 2
        else:
            return latent, n_steps
        fit = trial


def _newton_step(ridge: Ridge, fit: RidgeFit) -> np.ndarray:
    """A step in η that keeps it from going negative."""
    movable = np.flatnonzero((fit.eta > 0) | (fit.pushes > ridge.penalty.weights))
    pushes, weights = fit.pushes[movable], ridge.penalty.weights[movable]
    hessian = _hessian_in_eta(ridge, fit, movable)
    scales = np.sqrt(hessian.diagonal())
    scales[scales == 0] = 1.0
    hessian /= scales * scales[:, None]
    hessian.flat[:: len(hessian) + 1] = 1 + _DAMPING
    floor = -fit.eta[movable] * scales
    descent = (pushes**2 - weights**2) / (2 * scales)
    scaled = _bounded_solve(hessian, descent, floor)
    step = np.zeros(len(fit.eta))
    step[movable] = np.where(scaled > floor, scaled / scales, -fit.eta[movable])
    return step


def _hessian_in_eta(ridge: Ridge, fit: RidgeFit, movable: np.ndarray) -> np.ndarray:
    blocks, root = ridge.blocks, ridge.root

    def products(factor: np.ndarray, pulls: np.ndarray) -> np.ndarray:
        whitened = dtrsm(1.0, factor, pulls.T, trans_a=True, overwrite_b=True)
        return whitened.T @ whitened

    if ridge.penalty.is_plain and len(blocks) == len(blocks.indices):  # one product for all tasks
        features = blocks.indices[movable]
        excess = fit.excess[:, features]
        return products(fit.factors[0], root[features]) * np.dot(excess.T, excess)
    hessian = np.zeros((len(movable), len(movable)))
    for factor, excess in zip(fit.factors, fit.excess, strict=True):
        hessian += products(factor, _pulls(root, excess, blocks.indptr, blocks.indices, movable))
    return hessian


def _bounded_solve(hessian: np.ndarray, descent: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Nearly minimise ``x @ hessian @ x / 2 − descent @ x`` over ``x ≥ floor``.

    Coordinate descent finds most entries that rest on their floor. The rest head for the solution
    of their system, and each that meets its floor on the way is pinned there.
    """
    rough, descent = _rough_solve(hessian, descent, floor)
    loose = np.flatnonzero(rough > floor)
    size, point, floor = len(loose), rough[loose], floor[loose]
    if not size:
        return rough
    factor = dpotrf(hessian[loose][:, loose], overwrite_a=True)[0]
    goal = point + dpotrs(factor, descent[loose])[0]
    is_loose = np.ones(size, bool)
    downdates = np.empty((size, size))  # of the inverse, one for each pinned entry
    for n_pinned in range(size):
        below = ((goal < floor) & is_loose).nonzero()[0]
        if not len(below):
            break
        fractions = (point[below] - floor[below]) / (point[below] - goal[below])
        pin = below[fractions.argmin()]
        point = np.maximum(point + fractions.min() * (goal - point), floor)
        column = dpotrs(factor, np.arange(size) == pin)[0]
        column -= downdates[:n_pinned, pin] @ downdates[:n_pinned]
        is_loose[pin] = False
        if column[pin] <= 0:  # rounding has caught up
            goal = point
            break
        goal += column * ((floor[pin] - goal[pin]) / column[pin])
        downdates[n_pinned] = column / np.sqrt(column[pin])
    rough[loose] = np.where(is_loose, goal, floor)
    return rough


@kernel
def _rough_solve(
    hessian: np.ndarray, descent: np.ndarray, floor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A few passes of coordinate descent on a unit diagonal; the point, and the descent there."""
    point, descent = np.zeros(len(floor)), descent.copy()
    for _ in range(_ROUGH_PASSES):
        for i in range(len(floor)):
            value = max(point[i] + descent[i], floor[i])
            move, point[i] = value - point[i], value
            for j in range(len(floor) if move else 0):
                descent[j] -= move * hessian[i, j]
    return point, descent


@kernel
def _pulls(
    root: np.ndarray,
    excess: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    chosen: np.ndarray,
) -> np.ndarray:
    """For each chosen block, the sum of its rows of `root`, each times its excess."""
    pulls = np.zeros((len(chosen), root.shape[1]))
    for row in range(len(chosen)):
        for i in range(indptr[chosen[row]], indptr[chosen[row] + 1]):
            feature = indices[i]
            factor = excess[feature]
            for k in range(root.shape[1]):
                pulls[row, k] += factor * root[feature, k]
    return pulls
