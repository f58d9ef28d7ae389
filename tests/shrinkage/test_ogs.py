import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import convolve2d, correlate2d

from sparsetf.shrinkage import Neighborhood, lasso, ogs, ogs_alpha

RESIDUALS = (1e-2, 1e-3, 1e-4, 1e-5)
# Tables 2 and 3 of Chen and Selesnick, for 25 iterations: real, then complex.
TABLES = {
    (1, 1): ((3.36, 4.38, 5.24, 6.0), (2.54, 3.26, 3.86, 4.39)),
    (1, 2): ((1.73, 2.24, 2.61, 2.94), (1.33, 1.71, 2.0, 2.25)),
    (1, 3): ((1.18, 1.52, 1.77, 1.99), (0.93, 1.17, 1.35, 1.52)),
    (1, 4): ((0.91, 1.16, 1.36, 1.53), (0.73, 0.91, 1.04, 1.17)),
    (1, 5): ((0.75, 0.95, 1.12, 1.25), (0.62, 0.75, 0.86, 0.96)),
    (2, 2): ((0.87, 1.13, 1.31, 1.48), (0.69, 0.87, 1.01, 1.13)),
    (2, 3): ((0.61, 0.77, 0.89, 1.01), (0.51, 0.6, 0.69, 0.78)),
    (2, 4): ((0.48, 0.59, 0.69, 0.78), (0.42, 0.49, 0.55, 0.61)),
    (2, 5): ((0.41, 0.49, 0.57, 0.64), (0.37, 0.42, 0.47, 0.53)),
    (3, 3): ((0.43, 0.53, 0.61, 0.69), (0.39, 0.45, 0.5, 0.56)),
    (3, 4): ((0.35, 0.42, 0.48, 0.54), (0.33, 0.38, 0.42, 0.47)),
    (3, 5): ((0.31, 0.36, 0.4, 0.45), (0.29, 0.33, 0.37, 0.41)),
    (4, 4): ((0.3, 0.34, 0.38, 0.43), (0.28, 0.32, 0.36, 0.4)),
    (4, 5): ((0.26, 0.3, 0.33, 0.37), (0.25, 0.28, 0.32, 0.35)),
    (5, 5): ((0.23, 0.26, 0.29, 0.32), (0.22, 0.25, 0.28, 0.31)),
    (2, 8): ((0.3, 0.35, 0.39, 0.43), (0.28, 0.32, 0.36, 0.4)),
}
# Real entries that a handful of peaks in a million decide, so no two simulations agree.
# doc/benchmarks/denoising.md has the differences.
LEFT_TO_CHANCE = {(1, 2): (1e-4, 1e-5), (1, 3): (1e-5,), (1, 5): (1e-4, 1e-5), (2, 2): (1e-4, 1e-5)}


def slow_ogs(y, alpha, weights, n_iter):
    x = y
    for _ in range(n_iter):
        norms = np.sqrt(correlate2d(np.abs(x) ** 2, weights, "full"))
        x = y / (1 + alpha * convolve2d(1 / np.maximum(norms, 1e-100), weights, "valid"))
    return x


@given(
    seed=st.integers(0, 1000),
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    group=st.tuples(st.integers(1, 4), st.integers(2, 5)),
    kind=st.sampled_from(["box", "any"]),
    is_complex=st.booleans(),
    order=st.sampled_from("CF"),
)
def test_matches_the_papers_iteration(seed, shape, group, kind, is_complex, order):
    rng = np.random.default_rng(seed)
    y = rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)
    y[rng.random(shape) < 0.3] = 0
    weights = np.ones(group) if kind == "box" else rng.random(group) * (rng.random(group) < 0.8)
    weights[0, :2] = 1
    shrunk = ogs(np.asarray(y, order=order), 0.2, Neighborhood(3 * weights), max_iter=7)
    np.testing.assert_allclose(shrunk, slow_ogs(y, 0.2, weights, 7), atol=1e-12)


@pytest.mark.slow
def test_converges_to_the_minimiser(rng):
    y = 2 * rng.standard_normal((4, 6))
    x = cp.Variable(y.shape)
    groups = [
        cp.norm(x[max(0, i) : i + 2, max(0, j) : j + 3], "fro")
        for i in range(-1, 4)
        for j in range(-2, 6)
    ]
    cp.Problem(cp.Minimize(cp.sum_squares(y - x) / 2 + 0.4 * sum(groups))).solve(cp.CLARABEL)
    np.testing.assert_allclose(ogs(y, 0.4, (2, 3), max_iter=3000), x.value, atol=1e-3)


def test_groups_of_one_are_soft_thresholded(rng):
    y = rng.standard_normal(50)
    np.testing.assert_allclose(ogs(y, 0.7, 1), lasso(y, 0.7), atol=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_single_precision_at_any_amplitude(rng, scale):
    y = rng.standard_normal((8, 30)) * (np.arange(30) > 12)
    shrunk = ogs((scale * y).astype(np.float32), 0.2 * scale, (2, 3), max_iter=150)
    assert shrunk.dtype == np.float32
    np.testing.assert_allclose(shrunk / scale, ogs(y, 0.2, (2, 3), max_iter=150), atol=1e-4)
    assert not shrunk[:, :13].any()


def test_no_weight_changes_nothing():
    y = np.array([0.0, 0.0, 0.0, 1.0, -2.0])
    np.testing.assert_allclose(ogs(y, 0, 2), y, rtol=1e-13)


def test_a_weight_for_each_frequency_whitens(rng):
    y, alpha = rng.standard_normal((2, 5, 9)), rng.uniform(0.1, 0.4, (5, 1))
    expected = [alpha * slow_ogs(c / alpha, 1, np.ones((2, 2)), 25) for c in y]
    np.testing.assert_allclose(ogs(y, alpha, (2, 2)), expected, atol=1e-12)


def table_cases():
    for group, columns in TABLES.items():
        for is_complex in (False, True):
            for residual, alpha in zip(RESIDUALS, columns[is_complex], strict=True):
                if is_complex or residual not in LEFT_TO_CHANCE.get(group, ()):
                    marks = [] if group == (1, 1) else [pytest.mark.slow]
                    yield pytest.param(group, is_complex, residual, alpha, marks=marks)


@pytest.mark.parametrize(("group", "is_complex", "residual", "alpha"), list(table_cases()))
def test_alpha_matches_the_papers_tables(group, is_complex, residual, alpha):
    assert ogs_alpha(residual, group, is_complex=is_complex) == pytest.approx(alpha, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("group", "alpha"), [((1, 5), 0.73), ((3, 3), 0.41)])
def test_alpha_matches_the_papers_table_at_convergence(group, alpha):
    assert ogs_alpha(0.01, group, max_iter=150) == pytest.approx(alpha, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("residual", [1e-4, 1e-5])
def test_alpha_keeps_the_lower_bound_that_the_paper_breaks(residual):
    """Each of a coefficient's k groups shrinks it by λ at most, so k λ is a soft threshold."""
    bound = ogs_alpha(residual, 1) / 2
    assert TABLES[1, 2][0][RESIDUALS.index(residual)] < bound <= ogs_alpha(residual, 2)


@pytest.mark.slow
@pytest.mark.parametrize("group", [(7, 1), Neighborhood.tent(3, 5)])
@pytest.mark.parametrize(("residual", "max_iter"), [(0.5, 25), (0.05, 5)])
def test_alpha_leaves_that_share_of_other_noise(rng, group, residual, max_iter):
    alpha = ogs_alpha(residual, group, max_iter)
    shrunk = ogs(rng.standard_normal((500, 500)), alpha, group, max_iter)
    assert shrunk.std() == pytest.approx(residual, rel=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ogs([1.0], -1, 2), "alpha"),
        (lambda: ogs([1.0], 1, 2, max_iter=0), "max_iter"),
        (lambda: ogs([1.0], 1, Neighborhood.parent_child()), "parent-child"),
        (lambda: ogs_alpha(0, 2), "residual_noise"),
        (lambda: ogs_alpha(1, 2), "residual_noise"),
    ],
)
def test_refuses_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
