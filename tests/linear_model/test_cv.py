import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.linear_model import LassoCV, MultiTaskLassoCV
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sparsetf.linear_model import (
    LatentGroupLasso,
    LatentGroupLassoClassifier,
    LatentGroupLassoClassifierCV,
    LatentGroupLassoCV,
    MultiBPRegressor,
    MultiBPRegressorCV,
)
from tests.linear_model.reference import CHAIN, CONTAINERS


def assert_same_choice(ours, theirs):
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-6)
    assert ours.alpha_ == pytest.approx(theirs.alpha_)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)


def test_matches_multi_task_lasso_cv(data):
    options = {"cv": 3, "tol": 1e-13, "max_iter": 100_000}
    assert_same_choice(
        MultiBPRegressorCV(**options).fit(*data), MultiTaskLassoCV(**options).fit(*data)
    )


@pytest.mark.parametrize("container", CONTAINERS)
def test_matches_lasso_cv_with_sample_weights(data, rng, container):
    X, y, weights = data[0], data[1][:, 0], rng.uniform(0.2, 2, 30)
    options = {"alphas": np.geomspace(1, 1e-3, 8), "cv": 3, "tol": 1e-13, "max_iter": 100_000}
    ours = MultiBPRegressorCV(**options).fit(container(X), y, weights)
    assert_same_choice(ours, LassoCV(**options).fit(X, y, weights))


@pytest.mark.parametrize(
    ("searching", "plain", "options"),
    [
        (LatentGroupLassoCV, LatentGroupLasso, {"groups": dict(zip("abcde", CHAIN, strict=True))}),
        (MultiBPRegressorCV, MultiBPRegressor, {"reweighting": 1.0, "epsilon": "auto"}),
        (MultiBPRegressorCV, MultiBPRegressor, {"l1_ratio": 0.5, "positive": True}),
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


@pytest.mark.slow
@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_classifier_matches_a_grid_search(data, n_classes):
    X, y = data[0], np.array(["a", "b", "c"])[data[1][:, 0].argsort().argsort() * n_classes // 30]
    options = {"groups": CHAIN, "l1_ratio": 0.3, "tol": 1e-12}
    model = LatentGroupLassoClassifierCV(alphas=5, eps=1e-3, cv=3, **options).fit(X, y)
    plain, grid = LatentGroupLassoClassifier(**options), {"alpha": model.alphas_}
    search = GridSearchCV(plain, grid, cv=3, scoring="neg_log_loss").fit(X, y)
    scores = search.cv_results_["mean_test_score"]
    assert_allclose(model.log_loss_path_.mean(axis=1), -scores, rtol=1e-4)
    assert_allclose(model.predict_proba(X), search.predict_proba(X), atol=1e-6)


def test_one_standard_error_takes_the_largest_alpha_that_is_good_enough(data):
    best, model = (MultiBPRegressorCV(alphas=30, selection=s).fit(*data) for s in ("best", "1se"))
    errors = dict(zip(best.alphas_, best.mse_path_, strict=True))
    limit = errors[best.alpha_].mean() + errors[best.alpha_].std(ddof=1) / np.sqrt(5)
    assert model.alpha_ == max(a for a in errors if errors[a].mean() <= limit) > best.alpha_
    assert_allclose(model.coef_, MultiBPRegressor(model.alpha_).fit(*data).coef_)
    with pytest.raises(ValueError, match="at least two folds"):
        model.set_params(cv=[(np.arange(20), np.arange(20, 30))]).fit(*data)


@pytest.mark.filterwarnings("error")
def test_a_best_alpha_at_an_end_of_the_grid_is_warned_of(data):
    with pytest.warns(UserWarning, match="smallest of the grid"):
        MultiBPRegressorCV(alphas=4, eps=0.5).fit(*data)
    with pytest.warns(UserWarning, match="largest of the grid"):
        MultiBPRegressorCV(alphas=[1e-3, 1e-4]).fit(*data)
    MultiBPRegressorCV(alphas=10).fit(*data)
    assert not MultiBPRegressorCV(alphas=3).fit(data[0], np.ones(30)).coef_.any()


def test_groups_of_samples_reach_the_splitter(data):
    X, y, sites = StandardScaler().fit_transform(data[0]), data[1], np.arange(30) % 7
    expected = MultiBPRegressorCV(alphas=5, cv=GroupKFold(3).split(X, y, sites)).fit(X, y).mse_path_
    model = MultiBPRegressorCV(alphas=5, cv=GroupKFold(3))
    assert_allclose(model.fit(X, y, groups=sites).mse_path_, expected)
    with config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        pipeline = make_pipeline(scaler, model.set_fit_request(sample_weight=True))
        pipeline.fit(X, y, groups=sites, sample_weight=np.ones(30))
    assert_allclose(pipeline[-1].mse_path_, expected, rtol=1e-4)


def test_alphas_that_tie_go_to_the_largest(rng):
    X = rng.standard_normal((40, 5))
    y = X[:, 0] + 0.1 * rng.standard_normal(40)
    # So loose a tolerance leaves the fit where it is from one alpha to the next.
    model = MultiBPRegressorCV(alphas=[0.5, 0.010002, 0.010001, 0.01], tol=1e-3).fit(X, y)
    assert np.ptp(model.mse_path_[1:], axis=0).max() < 1e-12
    assert model.alpha_ == 0.010002


def test_several_l1_ratios_and_a_scorer_match_a_grid_search(data, rng):
    grid, weights = {"alpha": [0.3, 0.03, 1e-3], "l1_ratio": [0.0, 0.9]}, rng.uniform(0, 2, 30)
    common, scoring = {"groups": CHAIN, "tol": 1e-13}, "neg_mean_absolute_error"
    model = LatentGroupLassoCV(alphas=grid["alpha"], l1_ratio=grid["l1_ratio"], cv=3, **common)
    model.set_params(scoring=scoring).fit(*data, weights)
    with config_context(enable_metadata_routing=True):
        scorer = get_scorer(scoring).set_score_request(sample_weight=True)
        plain = LatentGroupLasso(**common).set_fit_request(sample_weight=True)
        search = GridSearchCV(plain, grid, cv=3, scoring=scorer).fit(*data, sample_weight=weights)
    scores = search.cv_results_["mean_test_score"]
    assert_allclose(model.score_path_.mean(axis=2).T.ravel(), scores, rtol=1e-5)
    assert {"alpha": model.alpha_, "l1_ratio": model.l1_ratio_} == search.best_params_
    assert_allclose(model.coef_, search.best_estimator_.coef_, atol=1e-7)
    assert model.mse_path_.shape == (*model.alphas_.shape, 3) == (2, 3, 3)


@pytest.mark.filterwarnings("ignore:The best alpha")
def test_the_classifier_chooses_by_a_scorer(data):
    X, y = data[0], np.where(data[1][:, 0] > np.median(data[1][:, 0]), "high", "low")
    model = LatentGroupLassoClassifierCV(alphas=[0.2, 0.05], cv=3, scoring="roc_auc").fit(X, y)
    grid = {"alpha": model.alphas_}
    search = GridSearchCV(LatentGroupLassoClassifier(), grid, cv=3, scoring="roc_auc").fit(X, y)
    assert_allclose(model.score_path_.mean(axis=1), search.cv_results_["mean_test_score"])


@pytest.mark.filterwarnings("ignore:The best alpha")
@pytest.mark.parametrize("searching", [MultiBPRegressorCV, LatentGroupLassoClassifierCV])
def test_the_grid_goes_on_while_the_error_falls(rng, searching):
    """The target lies in a faint difference between features, as it does in spectra."""
    detail = rng.standard_normal((300, 3))
    X = rng.standard_normal((300, 1)) + 0.003 * detail
    y = detail[:, 0] - detail[:, 1] + X[:, 2] + 0.3 * rng.standard_normal(300)
    y = y if searching is MultiBPRegressorCV else y > 0
    with pytest.warns(UserWarning, match="smallest of the grid"):
        short = searching(alphas=12, cv=3, extend_grid=False).fit(X, y)
    model = searching(alphas=12, cv=3).fit(X, y)
    assert_allclose(np.diff(np.log(model.alphas_)), np.log(1e-3) / 11)
    assert model.alpha_ < short.alphas_[-1] == model.alphas_[11]
    assert model.score(X, y) > max(0.93, short.score(X, y))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("eps", 1e-300),
        ("l1_ratio", []),
        ("l1_ratio", [0.5, 2]),
        ("scoring", "best"),
        ("scoring", ["r2"]),
        ("extend_grid", 3),
    ],
)
def test_bad_parameters(data, name, value):
    with pytest.raises(ValueError, match=name):
        MultiBPRegressorCV(**{name: value}).fit(*data)
