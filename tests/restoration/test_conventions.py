"""What every signal estimator promises, whatever it restores."""

import pickle
import warnings
from functools import cache, wraps
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator
from sklearn.utils.validation import validate_data

import sparsetf
from sparsetf import (
    DeclickEstimator,
    DeclipEstimator,
    InpaintEstimator,
    LayerDecomposer,
    LearnedDenoiser,
    OGSDenoiser,
    WGLDenoiser,
)
from sparsetf.datasets import add_clicks, add_noise, clip, make_speech
from sparsetf.exceptions import RestorationWarning
from sparsetf.metrics import sdr


class Pretrained(LearnedDenoiser):
    """Checks the signals that it is fitted to, but always has the stages learned from others."""

    def fit(self, X, y=None):
        with warnings.catch_warnings(action="ignore", category=RestorationWarning):
            super().fit(X, y)
            vars(self).update(self.learned())
        return self

    @staticmethod
    @cache
    def learned():
        clean = [make_speech(1, 8000, random_state=seed) for seed in range(4, 12)]
        model = LearnedDenoiser(max_iter=50).fit(add_noise(clean, 5), clean)
        model.is_blind_ = False
        columns = "n_features_in_", "feature_names_in_", *model.get_params()
        return {name: value for name, value in vars(model).items() if name not in columns}


CLEAN = np.stack([make_speech(0.4, 8000, random_state=seed) for seed in range(4)])
DAMAGED = {
    WGLDenoiser: add_noise(CLEAN, 5),
    OGSDenoiser: add_noise(CLEAN, 5),
    LayerDecomposer: add_noise(CLEAN, 5),
    Pretrained: add_noise(CLEAN, 5),
    DeclickEstimator: add_clicks(CLEAN, 8),
    DeclipEstimator: clip(CLEAN, 8),
    InpaintEstimator: np.where(np.arange(CLEAN.shape[1]) % 7 == 3, np.nan, CLEAN),
}


def scikit_learn_checks(estimator):
    """Two checks also demand that signals of a new length are refused, so for them they are."""

    def of_one_length(method):
        def guarded(self, X, *args, **kwargs):
            if hasattr(self, "n_features_in_") and len(getattr(X, "shape", ())) == 2:
                validate_data(self, X, reset=False, skip_check_array=True)
            return method(self, X, *args, **kwargs)

        return wraps(method)(guarded)

    kind = type(estimator)
    guarded = {name: of_one_length(getattr(kind, name)) for name in ("transform", "score")}
    one_dimensional = dict.fromkeys(["check_fit1d", "check_fit2d_predict1d"], "takes a 1-D signal")
    with patch.multiple(kind, **guarded):
        return check_estimator(estimator, expected_failed_checks=one_dimensional, on_skip=None)


@pytest.fixture(params=DAMAGED)
def estimator(request):
    if request.param is Pretrained:
        return Pretrained(dictionary=sparsetf.GaborTransform(64), noise=np.arange(9.0), max_iter=1)
    is_slow = request.param in (DeclipEstimator, InpaintEstimator)
    return request.param(max_iter=20) if is_slow else request.param()


@pytest.fixture
def X(estimator):
    damaged = DAMAGED[type(estimator)].copy()
    damaged.flags.writeable = False
    return damaged


@pytest.mark.filterwarnings("ignore::sparsetf.exceptions.RestorationWarning")
@pytest.mark.slow
def test_scikit_learn_checks(estimator):
    scikit_learn_checks(estimator)


def test_every_form_of_input_gives_the_same_rows(estimator, X):
    matrix = estimator.fit_transform(X)
    assert matrix.shape == X.shape
    assert_array_equal(estimator.transform(X[1]), matrix[1])
    ragged = estimator.transform([X[2], X[0, :1000]])
    assert isinstance(ragged, list)
    assert_array_equal(ragged[0], matrix[2])
    assert_array_equal(ragged[1], clone(estimator).fit_transform(X[0, :1000]))


def test_precision_is_kept_and_integers_keep_their_scale(estimator, X):
    assert estimator.fit_transform(X[0].astype(np.float32)).dtype == np.float32
    integers = np.round(20000 * np.nan_to_num(X[0])).astype(np.int16)
    assert_array_equal(estimator.transform(integers), estimator.transform(integers.astype(float)))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("scale", [1e-20, 3.0, 1e20])
@pytest.mark.slow
def test_scaling_the_input_scales_the_output(estimator, X, scale, dtype):
    expected = estimator.fit_transform(X[0].astype(dtype))
    assert sdr(expected, estimator.transform((scale * X[0]).astype(dtype)) / scale) > 60


@pytest.mark.parametrize("offset", [1, 100])
def test_an_offset_passes_through(estimator, X, offset):
    expected = sdr(CLEAN, estimator.fit_transform(X))
    assert sdr(CLEAN, estimator.transform(X + offset) - offset) == pytest.approx(expected, abs=0.3)


@pytest.mark.filterwarnings("ignore:.*of a signal is clipped")
def test_degenerate_signals_give_finite_output(estimator, X):
    interrupted = np.concatenate([np.zeros(3000), X[0], np.zeros(5000), X[1]])
    signals = [np.zeros(500), np.full(500, 0.3), np.array([0.7]), np.ones(2), interrupted]
    restored = estimator.fit_transform(signals)
    assert all(np.isfinite(x).all() for x in restored)
    assert [len(x) for x in restored] == [len(x) for x in signals]
    assert not restored[0].any()
    assert np.isfinite(estimator.score(signals))


def test_score_with_clean_signals_is_their_sdr(estimator, X):
    assert estimator.fit(X).score(X, CLEAN) == pytest.approx(sdr(CLEAN, estimator.transform(X)))
    with pytest.raises(ValueError, match="must match"):
        estimator.score(X, CLEAN[:, :-1])


def test_pickles_and_more_jobs_give_the_same(estimator, X):
    expected = estimator.fit_transform(X)
    assert_array_equal(pickle.loads(pickle.dumps(estimator)).transform(X), expected)
    assert_array_equal(clone(estimator).set_params(n_jobs=2).fit_transform(X), expected)


def test_data_frames_through_a_pipeline(estimator, X):
    frame = pd.DataFrame(X, index=list("abcd")).add_prefix("t")
    restored = make_pipeline(clone(estimator)).set_output(transform="pandas").fit_transform(frame)
    assert restored.index.equals(frame.index)
    assert restored.columns.equals(frame.columns)
    assert_allclose(restored, estimator.fit_transform(X))


@pytest.mark.parametrize("name", ["WGLDenoiser", "OGSDenoiser", "DeclipEstimator"])
@pytest.mark.parametrize(("ragged", "n_jobs"), [(False, 1), (True, 2)])
@pytest.mark.slow
def test_grid_search(name, ragged, n_jobs):
    model = getattr(sparsetf, name)(**({"max_iter": 20} if name == "DeclipEstimator" else {}))
    X, y = DAMAGED[type(model)], CLEAN
    if ragged:
        X, y = ([row[: 2000 + 300 * i] for i, row in enumerate(rows)] for rows in (X, y))
    grid = {"alpha": [0.5, 50], "neighborhood": [(1, 3)], "dictionary__window_length": [4, 256]}
    search = GridSearchCV(model, grid, cv=2, n_jobs=n_jobs, error_score="raise")
    for clean in (y, None):
        best = search.fit(X, clean).best_params_
        assert (best["alpha"], best["dictionary__window_length"]) == (0.5, 256)
    assert model.dictionary == "auto"


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (np.array([1.0, np.inf]), "infinity"),
        (np.array([]), "empty"),
        ([np.ones(5), np.array([])], r"X\[1\] is empty"),
        (np.ones(8, complex), "Complex.*as the channels"),
        (np.ones((2000, 2)), r"X\.T"),
        (np.ones((2, 3, 4, 5)), "n_signals, n_channels, n_times"),
        (np.ones((3, 2000, 2)), r"X\.transpose"),
        ("noisy.wav", "array of samples"),
    ],
)
def test_bad_signals_are_named(estimator, bad, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(bad)
    with pytest.raises(NotFittedError):
        estimator.transform(CLEAN)
    with pytest.raises(ValueError, match=message):
        estimator.fit(CLEAN[0]).transform(bad)
