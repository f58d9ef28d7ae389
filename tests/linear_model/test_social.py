import pickle
import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import dct
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LassoLars, MultiTaskLasso, RidgeCV
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

from sparsetf import (
    GaborTransform,
    IdentityTransform,
    MDCTTransform,
    Similar,
    SocialLasso,
    UndecimatedWaveletTransform,
    WaveletTransform,
)
from sparsetf.metrics import sdr
from sparsetf.shrinkage import cvx_wgl, lasso

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

T = np.arange(256)
SIGNALS = {
    "spikes": np.isin(T, [9, 10, 11, 100, 101, 180]) * np.cos(T),
    "steps": np.repeat([0.0, 2, -1, 1], [50, 71, 80, 55]),
    "tones": np.hanning(256) * (np.sin(0.9 * T) + np.sin(2.1 * T)),
}
HAAR, PLAIN = UndecimatedWaveletTransform("haar"), IdentityTransform()
EXACT = {"tol": 1e-10, "max_iter": 100_000}


def sensed(x, n_measurements=96, noise=0.02, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_measurements, len(x)))
    y = X @ x
    return X, y + noise * y.std() * rng.standard_normal(y.shape)


def operator(X):
    return LinearOperator(X.shape, X.dot, X.conj().T.dot, dtype=X.dtype)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
@pytest.mark.parametrize("estimator", [SocialLasso(cv=2), SocialLasso(0.01, 3, PLAIN)], ids=repr)
def test_check_estimator(estimator):
    assert {result["status"] for result in check_estimator(estimator)} <= {"passed", "skipped"}


@pytest.mark.parametrize("form", [np.array, csr_array, operator])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("size", [(20, 30), (30, 8)])
def test_equals_scikit_learns_lasso(form, fit_intercept, size, rng):
    X, Y = 1 + rng.standard_normal(size), 3 + rng.standard_normal((size[0], 2))
    weights = rng.integers(0, 4, len(X))
    peer = Lasso(0.1, fit_intercept=fit_intercept, **EXACT).fit(X, Y, weights)
    model = SocialLasso(0.1, None, PLAIN, "lasso", fit_intercept=fit_intercept, tol=1e-8)
    model.set_params(max_iter=10_000).fit(form(X), Y, weights)
    assert_allclose(model.coef_, peer.coef_, atol=1e-5)
    assert_array_equal(model.coef_ == 0, peer.coef_ == 0)
    assert_allclose(model.predict(form(X)), peer.predict(X), atol=1e-5)


def test_reaches_the_lasso_on_columns_of_very_different_sizes():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    model = SocialLasso(0.5, None, PLAIN, "lasso").fit(X, y)
    assert_allclose(model.coef_, LassoLars(0.5).fit(X, y).coef_, rtol=0.01, atol=0.01)


def test_targets_share_their_neighborhoods(rng):
    X, Y = rng.standard_normal((20, 30)), rng.standard_normal((20, 3))
    model = SocialLasso(0.1, None, PLAIN, "wgl", **EXACT).fit(X, Y)
    peer = MultiTaskLasso(0.1 * np.sqrt(3), **EXACT).fit(X, Y)
    assert_allclose(model.coef_, peer.coef_, atol=1e-6)
    assert_allclose(model.intercept_, peer.intercept_, atol=1e-6)


def windows(cp, c):
    mirrored = cp.hstack([c[:1], c, c[-1:]])
    return sum(cp.norm(mirrored[i : i + 3]) for i in range(c.size)) / np.sqrt(3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dictionary", "shrinkage", "penalty", "tolerance"),
    [
        (GaborTransform(8), "lasso", lambda cp, c: cp.sum(cp.abs(c)), 1e-4),
        (GaborTransform(8), lasso, lambda cp, c: cp.sum(cp.abs(c)), 1e-4),
        (MDCTTransform(8), "group-time", lambda cp, c: 6**0.5 * cp.sum(cp.norm(c, axis=1)), 1e-4),
        (PLAIN, partial(cvx_wgl, tol=1e-9), lambda cp, c: windows(cp, c[0]), 1e-4),
        (PLAIN, "cvx-wgl", lambda cp, c: windows(cp, c[0]), 1e-2),  # by name it stops at 1 %
    ],
)
def test_convex_operators_agree_with_cvxpy(dictionary, shrinkage, penalty, tolerance, rng):
    cp = pytest.importorskip("cvxpy")
    X, y = rng.standard_normal((30, 24)), rng.standard_normal(30)
    atoms = dictionary.analysis(np.eye(24))
    c = cp.Variable(atoms.shape[1:], complex=dictionary.is_complex)
    w = atoms.conj().reshape(24, -1) @ cp.vec(c, order="C")
    w = cp.real(w) if dictionary.is_complex else w
    cost = cp.sum_squares(y - X @ w) / 60 + 0.05 * penalty(cp, c)
    cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    model = SocialLasso(0.05, 3, dictionary, shrinkage, fit_intercept=False, max_iter=20_000)
    assert_allclose(model.set_params(tol=1e-7).fit(X, y).coef_, w.value, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("spikes", IdentityTransform),
        pytest.param("steps", UndecimatedWaveletTransform, marks=pytest.mark.slow),
        pytest.param("tones", GaborTransform, marks=pytest.mark.slow),
    ],
)
def test_auto_finds_the_dictionary_that_suits_and_reports_it(name, expected):
    model = SocialLasso().fit(*sensed(SIGNALS[name]))
    assert isinstance(model.dictionary_, expected)
    assert sdr(SIGNALS[name], model.coef_) > 20
    tried = zip(*model.cv_results_.values(), strict=True)
    assert (model.dictionary_, model.neighborhood_, model.alpha_) in [row[:3] for row in tried]


@pytest.mark.parametrize("shrinkage", ["lasso", "ogs", "wgl", "ew"])
def test_other_operators_recover_steps_in_undecimated_wavelets(shrinkage):
    model = SocialLasso(0.01, 3, HAAR, shrinkage).fit(*sensed(SIGNALS["steps"]))
    assert sdr(SIGNALS["steps"], model.coef_) > 20


@pytest.mark.slow
def test_its_own_fitted_values_change_nothing():
    X, y = sensed(SIGNALS["steps"] + SIGNALS["tones"], noise=0.1)
    model = SocialLasso().fit(X, y)
    names = ["alpha", "neighborhood", "dictionary"]
    for pinned in [*([name] for name in names), names[:2], names]:
        again = SocialLasso(**{name: getattr(model, f"{name}_") for name in pinned}).fit(X, y)
        assert_array_equal(again.coef_, model.coef_)
    assert_array_equal(SocialLasso(max_iter=model.n_iter_).fit(X, y).coef_, model.coef_)
    nudged = SocialLasso(1.001 * model.alpha_).fit(X, y)
    assert sdr(model.coef_, nudged.coef_) > 45


@pytest.mark.slow
def test_a_search_tunes_all_four_parameters():
    grid = {
        "alpha": [0.1, 10.0],
        "neighborhood": [3, 101],
        "dictionary": [PLAIN, HAAR],
        "shrinkage": ["wgl", "pew"],
    }
    search = GridSearchCV(SocialLasso(tol=1e-2), grid, cv=3).fit(*sensed(SIGNALS["steps"]))
    expected = {"alpha": 0.1, "neighborhood": 3, "dictionary": HAAR, "shrinkage": "pew"}
    assert search.best_params_ == expected


@pytest.mark.slow
def test_deblurs_better_than_any_ridge_without_making_a_matrix():
    x, blur = SIGNALS["steps"], partial(gaussian_filter1d, sigma=3)
    y = blur(x) + np.random.default_rng(0).normal(0, 0.02, len(x))
    X = LinearOperator((256, 256), blur, blur, matmat=pytest.fail, rmatmat=pytest.fail, dtype=float)
    B = blur(np.eye(256))
    ridges = [np.linalg.solve(B @ B + a * np.eye(256), B @ y) for a in np.geomspace(1e-5, 1, 20)]
    restored = SocialLasso(fit_intercept=False).fit(X, y).coef_
    assert sdr(x, restored) > max(sdr(x, ridge) for ridge in ridges) + 3


@pytest.mark.slow
def test_fits_measurements_that_cannot_predict_each_other(rng):
    x, X = np.sin(0.05 * T) + np.cos(0.11 * T), dct(np.eye(256), axis=0, norm="ortho")[:120]
    y = X @ x + rng.normal(0, 0.05, len(X))
    assert sdr(x, SocialLasso(fit_intercept=False).fit(X, y).coef_) > sdr(x, X.T @ y)


@pytest.mark.slow
@pytest.mark.parametrize("form", [np.array, operator])
@pytest.mark.parametrize("seed", range(3))
def test_is_level_with_zero_filling_on_a_noise_like_signal(form, seed):
    rng = np.random.default_rng(seed)
    cosines = dct(np.eye(256), axis=0, norm="ortho")
    x, X = rng.standard_normal(256) * np.exp(-abs(T - 60) / 8) @ cosines, cosines[:120]
    y = X @ x + rng.normal(0, 0.05, len(X))
    assert sdr(x, SocialLasso(fit_intercept=False).fit(form(X), y).coef_) > sdr(x, X.T @ y) - 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_resolves_spikes_behind_a_blur(seed):
    rng, X = np.random.default_rng(seed), gaussian_filter1d(np.eye(256), 2.5)
    x = np.isin(T, [20, 28, 70, 111, 150, 157, 230]) * rng.uniform(1, 2, 256)
    y = X @ x + rng.normal(0, 0.003, 256)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a faint spike may come and go
        assert sdr(x, SocialLasso().fit(X, y).coef_) > 30


@pytest.mark.slow
def test_predicts_from_nearly_collinear_columns_as_well_as_ridge(rng):
    bands = dct(np.eye(40), norm="ortho", axis=0)[:12]
    amounts = rng.standard_normal((400, 12))
    X, y = amounts * 0.45 ** np.arange(12) @ bands, amounts.sum(axis=1) + rng.normal(0, 0.1, 400)
    ours, ridge = (
        1 - model.fit(X[:200], y[:200]).score(X[200:], y[200:])
        for model in (SocialLasso(), RidgeCV(np.geomspace(1e-18, 1, 19)))
    )
    assert ours < 1.2 * ridge


@pytest.mark.parametrize("offset", [5, 1e4])
def test_irregular_samples_keep_their_level(offset, rng):
    x = offset + np.sin(T / 20)
    X = csr_array(np.eye(256)[rng.permutation(256)[:100]])
    model = SocialLasso(1e-4, 15, UndecimatedWaveletTransform()).fit(X, X @ x)
    assert_allclose(model.coef_, x, atol=0.1)
    assert model.intercept_ == pytest.approx(0, abs=1e-8)


@pytest.mark.slow
def test_finds_next_to_nothing_in_noise(rng):
    X, y = rng.standard_normal((100, 200)), rng.standard_normal(100)
    with pytest.warns(UserWarning, match="explains little of y"):
        assert SocialLasso().fit(X, y).score(X, y) < 0.2


def test_a_few_fourier_coefficients_give_back_spikes(rng):
    x, F = SIGNALS["spikes"], operator(np.fft.fft(np.eye(256))[rng.permutation(128)[:40]])
    model = SocialLasso(1e-3, 3, PLAIN).fit(F, F @ x + 2j)
    assert_allclose(model.coef_, x, atol=0.01)
    assert model.intercept_ == pytest.approx(2j, abs=0.01)


@pytest.mark.parametrize(
    "dictionary", [PLAIN, WaveletTransform("haar"), pytest.param("auto", marks=pytest.mark.slow)]
)
def test_coef_can_be_an_image(dictionary):
    image = np.zeros((16, 20))
    image[4:8, 8:12] = 1
    X, y = sensed(image.ravel(), 120)
    model = SocialLasso(0.02, (3, 3), dictionary, shape=image.shape).fit(X, y)
    assert model.coef_.shape == image.shape
    assert sdr(image.ravel(), model.coef_.ravel()) > 25
    assert model.score(X, y) > 0.99


def test_a_neighborhood_of_pixels_spans_rows():
    image = np.zeros((12, 12))
    image[2:10, 5] = 1
    X, y = sensed(image.ravel(), 26)
    model = SocialLasso(0.01, dictionary=PLAIN, shape=(12, 12))
    down, across = (
        sdr(image.ravel(), model.set_params(neighborhood=size).fit(X, y).coef_.ravel())
        for size in [(5, 1), (1, 5)]
    )
    assert down > across + 10


def test_a_warm_start_goes_on_from_the_last_fit():
    X, y = sensed(SIGNALS["steps"])
    model = SocialLasso(0.05, 3, HAAR, tol=1e-4, warm_start=True).fit(X, y)
    cold = pickle.loads(pickle.dumps(model))
    assert model.fit(X, y).n_iter_ == 1 < cold.n_iter_
    assert_allclose(model.coef_, cold.coef_, atol=1e-3)
    model.set_params(dictionary=UndecimatedWaveletTransform("haar", 4)).fit(X, y)
    assert sdr(SIGNALS["steps"], model.coef_) > 25
    assert model.fit(X[:, :40], y).coef_.shape == (40,)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(-40, 40), st.integers(-40, 40), st.integers(0, 100))
def test_units_and_offsets_do_not_matter(x_exponent, y_exponent, offset):
    X, y = sensed(SIGNALS["spikes"][:15], 300)
    plain = SocialLasso(neighborhood=3).fit(X, y)
    scaled = clone(plain).fit(2.0**x_exponent * (X + offset), 2.0**y_exponent * (y + offset))
    assert_allclose(scaled.coef_ * 2.0 ** (x_exponent - y_exponent), plain.coef_, atol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("X", "y"), [(np.zeros((9, 3)), T[:9]), (np.tri(9, 3), np.full(9, 4))])
def test_nothing_to_explain_gives_the_mean(X, y):
    model = SocialLasso(cv=2).fit(X, y)
    assert_allclose(model.coef_, 0, atol=1e-12)
    assert model.intercept_ == pytest.approx(4)


def test_a_run_that_has_not_converged_warns():
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        SocialLasso(0.05, 3, HAAR, max_iter=2).fit(*sensed(SIGNALS["steps"]))


ONES = np.ones(6)


@pytest.mark.parametrize(
    ("parameters", "X", "y", "message"),
    [
        ({}, operator(np.tri(6)), ONES[:5], "X gives 6 measurements"),
        ({}, operator(np.tri(6)), np.nan * ONES, "y contains NaN"),
        ({}, operator(np.nan * np.tri(6)), ONES, "gives NaN"),
        ({}, np.nan * np.tri(6), ONES, "X contains NaN"),
        ({}, LinearOperator((6, 6), np.cumsum), ONES, "no adjoint"),
        ({}, LinearOperator((6, 6), np.cumsum, np.cumsum), ONES, "not the adjoint"),
        ({}, LinearOperator((6, 6), np.diff, np.diff, dtype=float), ONES, "as its shape says"),
        ({}, np.tri(6), np.ma.masked_equal(T[:6], 2), "y is masked"),
        ({}, 1j * np.tri(6), ONES, "aslinearoperator"),
        ({}, np.cumsum, ONES, "LinearOperator"),
        ({}, np.ones((1, 3)), [1], "one sample"),
        ({"neighborhood": Similar()}, np.tri(6), ONES, r"neighborhood must be.*got Similar"),
        ({"alpha": -1}, np.tri(6), ONES, "alpha must be"),
        ({"neighborhood": "wide"}, np.tri(6), ONES, "neighborhood must be"),
        ({"dictionary": [PLAIN, HAAR]}, np.tri(6), ONES, "one dictionary"),
        ({"shrinkage": "soft"}, np.tri(6), ONES, "shrinkage must be"),
        ({"formulation": "dual"}, np.tri(6), ONES, "formulation must be"),
        ({"shape": (2, 2)}, np.tri(6), ONES, "each of the 6 columns"),
        ({"shape": (2, 3), "dictionary": HAAR}, np.tri(6), ONES, "WaveletTransform for images"),
    ],
)
def test_mistakes_are_named(parameters, X, y, message):
    with pytest.raises(ValueError, match=message):
        SocialLasso(**parameters).fit(X, y)
