import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from sparsetf.linear_model import (
    LatentGroupLasso,
    LatentGroupLassoClassifier,
    LatentGroupLassoClassifierCV,
    LatentGroupLassoCV,
    MultiBPRegressor,
    MultiBPRegressorCV,
)

SELECTORS = [
    MultiBPRegressor(0.3),
    LatentGroupLasso(0.3, neighborhood=2),
    LatentGroupLassoClassifier(0.1, neighborhood=2),
    MultiBPRegressorCV(alphas=[0.3, 0.5], cv=2),
    LatentGroupLassoCV(alphas=[0.3, 0.5], cv=2, neighborhood=2),
    LatentGroupLassoClassifierCV(alphas=[0.1, 0.2], cv=2, neighborhood=2),
]
pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")


@pytest.mark.filterwarnings("ignore:No features were selected", "ignore:Skipping check")
@pytest.mark.parametrize(
    "estimator",
    [
        MultiBPRegressor(),
        LatentGroupLasso(),
        *(
            pytest.param(estimator, marks=pytest.mark.slow)
            for estimator in (
                MultiBPRegressor(0.01, reweighting=1.0),
                LatentGroupLasso(0.01, neighborhood=2),
                LatentGroupLassoClassifier(),
                MultiBPRegressorCV(),
                LatentGroupLassoCV(),
                LatentGroupLasso(0.01, loss="poisson", tol=1e-10),
                LatentGroupLassoClassifierCV(alphas=3, eps=0.01, cv=2),
                LatentGroupLasso(0.01, neighborhood=2, l1_ratio=0.5),
            )
        ),
    ],
    ids=repr,
)
def test_check_estimator(estimator):
    assert {result["status"] for result in check_estimator(estimator)} <= {"passed", "skipped"}


@pytest.fixture
def frame(rng):
    X = pd.DataFrame(rng.standard_normal((200, 6)), columns=list("abcdef"))
    return X, np.where(X.c + X.d > 0, 2, -2)


@pytest.mark.parametrize("estimator", SELECTORS, ids=repr)
def test_frames_pickles_and_pipelines(estimator, frame):
    X, y = frame
    model = clone(estimator).set_output(transform="pandas").fit(X, y)
    loaded = pickle.loads(pickle.dumps(model))
    assert_array_equal(loaded.predict(X), model.predict(X))
    pd.testing.assert_frame_equal(loaded.transform(X), X[["c", "d"]])
    assert b"_solver" not in pickle.dumps(model)
    assert make_pipeline(model, Ridge()).fit(X, y)[-1].feature_names_in_.tolist() == ["c", "d"]
    with pytest.raises(ValueError, match="feature names"):
        model.predict(X.iloc[:, ::-1])


@pytest.mark.parametrize("estimator", [MultiBPRegressor(0.02), MultiBPRegressorCV(alphas=[0.02])])
def test_select_from_model_keeps_the_support(estimator, data):
    selector = SelectFromModel(estimator).fit(*data)
    assert_array_equal(selector.get_support(), selector.estimator_.get_support())


@pytest.mark.filterwarnings("error")
def test_select_from_model_is_warned_of_dropping_small_coefficients(frame):
    X, y = frame[0], 1e-9 * frame[1]
    selector = SelectFromModel(MultiBPRegressor(0.3e-9)).fit(X, y)
    assert "coef_" in dir(selector.estimator_)  # as a notebook asks, which must not warn
    with pytest.warns(UserWarning, match="drops 2 selected.*threshold=1e-30"):
        selector.get_support()
    assert selector.set_params(threshold=1e-30).get_feature_names_out().tolist() == ["c", "d"]


def test_a_refit_on_arrays_forgets_the_columns(frame):
    model = MultiBPRegressor(0.3).fit(*frame).fit(frame[0].to_numpy()[:, :4].copy(), 1.0 * frame[1])
    assert model.get_feature_names_out().tolist() == ["x2", "x3"]
    assert model.n_features_in_ == 4


@pytest.mark.slow
def test_grid_search_in_worker_processes(frame):
    grid = {"alpha": [0.1, 10.0], "neighborhood": [2, 6]}
    search = GridSearchCV(LatentGroupLasso(), grid, cv=2, n_jobs=2).fit(*frame)
    assert search.best_params_ == {"alpha": 0.1, "neighborhood": 2}
