import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import LassoCV, MultiTaskLassoCV
from sklearn.model_selection import GridSearchCV, KFold

from sparsetf.linear_model import (
    LatentGroupLasso,
    LatentGroupLassoCV,
    MultiBPRegressor,
    MultiBPRegressorCV,
)
from tests.linear_model.reference import CHAIN


def assert_same_choice(ours, theirs):
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-6)
    assert ours.alpha_ == pytest.approx(theirs.alpha_)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)


def test_matches_multi_task_lasso_cv(data):
    options = {"cv": 3, "tol": 1e-13, "max_iter": 100_000}
    assert_same_choice(
        MultiBPRegressorCV(**options).fit(*data), MultiTaskLassoCV(**options).fit(*data)
    )


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_matches_lasso_cv_with_sample_weights(data, rng, container):
    X, y, weights = data[0], data[1][:, 0], rng.uniform(0.2, 2, 30)
    options = {"alphas": np.geomspace(1, 1e-3, 8), "cv": 3, "tol": 1e-13, "max_iter": 100_000}
    ours = MultiBPRegressorCV(**options).fit(container(X), y, weights)
    assert_same_choice(ours, LassoCV(**options).fit(X, y, weights))


@pytest.mark.parametrize(
    ("searching", "plain", "options"),
    [
        (LatentGroupLassoCV, LatentGroupLasso, {"groups": dict(zip("abcde", CHAIN, strict=True))}),
        (MultiBPRegressorCV, MultiBPRegressor, {"reweighting": 1.0}),
    ],
)
def test_matches_a_grid_search(data, searching, plain, options):
    cv, options = KFold(3, shuffle=True, random_state=0), {"tol": 1e-13, **options}
    model = searching(alphas=6, cv=cv, **options).fit(*data)
    grid = {"alpha": model.alphas_}
    search = GridSearchCV(plain(**options), grid, cv=cv, scoring="neg_mean_squared_error")
    search.fit(*data)
    assert_allclose(model.mse_path_.mean(axis=1), -search.cv_results_["mean_test_score"], rtol=1e-5)
    assert_allclose(model.coef_, search.best_estimator_.coef_, atol=1e-7)


def test_n_jobs_changes_nothing(data):
    one, two = (LatentGroupLassoCV(groups=CHAIN, alphas=8, n_jobs=n).fit(*data) for n in (1, 2))
    assert_array_equal(one.mse_path_, two.mse_path_)


def test_a_constant_target(data):
    model = MultiBPRegressorCV(alphas=4).fit(data[0], np.full(30, 2.5))
    assert_allclose(model.predict(data[0]), 2.5)


def test_a_fold_without_weight_is_refused(data):
    with pytest.raises(ValueError, match="cv must give folds"):
        MultiBPRegressorCV(cv=3).fit(*data, np.arange(30) >= 10)
