import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import hadamard
from sklearn.linear_model import Lasso, MultiTaskLasso

from sparsetf.linear_model import MultiBPRegressor, MultiBPRegressorCV, alpha_max, multi_bp
from tests.linear_model.reference import CONTAINERS, Reference, make_data


def complex_normal(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


@pytest.mark.parametrize("shape", [(60, 10, 3), (25, 200, 4), (40, 90, 40)])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("order", ["C", "F"])
def test_matches_multi_task_lasso(rng, shape, fit_intercept, order):
    X, y = make_data(rng, *shape)
    X = np.asarray(X, order=order)
    options = {"alpha": 0.1, "fit_intercept": fit_intercept, "tol": 1e-12, "max_iter": 100_000}
    ours, theirs = MultiBPRegressor(**options).fit(X, y), MultiTaskLasso(**options).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-6)
    assert_array_equal(ours.get_support(), theirs.coef_.any(axis=0))


def test_a_flat_target_gives_the_lasso_and_flat_results(data):
    X, y = data[0], data[1][:, 0]
    ours, theirs = MultiBPRegressor(0.05, tol=1e-12).fit(X, y), Lasso(0.05, tol=1e-12).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-8)
    assert np.ndim(ours.intercept_) == 0
    assert ours.predict(X).shape == y.shape
    assert MultiBPRegressor(0.05).fit(X, y[:, None]).predict(X).shape == (len(y), 1)


def test_feature_weights_match_cvxpy(data):
    weights = np.r_[1, 2, 0.5, 1, 1, 3, 0, 1, 0, 1]
    model = MultiBPRegressor(0.3, feature_weights=weights, tol=1e-12).fit(*data)
    assert_allclose(model.coef_, Reference(*data, 0.3, group_weights=weights).solve()[1], atol=1e-4)
    assert model.get_support()[[6, 8]].all()


@pytest.mark.parametrize("power", [0.5, 1.0])
@pytest.mark.parametrize("n_rounds", [0, 1, 4])
def test_reweighting_is_a_chain_of_rescaled_multi_task_lassos(rng, power, n_rounds):
    X, y = make_data(rng, 25, 40, 3)
    scales = np.ones(40)
    for _ in range(n_rounds + 1):
        coef = MultiTaskLasso(0.05, tol=1e-13, max_iter=100_000).fit(X * scales, y).coef_ * scales
        scales = (np.linalg.norm(coef, axis=0) + 0.02) ** power
    model = MultiBPRegressor(0.05, power, epsilon=0.02, max_reweightings=n_rounds, tol=1e-13)
    assert_allclose(model.fit(X, y).coef_, coef, atol=1e-6)


def test_reweighting_ends_at_a_sparser_fixed_point(rng):
    X = rng.standard_normal((40, 80))
    y = X[:, :5] @ rng.choice([-1, 1], (5, 3)) + 0.3 * rng.standard_normal((40, 3))
    model = MultiBPRegressor(0.05, reweighting=1.0).fit(X, y)
    weights = 1 / (np.linalg.norm(model.coef_, axis=0) + model.epsilon)
    assert Reference(X, y, 0.05, group_weights=weights).relative_gap(model) <= 1e-6
    assert model.get_support(indices=True).tolist() == [0, 1, 2, 3, 4]
    assert MultiBPRegressor(0.05).fit(X, y).get_support().sum() > 10


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1, 0.1), (1e4, 1e-9), (1e-3, 1e6)])
def test_automatic_reweighting_does_not_depend_on_units(rng, x_unit, y_unit):
    X = rng.standard_normal((40, 80))
    y = X[:, :5] @ rng.choice([-1, 1], (5, 3)) + 0.3 * rng.standard_normal((40, 3))
    options = {"reweighting": 1.0, "epsilon": "auto", "tol": 1e-12}
    scaled = MultiBPRegressor(0.15 * x_unit * y_unit, **options).fit(X * x_unit, y * y_unit)
    plain = MultiBPRegressor(0.15, **options).fit(X, y)
    assert_allclose(scaled.coef_ * x_unit / y_unit, plain.coef_, atol=1e-8)
    assert scaled.get_support(indices=True).tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("container", CONTAINERS)
def test_automatic_reweighting_doubles_the_threshold_however_large_the_other_rows(container):
    X, sizes = 2.0 * hadamard(8)[:, 1:5] + 3, np.array([1000, 3, 2.1, 1.9])  # the threshold is 1
    model = MultiBPRegressor(4.0, 1.0, epsilon="auto", tol=1e-15).fit(container(X), X @ sizes)
    kept = model.coef_[:3]
    assert_allclose(kept + 1 / (kept + 0.01), sizes[:3], rtol=1e-4)
    assert model.coef_[3] == 0


@pytest.mark.parametrize("model", [MultiBPRegressor(1e-7), MultiBPRegressorCV(alphas=3, eps=0.1)])
def test_reweighting_warns_when_it_empties_the_model(data, model):
    with pytest.warns(UserWarning, match="epsilon='auto'"):
        model.set_params(reweighting=1.0).fit(data[0], 1e-6 * data[1])
    assert not model.coef_.any()


def test_the_function_is_the_estimator_without_an_intercept(data):
    X, y = data
    model = MultiBPRegressor(0.1, 0.5, fit_intercept=False).fit(X, y)
    assert_allclose(multi_bp(X, y, 0.1, 0.5), model.coef_.T)
    assert multi_bp(X, y[:, 0], 0.1).shape == (10,)


@pytest.mark.parametrize("complex_parts", ["X", "y", "Xy"])
def test_complex_data_match_cvxpy(rng, complex_parts):
    import cvxpy as cp

    X, y = complex_normal(rng, 8, 14), complex_normal(rng, 8, 3)
    X, y = X if "X" in complex_parts else X.real, y if "y" in complex_parts else y.real
    coef = cp.Variable((14, 3), complex=True)
    objective = cp.sum_squares(y - X @ coef) / 16 + 0.4 * cp.sum(cp.norm(coef, axis=1))
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    assert_allclose(multi_bp(X, y, 0.4, tol=1e-12), coef.value, atol=1e-4)


@pytest.mark.slow
def test_complex_input_keeps_its_precision_and_may_be_sparse_or_a_list(rng):
    X, y = complex_normal(rng, 8, 14), complex_normal(rng, 8)
    expected = multi_bp(X, y, 0.2, tol=1e-12)
    single = multi_bp(X.astype(np.complex64), y.astype(np.complex64), 0.2, tol=1e-10)
    assert single.dtype == np.complex64
    assert_allclose(single, expected, atol=1e-5)
    assert_allclose(multi_bp(sparse.csr_array(X), y, 0.2, tol=1e-12), expected, atol=1e-8)
    assert_allclose(multi_bp(X.tolist(), y.tolist(), 0.2, tol=1e-12), expected)


def test_alpha_max_of_complex_data(rng):
    X, y = complex_normal(rng, 8, 14), complex_normal(rng, 8, 3)
    largest = alpha_max(X, y, fit_intercept=False)
    assert largest == pytest.approx(np.linalg.norm(X.conj().T @ y, axis=1).max() / 8)
    assert not multi_bp(X, y, largest).any()
    assert multi_bp(X, y, 0.99 * largest).any(axis=1).sum() == 1
    with pytest.raises(ValueError, match="fit_intercept=False"):
        alpha_max(X, y)


def test_a_very_coherent_dictionary_converges(rng):
    X = np.exp(1j * np.pi * np.outer(np.arange(10), np.linspace(-1, 1, 500, endpoint=False)))
    y = X[:, [100, 260, 285]] @ complex_normal(rng, 3, 5) + 0.1 * complex_normal(rng, 10, 5)
    coef = multi_bp(X, y, 0.2, tol=1e-10, max_iter=1000)
    correlation, norms = X.conj().T @ (y - X @ coef) / 10, np.linalg.norm(coef, axis=1)
    assert np.linalg.norm(correlation, axis=1).max() <= 0.2 * (1 + 1e-7)
    assert np.vdot(correlation, coef).real == pytest.approx(0.2 * norms.sum(), rel=1e-7)


@pytest.mark.parametrize("bad", [complex(np.nan, 0), complex(0, np.nan), complex(0, np.inf)])
def test_complex_data_must_be_finite(rng, bad):
    X, y = complex_normal(rng, 8, 14), complex_normal(rng, 8)
    X[2, 3] = bad
    with pytest.raises(ValueError, match=r"NaN|infinity"):
        multi_bp(X, y, 0.1)
