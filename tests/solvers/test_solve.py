from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator
from sklearn.linear_model import Lasso

from sparsetf import GaborTransform, IdentityTransform, MDCTTransform
from sparsetf.shrinkage import pew, wgl
from sparsetf.solvers import Momentum, Prior, clipped, incomplete, measured, noisy, solve

GABOR = GaborTransform(8)
LASSO, PLAIN = Prior(GABOR, "lasso"), Prior(IdentityTransform(), "lasso")
Y = 2 * np.sin(0.7 * np.arange(24)) + np.random.default_rng(0).normal(0, 0.2, 24)
IS_MISSING = np.arange(24) % 5 == 0
HOLED = np.where(IS_MISSING, np.nan, Y)
FLOORS, CEILINGS = np.where(Y <= -1, -np.inf, Y), np.where(Y >= 1.5, np.inf, Y)
FLOORS, CEILINGS = np.minimum(FLOORS, 1.5), np.maximum(CEILINGS, -1)
# Each with the intervals that it stands for.
DATA_TERMS = {
    "noisy": (noisy(Y), Y, Y),
    "clipped": (clipped(Y.clip(-1, 1.5), (-1, 1.5)), FLOORS, CEILINGS),
    "incomplete": (incomplete(HOLED), *(np.where(IS_MISSING, b, Y) for b in (-np.inf, np.inf))),
    "both": (
        clipped(HOLED.clip(-1, 1.5), (-1, 1.5)),
        np.where(IS_MISSING, -np.inf, FLOORS),
        np.where(IS_MISSING, np.inf, CEILINGS),
    ),
}


@pytest.mark.parametrize("momentum", [0.0, 0.4, "fista", "chambolle-dossal"])
@pytest.mark.parametrize("name", DATA_TERMS)
@pytest.mark.slow
def test_reaches_the_minimum_that_cvxpy_finds(name, momentum):
    cp = pytest.importorskip("cvxpy")
    (data, low, high), alpha = DATA_TERMS[name], 0.2
    atoms = GABOR.analysis(np.eye(len(Y))).reshape(len(Y), -1)
    c = cp.Variable(atoms.shape[1], complex=True)
    x = cp.real(atoms.conj() @ c)
    floored, capped = np.isfinite(low), np.isfinite(high)
    hinges = [cp.pos(low[floored] - x[floored]), cp.pos(x[capped] - high[capped])]
    cost = sum(map(cp.sum_squares, hinges)) / 2 + alpha * cp.norm1(c)
    minimum = cp.Problem(cp.Minimize(cost)).solve(solver="CLARABEL")

    result = solve(data, LASSO, alpha, momentum=momentum, max_iter=2000, tol=0)
    reached = data.cost(result.signal) + alpha * np.abs(result.coef).sum()
    assert reached == pytest.approx(minimum, rel=1e-5)


def test_relaxed_steps_with_a_falling_threshold_are_the_textbook_ones():
    data, low, high = DATA_TERMS["clipped"]
    c = z = GABOR.analysis(data.guess)
    for alpha in np.repeat([0.5, 0.1], 4):
        x = GABOR.synthesis(z, len(Y))
        step = z - GABOR.analysis(x - np.clip(x, low, high))
        c, previous = step * (1 - alpha / np.maximum(np.abs(step), alpha)), c
        z = c + 0.9 * (c - previous)
    result = solve(data, LASSO, [0.5, 0.1], momentum=0.9, max_iter=4)
    assert (result.alpha, result.n_iter, result.converged) == (0.1, 8, False)
    assert_allclose(result.coef, c, atol=1e-12)


@pytest.mark.parametrize("name", DATA_TERMS)
def test_a_single_pass_is_one_step_of_the_loop(name):
    data, prior = DATA_TERMS[name][0], Prior(GABOR, "pew", (3, 3))
    quick, looped = (solve(data, prior, 0.3, max_iter=1, tol=tol) for tol in (0, 1e-9))
    assert_allclose(quick.signal, looped.signal, atol=1e-12)
    assert_allclose(quick.coef, pew(GABOR.analysis(data.guess), 0.3, (3, 3)), atol=1e-12)


def test_tol_leaves_a_threshold_early_and_fista_sooner():
    fista, ista = (solve(noisy(Y), LASSO, 0.02, momentum=m, max_iter=10_000) for m in ("fista", 0))
    assert fista.n_iter < ista.n_iter < 10_000
    assert fista.converged
    assert ista.converged


def test_analysis_form_keeps_to_the_data_and_finds_a_clipped_tone():
    x = 2 * np.sin(0.3 * np.arange(2000))
    y, prior = x.clip(-1, 1), Prior(GaborTransform(256), "pew", 3)
    settings = {"formulation": "analysis", "momentum": Momentum(0.9, 0.3, 1.5), "max_iter": 1}
    restored = solve(clipped(y, 1), prior, np.geomspace(2, 0.01, 200), **settings).signal
    assert_array_equal(restored.clip(-1, 1), y)
    assert_allclose(restored[300:-300], x[300:-300], atol=0.01)


@pytest.mark.parametrize(
    "form", [np.array, csr_array, lambda A: LinearOperator(A.shape, A.dot, A.T.dot)]
)
@pytest.mark.parametrize(("step", "n_columns"), [(None, 50), (0.1, 50), (0.1, 12)])
def test_measurements_give_scikit_learns_lasso(form, step, n_columns, rng):
    y, A = rng.standard_normal(20), rng.standard_normal((20, n_columns))
    expected = Lasso(2 / len(y), fit_intercept=False, tol=1e-12, max_iter=10**6).fit(A, y).coef_
    result = solve(measured(y, form(A)), PLAIN, 2.0, step=step, max_iter=20_000, tol=1e-10)
    assert_allclose(result.signal, expected, atol=1e-6)


@pytest.mark.parametrize("formulation", ["synthesis", "analysis"])
def test_a_run_with_a_step_can_be_resumed(formulation):
    data = measured(Y, np.tri(24))
    run = partial(solve, data, LASSO, 0.1, formulation=formulation, step=3.0, tol=0)
    resumed = run(max_iter=200, init=run(max_iter=2000))
    assert_allclose(run(max_iter=1, init=resumed).signal, resumed.signal, atol=1e-4)
    assert_allclose(resumed.gradient, data.gradient(resumed.signal), atol=1e-3)


@given(st.integers(1, 60), st.integers(1, 60), st.integers(-9, 9), st.booleans())
def test_the_step_suits_the_operators_norm(n_rows, n_columns, exponent, is_flat):
    A = np.random.default_rng(n_rows).standard_normal((n_rows, n_columns))
    A = 10.0**exponent * (np.eye(n_rows, n_columns) if is_flat else A)
    assert 1 <= measured(np.ones(n_rows), A).lipschitz / np.linalg.norm(A, 2) ** 2 < 1.03


@pytest.mark.parametrize("formulation", ["synthesis", "analysis"])
def test_a_few_fourier_coefficients_give_back_spikes(formulation, rng):
    x = np.zeros(128)
    x[[9, 40, 41, 100]] = 1, -2, 1.5, 1
    A = np.fft.fft(np.eye(128), norm="ortho")[rng.permutation(64)[:24]]
    result = solve(measured(A @ x, A), PLAIN, np.geomspace(0.1, 1e-4, 8), formulation=formulation)
    assert_allclose(result.signal, x, atol=0.01)


def test_layers_solve_the_convex_problem():
    cp = pytest.importorskip("cvxpy")
    mdct = MDCTTransform(8)
    atoms = mdct.analysis(np.eye(len(Y))).reshape(len(Y), -1)
    c, clicks = cp.Variable(atoms.shape[1]), cp.Variable(len(Y))
    cost = cp.sum_squares(Y - atoms @ c - clicks) / 2 + 0.3 * cp.norm1(c) + 0.45 * cp.norm1(clicks)
    cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    priors = [Prior(mdct, "lasso"), Prior(IdentityTransform(), "lasso", weight=1.5)]
    result = solve(noisy(Y), priors, 0.3, tol=1e-9, max_iter=5000)
    assert_allclose(result.layers, [atoms @ c.value, clicks.value], atol=1e-4)
    assert_allclose(result.signal, result.layers.sum(axis=0))
    assert_allclose(result.coef[0].ravel(), c.value, atol=1e-4)


def test_a_data_term_and_an_operator_of_ones_own():
    class Weighted(NamedTuple):
        guess: np.ndarray
        lipschitz: float = 4.0

        def gradient(self, x):
            return np.tile([1, 4], 12) * (x - self.guess)

    def ridge(c, alpha, neighborhood):
        return c / (1 + alpha)

    result = solve(Weighted(Y), Prior(IdentityTransform(), ridge), 2.0, tol=1e-12)
    assert_allclose(result.signal, Y * np.tile([1 / 3, 4 / 6], 12))


def test_weights_and_each_signals_own_alpha_scale_the_threshold():
    weights, X = np.linspace(0, 2, 5)[:, None], np.array([Y, Y[::-1]])
    prior = Prior(GABOR, "wgl", 3, weight=weights)
    result = solve(noisy(X), prior, [[0.1, 0.4]], max_iter=1)
    assert_array_equal(result.alpha, [0.1, 0.4])
    for x, alpha, c in zip(X, (0.1, 0.4), result.coef, strict=True):
        assert_allclose(c, wgl(GABOR.analysis(x), alpha * weights, 3), atol=1e-12)


@pytest.mark.parametrize("prior", [LASSO, [LASSO, PLAIN]])
def test_a_callback_sees_every_step_and_a_run_can_be_resumed(prior):
    seen, settings = [], {"momentum": 0, "tol": 0}
    whole = solve(noisy(Y), prior, 0.1, max_iter=6, callback=seen.append, **settings)
    assert [step.n_iter for step in seen] == [1, 2, 3, 4, 5, 6]
    assert seen[-1].change < seen[0].change
    half = solve(noisy(Y), prior, 0.1, callback=lambda step: step.n_iter == 3, **settings)
    assert_array_equal(half.signal, seen[2].signal)
    resumed = solve(noisy(Y), prior, 0.1, max_iter=3, init=half, **settings)
    assert_allclose(resumed.signal, whole.signal, atol=1e-12)


@given(st.sampled_from([np.float32, np.float64]), st.integers(-12, 12), st.booleans())
def test_precision_is_kept_and_units_do_not_matter(dtype, exponent, is_analysis):
    def restored(unit):
        y = (unit * Y.clip(-1, 1)).astype(dtype)
        formulation = "analysis" if is_analysis else "synthesis"
        data = clipped(y, float(y.max()))
        return solve(data, LASSO, 0.1 * unit, formulation=formulation, max_iter=9).signal

    assert restored(2.0**exponent).dtype == dtype
    assert_allclose(restored(2.0**exponent) / 2.0**exponent, restored(1.0), atol=1e-5)


def test_a_mask_and_masked_samples_count_as_nan():
    expected = solve(incomplete(HOLED), LASSO, 0.1).signal
    for data in (incomplete(Y, IS_MISSING), incomplete(np.ma.array(Y, mask=IS_MISSING))):
        assert_array_equal(solve(data, LASSO, 0.1).signal, expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: noisy(HOLED), "use incomplete"),
        (lambda: noisy([np.inf]), "infinity"),
        (lambda: noisy([]), "non-empty"),
        (lambda: incomplete(Y, [3, 4]), "boolean mask"),
        (lambda: clipped(Y, (1, -1)), "low < high"),
        (lambda: clipped(Y, 0), "level"),
        (lambda: measured(Y, np.eye(5)), "5 rows and y has 24"),
        (lambda: measured(Y, np.diag(HOLED)), "operator contains"),
        (lambda: measured(Y, LinearOperator((24, 24), np.cumsum)), "no adjoint"),
        (lambda: measured(Y, LinearOperator((24, 24), np.cumsum, np.cumsum)), "not the adjoint"),
        (lambda: measured(Y, LinearOperator((24, 24), np.diff, np.diff, dtype=float)), "turn 24"),
        (lambda: solve(noisy(Y), LASSO, 1, step=1), "step needs measured"),
        (lambda: solve(measured(Y, np.eye(24)), LASSO, 1, step=0), "step must be"),
        (lambda: Prior(1024, "pew"), "dictionary must be"),
        (lambda: Prior(GABOR, "soft"), "shrinkage must be"),
        (lambda: Prior(GABOR, "pew", weight=-1), "weight"),
        (lambda: solve(Y, LASSO, 1), "such as noisy"),
        (lambda: solve(noisy(Y), GABOR, 1), "must be a Prior"),
        (lambda: solve(noisy(Y), LASSO, -1), "alpha"),
        (lambda: solve(noisy(Y), LASSO, [[1, 2]]), "each signal"),
        (lambda: solve(noisy(Y), Prior([GABOR, GABOR], "pew"), 1), "take turns only"),
        (lambda: solve(noisy(Y), [LASSO, PLAIN], 1, momentum=0.5), "without momentum"),
        (lambda: solve(noisy(Y), [LASSO, PLAIN], 1, formulation="analysis"), "Layers need"),
        (lambda: solve(noisy(Y), LASSO, 1, init=Y[1:]), "init must be"),
        (lambda: solve(noisy(Y), LASSO, 1, init=solve(noisy(Y), PLAIN, 1)), "other dictionaries"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
