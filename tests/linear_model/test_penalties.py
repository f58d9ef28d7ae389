"""The sparse-group penalty and the constraint to positive coefficients."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

from sparsetf.linear_model import (
    LatentGroupLasso,
    LatentGroupLassoClassifier,
    MultiBPRegressor,
    alpha_max,
    multi_bp,
)
from tests.linear_model.reference import CHAIN, CONTAINERS, Reference, make_data

PENALTIES = [
    {"l1_ratio": 0.5},
    {"l1_ratio": 1.0},
    {"positive": True},
    {"l1_ratio": 0.9, "positive": True},
]


@pytest.fixture(params=PENALTIES, ids=str)
def penalty(request):
    return request.param


@pytest.mark.parametrize("n_tasks", [1, 3])
@pytest.mark.parametrize("container", CONTAINERS)
def test_regression_matches_cvxpy(rng, penalty, n_tasks, container):
    (X, y), weights = make_data(rng, n_tasks=n_tasks), rng.uniform(0, 2, 30)
    reference = Reference(X, y, 0.1, CHAIN, None, weights, **penalty)
    least, coef = reference.solve()
    model = LatentGroupLasso(0.1, CHAIN, tol=1e-12, **penalty).fit(container(X), y, weights)
    assert reference.objective(model) == pytest.approx(least, rel=1e-6)
    assert_allclose(model.coef_, coef, atol=2e-4)
    rough = model.set_params(tol=1e-2).fit(X, y, weights)
    assert reference.objective(rough) - least <= rough.dual_gap_ + 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("n_classes", [2, 3])
def test_classification_matches_cvxpy(rng, penalty, n_classes):
    X, scores = make_data(rng, 40, n_tasks=n_classes)
    y = (scores - scores.mean(axis=0) + rng.gumbel(size=scores.shape)).argmax(axis=1)
    reference = Reference(X, y, 0.02, CHAIN, logistic=True, **penalty)
    model = LatentGroupLassoClassifier(0.02, CHAIN, tol=1e-10, **penalty).fit(X, y)
    assert reference.objective(model) == pytest.approx(reference.solve()[0], abs=1e-7)


def test_rows_match_cvxpy(data, penalty):
    weights = np.linspace(0.5, 2, 10)
    coef = Reference(*data, 0.1, None, weights, fit_intercept=False, **penalty).solve()[1]
    ours = multi_bp(*data, 0.1, feature_weights=weights, tol=1e-12, **penalty)
    assert_allclose(ours.T, coef, atol=2e-4)


@pytest.mark.parametrize("positive", [False, True])
def test_a_ratio_of_one_is_a_lasso_for_each_task(data, positive):
    options = {"positive": positive, "tol": 1e-12}
    data[0][:, 3] = 1.0  # has neither curvature nor a norm to hold it
    ours = LatentGroupLasso(0.05, CHAIN, l1_ratio=1, **options).fit(*data)
    assert_allclose(ours.coef_, Lasso(0.05, **options).fit(*data).coef_, atol=1e-7)


@given(
    seed=st.integers(0, 2**32 - 1),
    shape=st.tuples(st.integers(3, 40), st.integers(1, 60), st.integers(1, 3)),
    correlation=st.sampled_from([0.0, 0.9, 0.9999]),
    fraction=st.sampled_from([0.5, 0.02, 1e-4]),
    l1_ratio=st.sampled_from([0, 0.05, 0.95, 1]),
    positive=st.booleans(),
)
def test_hard_problems_meet_the_optimality_conditions(
    seed, shape, correlation, fraction, l1_ratio, positive
):
    rng = np.random.default_rng(seed)
    X, y = make_data(rng, *shape, correlation)
    groups = [np.unique(rng.integers(shape[1], size=5)) for _ in range(12)]
    options = {"groups": groups, "l1_ratio": l1_ratio, "positive": positive}
    alpha = fraction * (alpha_max(X, y, **options) or 1.0)
    model = LatentGroupLasso(alpha, tol=1e-11, **options).fit(X, y)

    pull = (y - model.predict(X)).T @ X / len(X)
    excess = np.maximum((pull if positive else np.abs(pull)) / alpha - l1_ratio, 0)
    weights = (1 - l1_ratio) * np.sqrt([len(group) for group in model.groups_])
    assert ([np.linalg.norm(excess[:, g]) for g in model.groups_] <= weights + 1e-3).all()
    cost = weights @ [np.linalg.norm(v) for v in model.latent_coef_]
    cost += l1_ratio * np.abs(model.coef_).sum()
    assert np.vdot(pull, model.coef_) == pytest.approx(alpha * cost, abs=1e-8 * y.var())
    assert not positive or model.coef_.min() >= 0


def test_alpha_max_is_where_selection_starts(data, penalty):
    largest = alpha_max(*data, groups=CHAIN, **penalty)
    reference = Reference(*data, 1.001 * largest, CHAIN, **penalty)
    assert_allclose(reference.solve()[1], 0, atol=1e-5)
    assert LatentGroupLasso(0.999 * largest, CHAIN, tol=1e-12, **penalty).fit(*data).coef_.any()


def test_a_weight_of_zero_frees_from_both_terms(data):
    model = MultiBPRegressor(1e3, feature_weights=np.arange(10), l1_ratio=0.5).fit(*data)
    assert_allclose(model.coef_[:, 0], np.polyfit(data[0][:, 0], data[1], 1)[0])


def test_a_warm_start_obeys_a_new_constraint(data):
    model = MultiBPRegressor(0.05, warm_start=True, tol=1e-12).fit(*data)
    cold = MultiBPRegressor(0.05, positive=True, tol=1e-12).fit(*data)
    assert model.coef_.min() < 0
    assert_allclose(model.set_params(positive=True).fit(*data).coef_, cold.coef_, atol=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"l1_ratio": 1.5}, "l1_ratio"),
        ({"positive": "yes"}, "positive"),
        ({"positive": True, "alpha": 0}, "penalty on every feature"),
        ({"positive": True, "feature_weights": np.arange(10)}, "penalty on every feature"),
    ],
)
def test_bad_options(data, options, message):
    with pytest.raises(ValueError, match=message):
        MultiBPRegressor(**options).fit(*data)


def test_complex_data_are_refused(data, penalty):
    with pytest.raises(ValueError, match="need real data"):
        multi_bp(data[0] + 0j, data[1], 0.1, **penalty)
