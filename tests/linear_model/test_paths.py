import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import lasso_path

from sparsetf.linear_model import (
    LatentGroupLasso,
    MultiBPRegressor,
    alpha_max,
    latent_group_lasso_path,
    multi_bp,
    multi_bp_path,
)
from tests.linear_model.reference import CHAIN


@pytest.mark.parametrize("tasks", [0, slice(None)])
def test_agrees_with_lasso_path_in_values_and_layout(data, tasks):
    X, y = data[0], data[1][:, tasks]
    ours = multi_bp_path(X, y, tol=1e-13)
    for mine, theirs in zip(ours, lasso_path(X, y, tol=1e-13, max_iter=10**5), strict=True):
        assert mine.shape == theirs.shape
        assert_allclose(mine, theirs, atol=1e-7)


@pytest.mark.parametrize(
    ("path", "estimator", "options"),
    [
        (multi_bp_path, MultiBPRegressor, {"reweighting": 0.5}),
        (multi_bp_path, MultiBPRegressor, {"feature_weights": np.arange(10) % 3}),
        (latent_group_lasso_path, LatentGroupLasso, {"groups": CHAIN}),
        (latent_group_lasso_path, LatentGroupLasso, {"neighborhood": 4}),
    ],
)
def test_every_point_is_a_separate_fit(data, rng, path, estimator, options):
    options, weights = {"fit_intercept": True, "tol": 1e-13, **options}, rng.random(30)
    alphas, coefs, _ = path(*data, alphas=[0.01, 1.0, 0.1], sample_weight=weights, **options)
    assert alphas.tolist() == [1.0, 0.1, 0.01]
    for i, alpha in enumerate(alphas):
        assert_allclose(
            coefs[..., i], estimator(alpha, **options).fit(*data, weights).coef_, atol=1e-6
        )


def test_a_complex_path_and_its_gaps(data):
    X, y = data[0] + 1j * data[0][::-1], data[1][:, 0] + 1j * data[1][:, 1]
    alphas, coefs, gaps = multi_bp_path(X, y, alphas=3, eps=0.01, tol=1e-3)
    residual = y - X @ coefs[:, -1]
    dual_point = residual * min(1, 30 * alphas[-1] / abs(X.conj().T @ residual).max())
    squares = np.linalg.norm([residual, y, y - dual_point], axis=1) ** 2
    assert gaps[-1] == pytest.approx(
        squares @ [1, -1, 1] / 60 + alphas[-1] * abs(coefs[:, -1]).sum()
    )
    assert_allclose(coefs[:, 1], multi_bp(X, y, alphas[1], tol=1e-12), atol=0.02)


def test_alpha_max_follows_its_formula(data):
    X, y = data
    correlation = (X - X.mean(axis=0)).T @ y / len(X)
    expected = max(np.linalg.norm(correlation[g]) / np.sqrt(len(g)) for g in CHAIN)
    assert alpha_max(X, y, groups=CHAIN) == pytest.approx(expected)


@pytest.mark.parametrize(
    "options", [{"alphas": 0}, {"alphas": []}, {"alphas": [1, -1]}, {"alphas": 0.1}, {"eps": 1}]
)
def test_bad_grids(data, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        multi_bp_path(*data, **options)
