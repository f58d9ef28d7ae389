import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sparsetf import LatentGroupLassoCox, LatentGroupLassoCoxCV
from tests.linear_model.reference import (
    CHAIN,
    CONTAINERS,
    Reference,
    derivatives,
    make_survival,
    partial_loss,
    violation,
)

Cox = partial(LatentGroupLassoCox, alpha=0.03, groups=CHAIN, tol=1e-12)
pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")


@pytest.fixture(params=[None, 5], ids=["no ties", "ties"])
def survival(request, rng):
    return make_survival(rng, n_times=request.param)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"l1_ratio": 0.4, "positive": True}, {"group_weights": [0, 1, 2, 1, 1]}],
    ids=str,
)
@pytest.mark.parametrize("container", CONTAINERS)
def test_matches_cvxpy(survival, rng, options, container):
    (X, y), weights = survival, rng.integers(0, 4, 40)
    reference = Reference(X, y[:, 0], 0.03, CHAIN, fit_intercept=False, **options)
    shares = weights / weights.sum()
    coef = reference.solve(lambda cp, eta: partial_loss(y, shares, eta, cp.log_sum_exp))[1]
    assert_allclose(Cox(**options).fit(container(X), y, weights).coef_, coef[0], atol=3e-4)


@given(st.integers(0, 999), st.integers(6, 60), st.sampled_from([None, 2, 9]), st.floats(0, 4))
def test_reaches_the_optimum_with_ties_and_outliers(seed, n_samples, n_times, outlier):
    X, y = make_survival(np.random.default_rng(seed), n_samples, n_times)
    X[y[:, 0].argmin()] *= 10**outlier
    model = Cox(tol=1e-10).fit(X, y)
    descent = derivatives(y, np.full(n_samples, 1 / n_samples), model.predict(X))[0]
    assert violation(model, descent @ X) < 1e-3


def test_the_gap_bounds_the_distance_to_the_optimum(survival):
    def objective(model):
        penalty = 0.03 * np.sqrt([*map(len, CHAIN)]) @ model.group_norms_
        return partial_loss(survival[1], np.full(40, 1 / 40), model.predict(survival[0])) + penalty

    for tol in (0.3, 1e-2, 1e-4):
        model = Cox(tol=tol).fit(*survival)
        assert 0 < objective(model) - objective(Cox().fit(*survival)) <= model.dual_gap_


def test_survival_curves_are_breslows(survival, rng):
    (X, y), weights = survival, rng.uniform(0.5, 2, 40)
    model, (time, event) = Cox().fit(X, y, weights), y.T
    risks = np.exp(model.predict(X))
    steps = weights * event / ((time >= time[:, None]) @ (weights * risks))
    times = np.r_[-1, time, np.inf]
    expected = np.exp(-np.outer(risks, (time <= times[:, None]) @ steps))
    assert_allclose(model.predict_survival_function(X, times), expected)
    assert_allclose(model.predict_survival_function(X, times[5]), expected[:, 5])
    assert_array_equal(model.event_times_, np.unique(time[event > 0]))
    shifted = Cox().fit(X + 1e5, y, weights).predict_survival_function(X + 1e5)
    assert_allclose(shifted, model.predict_survival_function(X), atol=1e-6)


def test_the_score_counts_concordant_pairs(survival, rng):
    (X, y), weights = survival, rng.integers(0, 3, 40)
    X[20:] = X[:20]  # equal risks
    model, (time, event) = Cox().fit(X, y), y.T
    outlasts = (time > time[:, None]) | (time == time[:, None]) & (event == 0)
    pairs = np.outer(weights * event, weights) * outlasts
    risk = model.predict(X)
    expected = np.sum(pairs * (1 + np.sign(risk[:, None] - risk))) / (2 * pairs.sum())
    assert model.score(X, y, weights) == pytest.approx(expected)
    assert np.isnan(model.score(X, y * [1, 0]))


def test_every_form_of_y_gives_the_same_fit(survival):
    X, y = survival
    time, event = y[:, 0], y[:, 1] > 0
    forms = [
        y.tolist(),
        pd.DataFrame({"days": time, "died": event}),
        np.rec.fromarrays([event, time], names="died,days"),
        np.rec.fromarrays([time, event], names="days,died"),
    ]
    for form in forms:
        assert_array_equal(Cox().fit(X, form).coef_, Cox().fit(X, y).coef_)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: y[:, ::-1], "look swapped"),
        (lambda y: y + np.array([0, 1]), "second holds 2"),
        (lambda y: y * [-1, 1], "negative time"),
        (lambda y: y * [1, 0], "no event"),
        (lambda y: y * [np.nan, 1], "NaN"),
        (lambda y: y[:, 0], "two columns"),
        (lambda y: None, "two columns"),
        (lambda y: np.where(y, "dead", "alive"), "must hold numbers"),
        (lambda y: y[1:], "inconsistent numbers"),
    ],
)
def test_bad_targets(survival, spoil, message):
    with pytest.raises(ValueError, match=message):
        Cox().fit(survival[0], spoil(survival[1]))


def test_cross_validation_takes_what_a_fold_adds_to_the_partial_likelihood(rng):
    (X, y), cv = make_survival(rng), KFold(4)
    y[:10, 1] = 0  # a fold without events
    model = LatentGroupLassoCoxCV(groups=CHAIN, alphas=4, eps=0.02, cv=cv, tol=1e-12).fit(X, y)
    for alpha, errors in zip(model.alphas_, model.deviance_path_, strict=True):
        for (train, _), error in zip(cv.split(X), errors, strict=True):
            eta = Cox(alpha=alpha).fit(X[train], y[train]).predict(X)
            known = partial_loss(y[train], np.ones(30), eta[train])
            assert error == pytest.approx((partial_loss(y, np.ones(40), eta) - known) / 5, rel=1e-5)
    assert_allclose(model.coef_, Cox(alpha=model.alpha_).fit(X, y).coef_)


def test_a_fold_may_hold_all_the_events(rng):
    X, y = make_survival(rng)
    y[10:, 1] = 0
    model = LatentGroupLassoCoxCV(alphas=4, eps=0.1, cv=KFold(4))
    assert np.isfinite(model.fit(X, y).deviance_path_).all()
    with pytest.warns(UserWarning, match="undefined on 3 fold"):
        model.set_params(scoring="concordance").fit(X, y)


def test_works_in_pipelines_searches_and_pickles(survival):
    X, y = survival[0], np.rec.fromarrays([survival[1][:, 1] > 0, survival[1][:, 0]])
    alphas, cv = [0.2, 0.05, 0.01], KFold(3)
    search = GridSearchCV(Cox(), {"alpha": alphas}, cv=cv).fit(X, y)
    options = {"groups": CHAIN, "alphas": alphas, "cv": cv, "scoring": "concordance", "tol": 1e-12}
    model = LatentGroupLassoCoxCV(**options).fit(X, y)
    assert_allclose(model.score_path_.mean(axis=1), search.cv_results_["mean_test_score"])
    pipeline = make_pipeline(StandardScaler(), LatentGroupLassoCoxCV(alphas=5)).fit(X, y)
    assert pickle.loads(pickle.dumps(pipeline)).score(X, y) == pipeline.score(X, y) > 0.6
    assert_allclose(
        Cox().path(X, y, alphas=alphas).coefs[:, 1], Cox(alpha=0.05).fit(X, y).coef_, atol=1e-6
    )
