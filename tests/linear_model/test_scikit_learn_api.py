import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from sparsetf.linear_model import (
    LatentGroupLasso,
    LatentGroupLassoClassifier,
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
]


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
    assert b"solvers" not in pickle.dumps(model)
    assert make_pipeline(model, Ridge()).fit(X, y)[-1].feature_names_in_.tolist() == ["c", "d"]
    with pytest.raises(ValueError, match="feature names"):
        model.predict(X.iloc[:, ::-1])


def test_a_refit_on_arrays_forgets_the_columns(frame):
    model = MultiBPRegressor(0.3).fit(*frame).fit(frame[0].to_numpy()[:, :4].copy(), 1.0 * frame[1])
    assert model.get_feature_names_out().tolist() == ["x2", "x3"]
    assert model.n_features_in_ == 4


@pytest.mark.slow
def test_grid_search_in_worker_processes(frame):
    grid = {"alpha": [0.1, 10.0], "neighborhood": [2, 6]}
    search = GridSearchCV(LatentGroupLasso(), grid, cv=2, n_jobs=2).fit(*frame)
    assert search.best_params_ == {"alpha": 0.1, "neighborhood": 2}
