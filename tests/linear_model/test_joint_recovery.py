from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import orthogonal_mp

from sparsetf.linear_model import multi_bp, multi_focuss, multi_omp, multi_sbl

SUPPORT = [3, 11, 30]
each_method = pytest.mark.parametrize(
    "method",
    [
        partial(multi_omp, n_nonzero_coefs=3),
        partial(multi_focuss, alpha=1e-9),
        partial(multi_sbl, noise=1e-5),
    ],
    ids=["omp", "focuss", "sbl"],
)


@pytest.fixture
def noisy(rng):
    X = rng.standard_normal((20, 40)) * rng.uniform(0.5, 2, 40)
    return X, X[:, SUPPORT] @ rng.standard_normal((3, 4)) + 0.3 * rng.standard_normal((20, 4))


@each_method
@pytest.mark.parametrize("unit", [0, 1j])
@pytest.mark.parametrize("n_samples", [20, 80])
def test_clean_signals_are_recovered(rng, method, unit, n_samples):
    X, true = (
        rng.standard_normal(shape) + unit * rng.standard_normal(shape)
        for shape in [(n_samples, 40), (40, 4)]
    )
    X[:, 0] = true[np.setdiff1d(np.arange(40), SUPPORT)] = 0
    coef = method(X, X @ true)
    assert_allclose(coef, true, atol=1e-6)
    assert np.flatnonzero(coef.any(axis=1)).tolist() == SUPPORT


@each_method
def test_silence_and_shapes(noisy, method):
    coef = method(noisy[0].astype(np.float32), np.zeros(20))
    assert coef.dtype == np.float32
    assert_array_equal(coef, np.zeros(40))
    assert not method(np.zeros((20, 40)), noisy[1]).any()


def test_omp_on_one_signal_matches_scikit_learn(noisy):
    X, y = noisy[0] / np.linalg.norm(noisy[0], axis=0), noisy[1][:, 0]
    assert_allclose(multi_omp(X, y, 8), orthogonal_mp(X, y, n_nonzero_coefs=8))


def test_focuss_with_power_one_is_multi_bp(noisy):
    coef, expected = multi_focuss(*noisy, 0.3, 1.0, tol=1e-9), multi_bp(*noisy, 0.3, tol=1e-13)
    assert_allclose(coef, expected, atol=1e-6)
    assert_array_equal(coef == 0, expected == 0)


def test_focuss_ends_at_a_stationary_point(noisy):
    X, y = noisy
    coef = multi_focuss(X, y, 0.05, 0.5, tol=1e-10)
    used = coef.any(axis=1)
    slope = 0.05 * coef[used] / np.linalg.norm(coef[used], axis=1, keepdims=True) ** 1.5
    assert used[SUPPORT].all()
    assert_allclose(X[:, used].T @ (y - X @ coef) / 20, slope, atol=1e-7)


@pytest.mark.slow
def test_sbl_agrees_with_expectation_maximisation(noisy):
    X, y = noisy
    variances = np.ones(40)
    for _ in range(5000):
        gain = variances[:, None] * np.linalg.solve(X * variances @ X.T + 0.25 * np.eye(20), X).T
        mean = gain @ y
        variances = (mean**2).mean(axis=1) + variances * (1 - np.sum(gain * X.T, axis=1))
    assert_allclose(multi_sbl(X, y, 0.5), mean, atol=1e-3)  # EM's zeros fade only as 1 / steps


def test_running_out_of_iterations_warns(noisy):
    with pytest.warns(ConvergenceWarning, match="after 2 iteration"):
        multi_sbl(*noisy, 0.3, max_iter=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X, y: multi_omp(X, y, 41), "n_nonzero_coefs"),
        (lambda X, y: multi_focuss(X, y, 0), "alpha"),
        (lambda X, y: multi_focuss(X, y, 1, power=2), "power"),
        (lambda X, y: multi_sbl(X, y, 0), "noise"),
        (lambda X, y: multi_sbl(X, y * np.nan, 1), "NaN"),
        (lambda X, y: multi_sbl(sparse.csr_array(X), y, 1), "dense"),
    ],
)
def test_bad_input(noisy, call, message):
    with pytest.raises(ValueError, match=message):
        call(*noisy)
