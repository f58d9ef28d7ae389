"""Recordings with channels, batches, and input as scientists have it, in every signal estimator."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sparsetf import (
    DeclickEstimator,
    DeclipEstimator,
    GaborTransform,
    InpaintEstimator,
    LayerDecomposer,
    OGSDenoiser,
    WGLDenoiser,
)
from sparsetf.datasets import add_clicks, add_noise, clip, make_music, make_speech
from sparsetf.exceptions import RestorationWarning
from sparsetf.metrics import sdr
from sparsetf.model_selection import segment

SPEECH, MUSIC = make_speech(0.5, 8000), make_music(0.5, 8000)
STEREO = np.array([SPEECH + 0.3 * MUSIC, 0.8 * SPEECH - 0.2 * MUSIC])


def with_gaps(x):
    return np.where(np.random.default_rng(0).random(x.shape) < 0.15, np.nan, x)


DAMAGE = {
    WGLDenoiser: lambda x: add_noise(x, 5),
    OGSDenoiser: lambda x: add_noise(x, 5),
    LayerDecomposer: lambda x: add_noise(x, 5),
    DeclickEstimator: lambda x: add_clicks(x, 1 + x.shape[-1] // 500, max_length=4),
    DeclipEstimator: lambda x: clip(x, 8),
    InpaintEstimator: with_gaps,
}


@pytest.fixture(params=DAMAGE)
def estimator(request):
    iterates = request.param not in (WGLDenoiser, OGSDenoiser)
    return request.param(max_iter=12) if iterates else request.param()


@pytest.fixture
def damage(estimator):
    return DAMAGE[type(estimator)]


def test_every_form_of_recording_gives_the_same(estimator, damage):
    x = damage(STEREO)
    cube = estimator.fit_transform(np.array([x, x[:, ::-1]]))
    assert cube.shape == (2, *x.shape)
    first, short, mono = estimator.transform([x, x[:, :1000], x[0]])
    assert_array_equal(first, cube[0])
    assert short.shape == (2, 1000)
    assert_array_equal(clone(estimator).set_params(joint=True).fit_transform(x), first)
    apart = clone(estimator).set_params(joint=False).fit_transform(x[None])[0]
    assert_array_equal(apart, estimator.transform(x))
    assert_array_equal(apart[0], mono)


def test_findings_and_scores_follow_the_channels(estimator, damage):
    X, y = np.array([damage(STEREO)] * 3), np.array([STEREO] * 3)
    estimator.fit(X)
    found = [v for name, v in vars(estimator).items() if name.endswith(("std_", "fraction_"))]
    assert {value.shape for value in found} == {(3, 2)}
    error = STEREO - estimator.transform(X)[0]
    expected = 10 * np.log10(np.sum(STEREO**2) / np.sum(error**2))
    assert estimator.score(X, y) == pytest.approx(expected)
    assert estimator.score(X[:1], [1]) == estimator.score(X[:1])


def test_unrelated_silent_and_identical_channels_are_as_apart(estimator, damage):
    speech, music = damage(np.array([SPEECH, 1e6 * MUSIC]))
    x = np.array([speech, np.zeros_like(speech), music, speech])
    assert_array_equal(estimator.fit_transform(x[None])[0], estimator.transform(x))


def test_a_copy_of_a_related_channel_stays_a_copy(estimator, damage):
    x = damage(STEREO)
    assert_array_equal(
        estimator.fit_transform([x[[0, 1, 0]]])[0], estimator.transform([x])[0][[0, 1, 0]]
    )


@pytest.mark.filterwarnings("ignore::sparsetf.exceptions.RestorationWarning")
@pytest.mark.parametrize("length", [250, 500])
def test_a_row_does_not_depend_on_its_batch(estimator, damage, length):
    X = damage(np.concatenate([SPEECH[1000:2500], np.cumsum(MUSIC[:1500])]).reshape(-1, length))
    together = estimator.fit_transform(X)
    assert_array_equal(together, [estimator.transform(x) for x in X])
    assert_array_equal(estimator.set_params(n_jobs=2).transform(X[::-1])[::-1], together)


@given(st.integers(2, 6), st.integers(200, 3000), st.integers(0, 1000))
def test_channels_that_share_a_source_are_related(n_channels, length, seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n_channels + 1, length))
    x[1:] += 2 * rng.standard_normal(length)
    together, apart = (WGLDenoiser(noise=1.0, joint=j).fit_transform(x) for j in (True, False))
    assert (together == apart).all(axis=1).tolist() == [True] + [False] * n_channels


def test_joint_is_checked():
    with pytest.raises(ValueError, match="joint must be one of"):
        WGLDenoiser(joint="yes").fit(SPEECH)
    with pytest.raises(ValueError, match="one length"):
        WGLDenoiser(joint=True).fit([SPEECH, SPEECH[1:]])


def test_epochs_go_through_a_pipeline_and_a_search(rng):
    labels = np.arange(12) % 2
    tones = np.sin(np.outer(0.3 + 0.4 * labels, np.arange(128)))
    X = tones[:, None] * [[1], [0.5], [-1]] + 0.3 * rng.standard_normal((12, 3, 128))
    features = GaborTransform(32, output="magnitude")
    pipeline = make_pipeline(WGLDenoiser(), features, LogisticRegression())
    search = GridSearchCV(pipeline, {"wgldenoiser__joint": ["auto", False]}, cv=2).fit(X, labels)
    assert search.best_score_ == 1


def test_dictionaries_turn_recordings_into_features_and_back():
    X = segment(STEREO, 4)
    assert_array_equal(X[1], STEREO[:, 1000:2000])
    gabor = GaborTransform(64).fit(X)
    features = gabor.transform(list(X))
    assert features.shape == (4, len(gabor.get_feature_names_out()))
    assert_array_equal(np.split(features, 2, axis=1)[1], clone(gabor).fit_transform(X[:, 1]))
    assert_allclose(gabor.inverse_transform(features), X, atol=1e-12)
    with pytest.raises(ValueError, match="shape seen in fit"):
        gabor.transform(X[:, :1])


@pytest.mark.parametrize("shape", [(1500, 12), (1000, 1), (1000, 40)])
def test_time_down_the_rows_is_warned_of(shape, rng):
    with pytest.warns(RestorationWarning, match=r"X\.T") as caught:
        WGLDenoiser().fit(rng.standard_normal(shape).cumsum(axis=0))
    assert {warning.filename for warning in caught} == {__file__}


def test_many_short_signals_are_not_taken_for_a_transposed_table(rng):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*down the rows")
        WGLDenoiser().fit(np.sin(np.arange(40) / 5) + 0.01 * rng.standard_normal((1000, 40)))


def test_masked_means_missing():
    integers = np.round(20_000 * SPEECH).astype(np.int32)
    masked = np.ma.masked_equal(np.where(np.arange(4000) % 9, integers, -(2**31)), -(2**31))
    inpainter = InpaintEstimator(max_iter=12)
    expected = inpainter.fit_transform(masked.astype(float).filled(np.nan))
    assert_array_equal(inpainter.transform(masked), expected)
    assert_array_equal(inpainter.transform([masked])[0], expected)
    for refusing in (WGLDenoiser().fit, GaborTransform().analysis, lambda x: sdr(x, x)):
        with pytest.raises(ValueError, match="InpaintEstimator"):
            refusing(masked)


def test_pandas_output_for_a_series_and_a_new_length():
    series = pd.Series(add_noise(SPEECH, 5), index=np.arange(4000) / 8000, name="lead II")
    denoiser = clone(WGLDenoiser().set_output(transform="pandas"))
    expected = pd.Series(WGLDenoiser().fit_transform(series), series.index, name="lead II")
    pd.testing.assert_series_equal(denoiser.fit_transform(series), expected)
    frame = pd.DataFrame(STEREO[:, :500], index=["left", "right"]).add_prefix("t")
    assert denoiser.transform(frame).columns.equals(frame.columns)
    with config_context(transform_output="pandas"), pytest.raises(ValueError, match="set_output"):
        WGLDenoiser().fit_transform(STEREO[None])


def test_masks_within_lists_are_kept():
    x = SPEECH[:400]
    masked = np.ma.masked_equal(np.where(np.arange(400) % 9, x, -2e9), -2e9)
    inpainter, gabor = InpaintEstimator(max_iter=12), GaborTransform(16).fit([x, x])
    expected = inpainter.fit_transform(np.array([[x, masked.filled(np.nan)]]))
    assert_array_equal(inpainter.transform([[x, masked]]), expected)
    for refusing in (WGLDenoiser().fit, gabor.analysis, gabor.transform):
        with pytest.raises(ValueError, match="InpaintEstimator"):
            refusing([list(x), masked])


@pytest.mark.parametrize("container", [pd.DataFrame, np.ndarray.tolist, list])
def test_recordings_of_different_lengths_need_not_be_arrays(container):
    recordings = [add_noise(STEREO[:, :length], 5) for length in (300, 200)]
    restored = WGLDenoiser().fit_transform([container(x) for x in recordings])
    for result, expected in zip(restored, WGLDenoiser().fit_transform(recordings), strict=True):
        assert_array_equal(result, expected)


def test_channels_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match=r"rows of X\[0\] must have one length"):
        WGLDenoiser().fit([[SPEECH[:300], SPEECH[:200]]])


def test_many_short_recordings_are_not_taken_for_transposed_audio(rng):
    X, gabor = rng.standard_normal((400, 3, 8)), GaborTransform(4)
    assert_allclose(gabor.inverse_transform(gabor.fit_transform(X)), X)
