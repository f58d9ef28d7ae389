import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsetf import GaborTransform
from sparsetf.shrinkage._registry import make_shrink
from sparsetf.solvers._data_terms import clipped, incomplete, noisy
from sparsetf.solvers._problems import AnalysisProblem, SynthesisProblem
from sparsetf.solvers._proximal import Inertia, iterate

GABOR = GaborTransform(8)
LASSO = make_shrink("lasso", None)
Y = 2 * np.sin(0.7 * np.arange(24)) + np.random.default_rng(0).normal(0, 0.2, 24)
DATA_TERMS = {
    "noisy": noisy(Y),
    "clipped": clipped(np.clip(Y, -1, 1.5), -1, 1.5),
    "incomplete": incomplete(np.where(np.arange(24) % 5 == 0, np.nan, Y)),
}


def objective(c, data, alpha):
    x = GABOR.synthesis(c, len(Y))
    return np.sum((x - np.clip(x, data.low, data.high)) ** 2) / 2 + alpha * np.abs(c).sum()


@pytest.mark.parametrize("momentum", [0.0, 0.4, "fista", "chambolle-dossal"])
@pytest.mark.parametrize("name", DATA_TERMS)
def test_reaches_the_minimum_that_cvxpy_finds(name, momentum):
    cp = pytest.importorskip("cvxpy")
    data, alpha = DATA_TERMS[name], 0.2
    atoms = GABOR.analysis(np.eye(len(Y))).reshape(len(Y), -1)
    c = cp.Variable(atoms.shape[1], complex=True)
    x = cp.real(atoms.conj() @ c)
    floored, capped = np.isfinite(data.low), np.isfinite(data.high)
    hinges = [cp.pos(data.low[floored] - x[floored]), cp.pos(x[capped] - data.high[capped])]
    cost = sum(map(cp.sum_squares, hinges)) / 2 + alpha * cp.norm1(c)
    minimum = cp.Problem(cp.Minimize(cost)).solve(solver="CLARABEL")

    solution, _ = iterate(SynthesisProblem(GABOR, data, LASSO), [alpha], 2000, Inertia(momentum))
    assert objective(solution, data, alpha) == pytest.approx(minimum, rel=1e-5)


def test_relaxed_steps_with_a_falling_threshold_are_the_textbook_ones():
    data = DATA_TERMS["clipped"]
    c = z = GABOR.analysis(data.guess)
    for alpha in np.repeat([0.5, 0.1], 4):
        x = GABOR.synthesis(z, len(Y))
        step = z - GABOR.analysis(x - np.clip(x, data.low, data.high))
        c, previous = step * (1 - alpha / np.maximum(np.abs(step), alpha)), c
        z = c + 0.9 * (c - previous)
    solution, n_iter = iterate(SynthesisProblem(GABOR, data, LASSO), [0.5, 0.1], 4, Inertia(0.9))
    assert n_iter == 8
    assert_allclose(solution, c, atol=1e-12)


def test_tol_leaves_a_threshold_early_and_fista_sooner():
    def steps(momentum):
        problem = SynthesisProblem(GABOR, DATA_TERMS["noisy"], LASSO)
        return iterate(problem, [0.02], 10_000, Inertia(momentum), tol=1e-4)[1]

    assert steps("fista") < steps(0.0) < 10_000


def test_analysis_form_keeps_to_the_data_and_finds_a_clipped_tone():
    x = 2 * np.sin(0.3 * np.arange(2000))
    data = clipped(np.clip(x, -1, 1), -1, 1)
    problem = AnalysisProblem([GaborTransform(256)], data, make_shrink("pew", 3))
    state, _ = iterate(problem, np.geomspace(2, 0.01, 200), 1, Inertia(0.9, 0.3, 1.5))
    restored = problem.signal(state)
    assert np.all((data.low <= restored) & (restored <= data.high))
    assert_allclose(restored[300:-300], x[300:-300], atol=0.01)
