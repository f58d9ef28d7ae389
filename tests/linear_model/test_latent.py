import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sparsetf.linear_model import LatentGroupLasso, MultiBPRegressor, alpha_max
from tests.linear_model.reference import CHAIN, Reference, make_data, runs


@pytest.mark.parametrize("n_tasks", [1, 3])
@pytest.mark.parametrize("group_weights", [None, [1.0, 0.3, 2.0, 0.0, 1.0]])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_matches_cvxpy(rng, n_tasks, group_weights, fit_intercept):
    X, y = make_data(rng, n_tasks=n_tasks)
    weights = rng.uniform(0, 2, len(X))
    model = LatentGroupLasso(
        0.1, CHAIN, None, group_weights, fit_intercept=fit_intercept, tol=1e-12
    )
    reference = Reference(X, y, 0.1, CHAIN, group_weights, weights, fit_intercept)
    least, coef = reference.solve()
    assert reference.objective(model.fit(X, y, weights)) == pytest.approx(least, rel=1e-6)
    assert_allclose(model.coef_, coef, atol=2e-4)


@given(
    seed=st.integers(0, 2**32 - 1),
    shape=st.tuples(st.integers(3, 40), st.integers(1, 60), st.integers(1, 3)),
    correlation=st.sampled_from([0.0, 0.9, 0.9999]),
    fraction=st.sampled_from([0.5, 0.02, 1e-4]),
    tol=st.sampled_from([1e-3, 1e-9]),
)
def test_the_reported_gap_is_the_true_one(seed, shape, correlation, fraction, tol):
    rng = np.random.default_rng(seed)
    X, y = make_data(rng, *shape, correlation)
    groups = [np.unique(rng.integers(shape[1], size=5)) for _ in range(12)]
    alpha = fraction * alpha_max(X, y, groups=groups)
    model = LatentGroupLasso(alpha, groups, tol=tol).fit(X, y)
    gap = Reference(X, y, alpha, model.groups_).relative_gap(model)
    assert gap <= 1.001 * tol
    assert model.dual_gap_ / (y.var(axis=0).sum() / 2) == pytest.approx(gap, abs=1e-11)


def test_latent_vectors_add_up_to_the_coefficients(data):
    model = LatentGroupLasso(0.3, CHAIN).fit(*data)
    total = np.zeros((2, 10))
    for group, latent in zip(model.groups_, model.latent_coef_, strict=True):
        total[:, group] += latent
    assert_allclose(total, model.coef_)
    assert model.active_groups_.tolist() == [g for g in range(5) if model.latent_coef_[g].any()]
    union = {j for g in model.active_groups_ for j in CHAIN[g]}
    assert set(model.get_support(indices=True)) == union < set(range(10))


def test_equals_a_group_lasso_on_copied_columns(data):
    X, y = data
    copies, edges = X[:, np.concatenate(CHAIN)], np.cumsum([len(group) for group in CHAIN])
    disjoint = np.split(np.arange(edges[-1]), edges[:-1])
    assert_allclose(
        LatentGroupLasso(0.05, CHAIN, tol=1e-13).fit(X, y).predict(X),
        LatentGroupLasso(0.05, disjoint, tol=1e-13).fit(copies, y).predict(copies),
        atol=1e-8,
    )


@pytest.mark.parametrize(("length", "groups"), [(3, runs(10, 3)), (1, None), (99, [range(10)])])
def test_a_neighborhood_is_every_run(data, length, groups):
    assert_allclose(
        LatentGroupLasso(0.1, neighborhood=length).fit(*data).coef_,
        LatentGroupLasso(0.1, groups).fit(*data).coef_,
    )


def test_no_groups_give_multi_bp(data):
    assert_allclose(LatentGroupLasso(0.1).fit(*data).coef_, MultiBPRegressor(0.1).fit(*data).coef_)


def test_duplicate_groups_change_nothing(data):
    assert_allclose(
        LatentGroupLasso(0.05, CHAIN * 3, tol=1e-13).fit(*data).coef_,
        LatentGroupLasso(0.05, CHAIN, tol=1e-13).fit(*data).coef_,
        atol=1e-8,
    )


def test_nested_groups_match_cvxpy(data):
    nested = [list(range(size)) for size in range(1, 11)]
    model = LatentGroupLasso(0.05, nested, tol=1e-12).fit(*data)
    assert_allclose(model.coef_, Reference(*data, 0.05, nested).solve()[1], atol=2e-4)


def test_heavy_overlap_at_a_small_alpha_takes_few_iterations(rng):
    X, y = make_data(rng, 60, 300, 1, correlation=0.8)
    alpha = 1e-3 * alpha_max(X, y, neighborhood=8)
    model = LatentGroupLasso(alpha, neighborhood=8, tol=1e-10, max_iter=1000).fit(X, y)
    assert Reference(X, y, alpha, runs(300, 8)).relative_gap(model) <= 1e-10


def test_memory_does_not_grow_with_samples_times_overlap(rng):
    X, y = make_data(rng, 4000, 100, 1)

    def peak(length):
        model = LatentGroupLasso(0.002, neighborhood=length).fit(X[:50], y[:50])  # compiles
        tracemalloc.start()
        model.fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak(25) < 3 * X.nbytes  # copying the columns would take 19 times
