from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import GridSearchCV

from sparsetf import LatentGroupLasso, LatentGroupLassoCV
from sparsetf.linear_model import alpha_max, latent_group_lasso_path
from tests.linear_model.reference import CHAIN, CONTAINERS, Reference, make_data, violation

Poisson = partial(LatentGroupLasso, alpha=0.1, groups=CHAIN, loss="poisson", tol=1e-12)


@pytest.fixture
def counts(rng):
    X, y = make_data(rng, 60, n_tasks=1)
    return X, rng.poisson(np.exp(y[:, 0] / y.std()))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fit_intercept": False},
        {"l1_ratio": 0.4, "positive": True},
        {"group_weights": [0, 1, 2, 1, 1]},
    ],
    ids=str,
)
@pytest.mark.parametrize("container", CONTAINERS)
def test_matches_cvxpy(counts, rng, options, container):
    (X, y), weights = counts, rng.dirichlet(np.ones(60))
    reference = Reference(X, y, 0.1, CHAIN, **options)
    coef = reference.solve(lambda cp, eta: weights @ (cp.exp(eta) - cp.multiply(y, eta)))[1]
    assert_allclose(Poisson(**options).fit(container(X), y, weights).coef_, coef[0], atol=2e-4)


def test_without_a_penalty_it_is_scikit_learns(counts, rng):
    (X, y), exposure = counts, rng.uniform(0.1, 9, 60)
    data = X, y / exposure, exposure
    ours = Poisson(alpha=0).fit(*data)
    theirs = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12).fit(*data)
    assert_allclose(ours.predict(X), theirs.predict(X))
    assert ours.score(*data) == pytest.approx(theirs.score(*data))


@given(st.integers(0, 999), st.floats(-3, 12), st.floats(0.1, 3), st.sampled_from([8, 50]))
def test_any_size_of_count_reaches_the_optimum(seed, log_mean, spread, n_samples):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_samples, 10))
    y = rng.poisson(np.exp(log_mean + spread * X[:, 3])) + (np.arange(n_samples) == 0)
    model = Poisson(alpha=alpha_max(X, y, groups=CHAIN, loss="poisson") / 50, tol=1e-10).fit(X, y)
    assert violation(model, (y - model.predict(X)) @ X / n_samples) < 1e-3
    assert model.predict(X).mean() == pytest.approx(y.mean())


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_a_rate_only_moves_the_intercept(counts, unit):
    X, y = counts
    scaled, plain = Poisson(alpha=0.1 * unit).fit(X, y * unit), Poisson().fit(X, y)
    assert_allclose(scaled.predict(X), unit * plain.predict(X), rtol=1e-5)


def test_the_gap_bounds_the_distance_to_the_optimum(counts):
    def objective(model):
        penalty = 0.1 * np.sqrt([*map(len, CHAIN)]) @ model.group_norms_
        return mean_poisson_deviance(counts[1], model.predict(counts[0])) / 2 + penalty

    for tol in (0.3, 1e-2, 1e-4):
        model = Poisson(tol=tol).fit(*counts)
        assert 0 < objective(model) - objective(Poisson().fit(*counts)) <= model.dual_gap_


def test_paths_and_cross_validation_match_separate_fits(counts):
    options = {"groups": CHAIN, "loss": "poisson", "tol": 1e-12}
    model = LatentGroupLassoCV(alphas=5, cv=3, **options).fit(*counts)
    grid, scoring = {"alpha": model.alphas_}, "neg_mean_poisson_deviance"
    search = GridSearchCV(Poisson(), grid, cv=3, scoring=scoring).fit(*counts)
    scores = search.cv_results_["mean_test_score"]
    assert_allclose(model.deviance_path_.mean(axis=1), -scores, rtol=1e-5)
    path = latent_group_lasso_path(*counts, alphas=5, fit_intercept=True, **options)
    assert_allclose(path.coefs[:, search.best_index_], model.coef_, atol=1e-6)
    assert path.intercepts[search.best_index_] == pytest.approx(model.intercept_, abs=1e-6)


@pytest.mark.filterwarnings("ignore:The best alpha")
def test_a_fold_may_have_no_counts(counts):
    y = np.where(np.arange(60) < 20, counts[1], 0)
    model = LatentGroupLassoCV(alphas=4, cv=3, loss="poisson").fit(counts[0], y)
    assert np.isfinite(model.deviance_path_).all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [(np.negative, "needs counts"), (np.zeros_like, "zero"), (lambda y: np.c_[y, y], "one target")],
)
def test_bad_targets(counts, spoil, message):
    with pytest.raises(ValueError, match=message):
        Poisson().fit(counts[0], spoil(counts[1]))
    with pytest.raises(ValueError, match="loss must be one of"):
        Poisson(loss="gamma").fit(*counts)


@pytest.mark.parametrize("options", [{}, {"l1_ratio": 0.5, "positive": True}], ids=str)
def test_a_path_with_uneven_steps_matches_separate_fits(counts, options):
    """Each start continues the last step, which must survive a repeat, a leap and a constraint."""
    alphas = [0.5, 0.3, 0.3, 0.2, 0.2 - 1e-12, 0.05, 0.049, 0.02, 1e-3]
    expected = [Poisson(alpha=alpha, **options).fit(*counts).coef_ for alpha in alphas]
    assert_allclose(Poisson(**options).path(*counts, alphas=alphas).coefs.T, expected, atol=1e-6)
