"""Newton's method on the sizes of the blocks, for models on which sweeps crawl.

``λ‖v‖`` is the least value of ``‖v‖² / (2η) + λ² η / 2`` over η ≥ 0. For fixed η the model is a
ridge regression, whose solution is ``v_g = η_g c_g`` with c the correlation there. What remains
is a smooth convex function of one η for each block, with the slopes ``(λ_g² − ‖c_g‖²) / 2``.
Its linear systems do not grow with the overlap, and ill-conditioning does not slow it down.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf, dpotrs

from ._model import Model

_DAMPING = 1e-9  # duplicate blocks, or more blocks than data, make the Hessian singular
_MAX_STEPS = 30
_MAX_HALVINGS = 10


class _Ridge(NamedTuple):
    """The ridge regression at one η."""

    eta: np.ndarray
    value: float  # up to a constant
    correlation: np.ndarray
    dual_norms: np.ndarray
    factor: np.ndarray  # Cholesky's, of ``I + atoms.T @ diag(η summed by feature) @ atoms``


def newton(model: Model, target: float, max_steps: int) -> int:
    """Step until a compressed model's gap is at most `target` or stalls; count the steps."""
    blocks, penalties, atoms = model.blocks, model.penalties, model.atoms
    start_coef, start_correlation = blocks.coef(model.latent), model.correlation()

    def solve_ridge(eta: np.ndarray) -> _Ridge:
        spread = np.bincount(blocks.indices, eta.repeat(blocks.sizes), blocks.n_features)
        used = spread.nonzero()[0]
        scaled = atoms[used]
        scaled *= np.sqrt(spread[used, None])
        system = scaled.T @ scaled
        system.flat[:: len(system) + 1] += 1.0
        factor, failed = dpotrf(system.T, overwrite_a=True)
        move = dpotrs(factor, ((spread * start_correlation - start_coef) @ atoms).T)[0]
        correlation = start_correlation - move.T @ atoms.T
        dual_norms = blocks.dual_norms(correlation)
        gain = np.vdot(start_correlation + correlation, spread * correlation - start_coef)
        value = np.inf if failed else (eta @ (dual_norms**2 + penalties**2) - gain) / 2
        return _Ridge(eta, value, correlation, dual_norms, factor)

    ridge, n_steps = solve_ridge(blocks.norms(model.latent) / penalties), 1
    if ridge.value == np.inf:
        return n_steps
    while n_steps < min(max_steps, _MAX_STEPS):
        norms = ridge.eta * ridge.dual_norms
        pressure = (ridge.dual_norms / penalties).max()
        if model.duality_gap(pressure, penalties @ norms, ridge.dual_norms @ norms) <= target:
            break
        step, n_steps = _newton_step(model, ridge), n_steps + 1
        ceiling = ridge.value + 1e-14 * (penalties @ norms)
        trials = (solve_ridge(ridge.eta + step / 2**k) for k in range(_MAX_HALVINGS))
        better = next((trial for trial in trials if trial.value <= ceiling), None)
        if better is None:
            break
        ridge = better
    latent = ridge.correlation.T[blocks.indices] * ridge.eta.repeat(blocks.sizes)[:, None]
    model.try_step(latent - model.latent)
    return n_steps


def _newton_step(model: Model, ridge: _Ridge) -> np.ndarray:
    """A step in η that keeps it from going negative."""
    is_movable = (ridge.eta > 0) | (ridge.dual_norms > model.penalties)
    movable = is_movable.nonzero()[0]
    blocks, _, features = model.blocks.restrict(movable)
    hessian = np.zeros((len(movable), len(movable)))
    for correlation in ridge.correlation:
        entries = (correlation[features[blocks.indices]], features[blocks.indices], blocks.indptr)
        pulls = sparse.csr_array(entries, (len(movable), len(model.atoms))) @ model.atoms
        whitened = dtrsm(1.0, ridge.factor, pulls.T, trans_a=True, overwrite_b=True)
        hessian += whitened.T @ whitened

    dual_norms, penalties = ridge.dual_norms[movable], model.penalties[movable]
    scales = np.sqrt(hessian.diagonal())
    scales[scales == 0] = 1.0
    hessian /= scales * scales[:, None]
    hessian.flat[:: len(hessian) + 1] = 1 + _DAMPING
    floor = -ridge.eta[movable] * scales
    scaled = _bounded_solve(hessian, (dual_norms**2 - penalties**2) / (2 * scales), floor)
    step = np.zeros(len(is_movable))
    step[movable] = np.where(scaled > floor, scaled / scales, -ridge.eta[movable])
    return step


def _bounded_solve(hessian: np.ndarray, descent: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Head from zero for the solution of the system, pinning each entry that meets its floor."""
    size = len(descent)
    factor = dpotrf(hessian.T, overwrite_a=True)[0]
    point, goal = np.zeros(size), dpotrs(factor, descent)[0]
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
    return np.where(is_loose, goal, floor)
