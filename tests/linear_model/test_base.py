"""What both regressors owe to their common base: input formats, hard input and bad input."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression

from sparsetf.linear_model import LatentGroupLasso, MultiBPRegressor
from tests.linear_model.reference import CONTAINERS, Reference, make_data


@pytest.fixture(params=[MultiBPRegressor, partial(LatentGroupLasso, neighborhood=3)], ids="BL")
def make(request):
    return partial(request.param, alpha=0.05, tol=1e-12)


def gap(model, X, y, sample_weight=None):
    groups = getattr(model, "groups_", None)
    reference = Reference(X, y, model.alpha, groups, None, sample_weight, model.fit_intercept)
    return reference.relative_gap(model)


def assert_same_model(left, right, atol=1e-8):
    assert_allclose(left.coef_, right.coef_, atol=atol)
    assert_allclose(left.intercept_, right.intercept_, atol=atol)


@pytest.mark.slow
@pytest.mark.parametrize("container", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_sparse_equals_dense(make, rng, container, fit_intercept):
    X, y = make_data(rng, 40, 60)
    X *= rng.random(X.shape) < 0.3
    X[:, 7], X[:, 8], weights = 0.0, 2.0, rng.uniform(0, 2, 40)
    model = make(fit_intercept=fit_intercept).fit(container(X), y, weights)
    assert gap(model, X, y, weights) <= 1e-11
    assert_same_model(model, make(fit_intercept=fit_intercept).fit(X, y, weights), 1e-7)
    assert_allclose(model.predict(container(X)), model.predict(X))


@pytest.mark.slow
def test_sparse_entries_may_be_unsorted_and_repeated(make, data):
    X, y = data
    rows = np.tile(np.arange(30)[::-1], 20)
    halves = sparse.csc_array((X[rows, np.arange(10).repeat(60)] / 2, rows, 60 * np.arange(11)))
    assert_same_model(make().fit(halves, y), make().fit(X, y))
    assert halves.nnz == 600


@pytest.mark.slow
def test_sparse_input_is_not_made_dense(make, rng):
    places = rng.integers([[2000], [20_000]], size=(2, 40_000))
    X = sparse.csc_array((rng.random(40_000), tuple(places)), shape=(2000, 20_000))
    y = X[:, :300] @ rng.standard_normal(300) + 5
    model = make(alpha=1e-4, tol=1e-6).fit(X[:50, :50], y[:50])  # compiles
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.score(X, y) > 0.5
    assert peak < 0.1 * 8 * np.prod(X.shape)


def test_weights_count_samples(make, data, rng):
    X, y = data
    counts = rng.integers(0, 4, len(X))
    repeated = make().fit(X.repeat(counts, axis=0), y.repeat(counts, axis=0))
    assert_same_model(make().fit(X, y, 0.1 * counts), repeated)


@pytest.mark.slow
@pytest.mark.parametrize("container", [*CONTAINERS, np.asfortranarray])
def test_float32_stays_float32_and_reaches_the_same_gap(make, data, container):
    X, y = (array.astype(np.float32) for array in data)
    model = make().fit(container(X), y)
    assert model.coef_.dtype == model.intercept_.dtype == model.predict(X).dtype == np.float32
    assert_same_model(model, make().fit(X.astype(float), y.astype(float)), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["C", "F"])
def test_memory_mapped_input_is_only_read(make, data, tmp_path, order):
    for name, array in zip("Xy", data, strict=True):
        np.save(tmp_path / name, np.asarray(array, order=order))
    X, y = (np.load(tmp_path / f"{name}.npy", mmap_mode="r") for name in "Xy")
    assert_same_model(make().fit(X, y), make().fit(*data))


def test_strided_integer_and_list_input(make, data):
    X, y = np.round(3 * data[0]), data[1]
    for other in (X.astype(int), X.tolist(), X.repeat(2, axis=1)[:, ::2]):
        assert_same_model(make().fit(other, y), make().fit(X, y))


def test_input_is_left_unchanged(make, data):
    X, y, weights = np.asfortranarray(data[0]), data[1][:, 0].copy(), np.arange(30.0)
    make().fit(X, y, weights)
    assert_array_equal(X, data[0])
    assert_array_equal(y, data[1][:, 0])
    assert_array_equal(weights, np.arange(30))


@pytest.mark.parametrize("change", ["alpha", "large alpha", "y", "X", "features", "tasks"])
def test_a_warm_start_does_not_change_the_optimum(make, rng, change):
    X, y = make_data(rng, 30, 40)
    model = make(warm_start=True).fit(X, y)
    alpha = {"alpha": 0.3, "large alpha": 100.0}.get(change, 0.05)
    X = {"X": 100 * X[:, ::-1], "features": X[:, :20]}.get(change, X)
    y = {"y": -y, "tasks": y[:, 0]}.get(change, y)
    assert gap(model.set_params(alpha=alpha).fit(X, y), X, y) <= 1e-9


def test_a_warm_start_at_the_optimum_stops_at_once(make, data):
    model = make(warm_start=True).fit(*data)
    assert model.n_iter_ > 1
    assert model.fit(*data).n_iter_ == 1


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_zero_constant_and_duplicate_columns(make, data, fit_intercept):
    X, y = data
    X[:, 1], X[:, 3], X[:, 5], X[:, 9] = 0.0, 7.3, X[:, 4], -X[:, 0]
    model = make(fit_intercept=fit_intercept).fit(X, y)
    assert gap(model, X, y) <= 1e-11
    assert not model.coef_[:, [1, 3] if fit_intercept else [1]].any()


def test_badly_scaled_features(make, data):
    X, y = data[0] * np.logspace(-6, 6, 10), data[1]
    assert gap(make(tol=1e-7).fit(X, y), X, y) <= 1e-7


@pytest.mark.parametrize("container", CONTAINERS)
def test_large_means_cost_no_digits(make, data, container):
    X, y = (np.round(array * 2**20) / 2**20 for array in data)  # so that the shift is exact
    assert_allclose(
        make().fit(container(X + 1e9), y + 1e9).coef_, make().fit(X, y).coef_, atol=1e-8
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_extreme_amplitudes(make, data, dtype, scale):
    X, y = ((scale * array).astype(dtype) for array in data)
    assert_allclose(make(alpha=0.05 * scale**2).fit(X, y).coef_, make().fit(*data).coef_, atol=1e-5)


def test_alpha_max_is_where_selection_starts(make, data):
    largest = make().fit(*data).alpha_max_
    for alpha in (largest, 10 * largest):
        model = make(alpha=alpha).fit(*data)
        assert not model.coef_.any()
        assert_allclose(model.intercept_, data[1].mean(axis=0))
    assert make(alpha=0.999 * largest).fit(*data).coef_.any()


@pytest.mark.parametrize("level", [0.0, 0.1, -1e15])
def test_a_constant_target(make, data, level):
    model = make(alpha=1e-30).fit(data[0], np.full(30, level))
    assert not model.coef_.any()
    assert model.intercept_ == pytest.approx(level)


def test_a_single_sample(make):
    assert_allclose(make().fit([[1.0, 2.0]], [3.0]).predict([[5.0, 0.0]]), [3.0])


def test_alpha_zero_is_least_squares(make, data):
    model = make(alpha=0).fit(*data)
    assert_same_model(model, LinearRegression().fit(*data))
    assert model.alpha_max_ == make().fit(*data).alpha_max_
    with pytest.raises(ValueError, match="alpha=0 would make sparse X dense"):
        model.fit(sparse.csr_array(data[0]), data[1])


def test_running_out_of_iterations_warns_with_the_gap(make, data):
    with pytest.warns(ConvergenceWarning) as caught:
        model = make(max_iter=2).fit(*data)
    assert model.n_iter_ == 2
    assert f"duality gap is {model.dual_gap_:.3e}" in str(caught[0].message)
    assert model.dual_gap_ == pytest.approx(gap(model, *data) * data[1].var(axis=0).sum() / 2)


def test_an_unreachable_tolerance_still_ends_at_the_optimum(make, rng):
    warnings.simplefilter("ignore", ConvergenceWarning)  # unless the gap rounds to zero
    X, y = make_data(rng, 30, 300)
    assert gap(make(tol=0, max_iter=600).fit(X, y), X, y) <= 1e-13


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (np.where(X > 2, np.nan, X), y), "X contains NaN"),
        (lambda X, y: (np.where(X > 2, np.nan, X), 0 * y), "X contains NaN"),
        (lambda X, y: (np.where(X > 2, np.inf, X), y, X.max(axis=1) <= 2), "X contains infinity"),
        (lambda X, y: (1e200 * X, 1e100 * y), "overflow"),
        (lambda X, y: (X, np.where(y > 2, np.inf, y)), "y contains NaN or infinity"),
        (lambda X, y: (X, np.array([None, *y[1:, 0]])), "NaN"),
        (lambda X, y: (X[:0], y[:0]), "0 sample"),
        (lambda X, y: (X[:, :0], y), "0 feature"),
        (lambda X, y: (X + 0j, y), "Complex"),
        (lambda X, y: (X, y + 0j), "Complex"),
        (lambda X, y: (X.T, y), "inconsistent numbers of samples"),
        (lambda X, y: (X, y[..., None]), "dim 3"),
        (lambda X, y: (X, y, -np.ones(30)), "sample_weight must be finite and not negative"),
        (lambda X, y: (X, y, np.zeros(30)), "zero for every sample"),
        (lambda X, y: (X, y, np.ones(3)), "one number for each sample"),
    ],
)
def test_bad_data(make, data, spoil, message):
    with pytest.raises(ValueError, match=message):
        make().fit(*spoil(*data))


@pytest.mark.parametrize("weight", [0.0, 1.0, np.inf])
@pytest.mark.parametrize("options", [{}, {"fit_intercept": False}, {"l1_ratio": 0.5}])
@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_missing_value_is_found_whatever_its_features_weight(data, weight, options, value):
    data[0][7, 3] = value
    with pytest.raises(ValueError, match="X contains"):
        MultiBPRegressor(feature_weights={3: weight}, **options).fit(*data)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("alpha", -1),
        ("alpha", np.nan),
        ("alpha", "auto"),
        ("tol", -1),
        ("max_iter", 0),
        ("fit_intercept", "yes"),
        ("warm_start", None),
        ("reweighting", -0.5),
        ("epsilon", 0),
        ("max_reweightings", 1.5),
        ("feature_weights", [1, 2]),
    ],
)
def test_bad_parameters(data, name, value):
    with pytest.raises(ValueError, match=name):
        MultiBPRegressor(**{name: value}).fit(*data)
