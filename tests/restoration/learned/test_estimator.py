import copy
import io
import pickle
import warnings
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, lfilter, sosfilt
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from sparsetf import GaborTransform, LearnedDenoiser, MDCTTransform, WaveletTransform, WGLDenoiser
from sparsetf.datasets import add_noise, make_ecg, make_speech
from sparsetf.exceptions import RestorationWarning
from sparsetf.io import restore_file
from sparsetf.metrics import sdr
from sparsetf.plotting import plot_learned_neighborhood
from tests.compatibility.test_releases import PublicUnpickler
from tests.restoration.test_conventions import scikit_learn_checks

pytestmark = pytest.mark.filterwarnings("error::sparsetf.exceptions.RestorationWarning")


def clatter(shape, seed=0):
    rng = np.random.default_rng(seed)
    return (0.01 + lfilter([1], [1, -0.99], rng.random(shape) < 1e-3)) * rng.standard_normal(shape)


def blind(x):
    with warnings.catch_warnings(action="ignore", category=RestorationWarning):
        return WGLDenoiser().fit_transform(x)


def quick(**parameters):
    return LearnedDenoiser(**{"dictionary": GaborTransform(128, 64), "max_iter": 120} | parameters)


SPEECH = np.array([make_speech(1, 8000, random_state=seed) for seed in range(12)])
MIXED = add_noise(SPEECH, 0, noise=clatter(SPEECH.shape))
X, Y, NEW_X, NEW_Y = MIXED[:10], SPEECH[:10], MIXED[10:], SPEECH[10:]


@pytest.fixture(scope="module")
def fitted():
    return LearnedDenoiser(max_iter=200).fit(X, Y)


def test_it_removes_noise_that_the_blind_denoiser_cannot(fitted):
    gain = fitted.score(NEW_X, NEW_Y)
    assert gain > sdr(NEW_Y, blind(NEW_X)) + 6
    assert not fitted.is_blind_
    assert fitted.window_lengths_.shape == (3,)


def test_the_validation_gains_are_those_of_two_of_the_ten_pairs(fitted):
    restored = fitted.transform(X), blind(X)
    gains = np.array([[sdr(Y[k], Z[k]) - sdr(Y[k], X[k]) for Z in restored] for k in range(10)])
    reported = fitted.validation_gain_, fitted.blind_validation_gain_
    assert any(np.allclose((a + b) / 2, reported, atol=1e-4) for a, b in combinations(gains, 2))


def test_much_cleaner_input_is_not_damaged(fitted):
    assert_array_equal(fitted.transform(NEW_Y), NEW_Y)
    for snr in (15, 25, 40):
        assert fitted.score(add_noise(NEW_Y, snr, noise=NEW_X - NEW_Y), NEW_Y) > snr - 0.01


def test_padding_changes_nothing(fitted):
    padded = fitted.transform(np.pad(NEW_X[0], 5000))
    assert_array_equal(padded, np.pad(fitted.transform(NEW_X[0]), 5000))


def test_a_signal_of_one_window_is_denoised_too():
    drift = lfilter([1], [1, -0.99], np.random.default_rng(0).standard_normal(SPEECH.shape))
    noisy = add_noise(SPEECH, 0, noise=drift)
    model = quick(dictionary=GaborTransform(1024, 512)).fit(noisy[:10], Y)
    short, clean = noisy[10:, :1000], NEW_Y[:, :1000]
    assert model.score(short, clean) > sdr(clean, short) + 6


def test_a_long_signal_is_restored_as_well_as_its_parts(fitted):
    long = fitted.transform(np.tile(NEW_X.ravel(), 6))
    assert sdr(np.tile(NEW_Y.ravel(), 6), long) > fitted.score(NEW_X, NEW_Y) - 1


@pytest.mark.slow
def test_slow_noise_gets_a_long_window_and_loses_its_offset():
    drift = lfilter([1], [1, -0.999], np.random.default_rng(0).standard_normal(SPEECH.size))
    noisy = SPEECH + drift.reshape(SPEECH.shape) / 30
    model = LearnedDenoiser(max_iter=150).fit(noisy[:10], Y)
    assert model.window_lengths_.max() >= 256
    assert model.score(noisy[10:] + 1, NEW_Y) > 10


def test_clips_of_noise_serve_in_place_of_pairs():
    model = quick(noise=[clatter(30000, 1), clatter(9000, 2)]).fit(Y)
    assert model.score(NEW_X, NEW_Y) > 6
    at_zero = model.set_params(snr_range=(0, 0)).score(NEW_Y)
    assert at_zero == pytest.approx(model.score(NEW_X, NEW_Y), abs=2)


def test_clips_add_to_pairs():
    whistle = np.sin(2.8 * np.arange(8000)) * np.hanning(8000)
    with warnings.catch_warnings(action="ignore", category=RestorationWarning):
        without = quick().fit(X, Y).score(NEW_Y + whistle, NEW_Y)
    assert quick(noise=whistle).fit(X, Y).score(NEW_Y + whistle, NEW_Y) > without + 3


def test_fitting_is_repeatable_in_any_form_and_at_any_scale():
    expected = quick().fit(X, Y).transform(NEW_X)
    assert_array_equal(quick().fit(list(X), tuple(Y)).transform(NEW_X), expected)
    assert_array_equal(quick().fit(X[:, None], Y[:, None]).transform(NEW_X), expected)
    assert sdr(expected, quick().fit(1e-150 * X, 1e-150 * Y).transform(NEW_X)) > 40
    assert not np.array_equal(quick(random_state=1).fit(X, Y).transform(NEW_X), expected)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 7))
def test_no_seed_leaves_the_gains_stuck(seed):
    assert quick(random_state=seed).fit(X, Y).score(NEW_X, NEW_Y) > 8


@pytest.mark.parametrize("joint", ["auto", False])
def test_channels_inform_each_other_unless_kept_apart(joint):
    clean = np.repeat(SPEECH[:, None], 2, axis=1)
    noisy = clean + 0.6 * clatter(clean.shape)
    model = quick(joint=joint).fit(noisy[:10], clean[:10])
    assert model.score(noisy[10:], clean[10:]) > sdr(clean[10:], noisy[10:]) + 5
    is_as_alone = np.array_equal(model.transform(noisy[10:])[0, 0], model.transform(noisy[10, 0]))
    assert is_as_alone == (not joint)


@pytest.mark.parametrize(
    ("length", "message"), [(1, "too little"), (3000, "too little"), (8000, "not clearly better")]
)
def test_with_too_little_data_it_is_the_blind_denoiser(length, message):
    noisy = add_noise(SPEECH[:2], 5)
    with pytest.warns(RestorationWarning, match=message):
        model = quick().fit(noisy[0, : length + 1], SPEECH[0, : length + 1])
    assert model.is_blind_
    assert model.validation_gain_ == model.blind_validation_gain_
    assert_array_equal(model.transform(noisy[1]), blind(noisy[1]))


def test_a_bass_line_is_not_taken_for_the_rumble_that_was_learned(rng):
    rumble = sosfilt(butter(2, 100, fs=8000, output="sos"), rng.standard_normal(SPEECH.shape))
    noisy = add_noise(SPEECH, 0, noise=rumble)
    model = quick(dictionary=GaborTransform(512, 256)).fit(noisy[:10], Y)
    assert model.score(noisy[10:], NEW_Y) > sdr(NEW_Y, blind(noisy[10:])) + 3
    song = NEW_Y[0] + 0.3 * np.sin(2 * np.pi * 65 * np.arange(8000) / 8000)
    with pytest.warns(RestorationWarning, match="does not have the kind of noise"):
        restored = model.transform([song, noisy[11]])
    assert sdr(song, restored[0]) > 30
    assert_array_equal(restored[1], model.transform(noisy[11]))


@pytest.fixture(scope="module")
def from_a_long_ecg():
    rng, ecg = np.random.default_rng(0), make_ecg(150)
    wander = sosfilt(butter(1, 0.2, fs=360, output="sos"), rng.standard_normal(len(ecg)))
    clean = ecg - ecg.mean()
    noisy = add_noise(clean, 3, noise=wander / wander.std() + 0.5 * rng.standard_normal(len(ecg)))
    stages = [GaborTransform(2048, 1024), GaborTransform(32, 16)]
    model = LearnedDenoiser(dictionary=stages, max_iter=300).fit(noisy[:-10800], clean[:-10800])
    return model, noisy[-10800:], clean[-10800:]


@pytest.mark.slow
def test_short_rows_gain_nearly_as_much_as_a_long_signal(from_a_long_ecg):
    model, noisy, clean = from_a_long_ecg
    in_rows = model.transform(noisy.reshape(10, -1)).ravel()
    assert sdr(clean, in_rows) > sdr(clean, model.transform(noisy)) - 2 > 8


@pytest.mark.slow
def test_an_offset_far_beyond_the_noises_is_kept(from_a_long_ecg):
    model, noisy, _ = from_a_long_ecg
    assert model.transform(noisy[:1080] + 100).mean() == pytest.approx(100, abs=0.2)


@pytest.mark.slow
def test_beats_of_another_shape_are_not_cut_in_silence(rng):
    ecg = make_ecg(120)
    muscle = sosfilt(butter(2, (20, 120), "band", fs=360, output="sos"), rng.standard_normal(43200))
    muscle *= 0.1 + (rng.random(432) < 0.5).repeat(100)
    model = quick(dictionary=GaborTransform(64, 32), max_iter=300)
    model.fit(add_noise(ecg, 6, noise=muscle), ecg)
    narrow = make_ecg(30, 200, random_state=1)
    with pytest.warns(RestorationWarning, match="does not have the kind of noise"):
        restored = model.transform(add_noise(narrow, 25, noise=muscle[:6000]))
    assert sdr(narrow, restored) > 24.5


class Halving(LearnedDenoiser):
    """scikit-learn's checks have only labels to pass as y, so half of X takes their place."""

    def fit(self, X, y=None):
        signals = self._check_signals(X)
        return super().fit(X, None if y is None else [row / 2 for row in signals.rows])

    def score(self, X, y):
        return super().score(X, X)


def test_scikit_learn_checks_where_y_is_required():
    with warnings.catch_warnings(action="ignore", category=RestorationWarning):
        results = scikit_learn_checks(Halving())
    assert "check_requires_y_none" in {result["check_name"] for result in results}


@pytest.mark.parametrize("pair", [(Y, X), (X, np.roll(Y, 100, axis=1)), (X, 2 * Y)])
def test_swapped_shifted_or_louder_pairs_are_pointed_out(pair):
    with pytest.warns(RestorationWarning, match="not just noise"):
        quick(max_iter=5).fit(*pair)


def test_given_dictionaries_are_the_stages():
    model = quick(dictionary=[MDCTTransform(256), GaborTransform(90)]).fit(X, Y)
    assert model.window_lengths_.tolist() == [256, 90]
    assert model.score(NEW_X, NEW_Y) > 6


@pytest.mark.slow
@pytest.mark.parametrize("has_pairs", [True, False])
def test_grid_search(has_pairs):
    model = LearnedDenoiser(noise=None if has_pairs else clatter(20000), max_iter=80)
    search = GridSearchCV(model, {"dictionary__window_length": [4, 128]}, cv=2, refit=False)
    with warnings.catch_warnings(action="ignore", category=RestorationWarning):
        search.fit(*((X, Y) if has_pairs else (Y,)))
    assert search.best_params_ == {"dictionary__window_length": 128}


def test_a_pickle_is_small_and_names_only_public_classes(fitted):
    stored = pickle.dumps(fitted)
    assert len(stored) < 100_000
    opened = PublicUnpickler(io.BytesIO(stored)).load()
    assert_array_equal(opened.transform(NEW_X), fitted.transform(NEW_X))


def test_files_are_restored_without_fitting_again(fitted, tmp_path):
    source, target = tmp_path / "noisy.wav", tmp_path / "restored.wav"
    sf.write(source, NEW_X.T / 20, 8000, "DOUBLE")
    with pytest.raises(ValueError, match="first call fit"):
        restore_file(clone(fitted), source, target)
    with pytest.raises(ValueError, match="8000 Hz"):
        restore_file(copy.copy(fitted).set_params(sample_rate=16000), source, target)
    restore_file(fitted, source, target)
    assert_allclose(sf.read(target)[0].T, fitted.transform(NEW_X[None] / 20)[0], atol=1e-6)


def test_the_plot_shows_a_stages_neighborhood(fitted):
    ax = plot_learned_neighborhood(fitted, 1)
    assert_array_equal(ax.collections[0].get_array(), fitted.neighborhoods_[1])
    plt.close(ax.figure)
    with pytest.raises(ValueError, match="from 0 to 2"):
        plot_learned_neighborhood(fitted, 3)


@pytest.mark.parametrize(
    ("parameters", "arguments", "message"),
    [
        ({}, (X,), r"fit\(noisy, clean\), or set noise=clips"),
        ({}, (X, np.arange(10)), "labels"),
        ({}, (X, Y[:, 1:]), "must match"),
        ({}, (Y, Y), "no noise"),
        ({}, (X, 0 * Y), "no signal"),
        ({"noise": "auto"}, (Y,), "noise must be an array"),
        ({"noise": np.ones(9)}, (Y,), "noise is constant"),
        ({"snr_range": 5}, (X, Y), "pair"),
        ({"snr_range": (5, 0)}, (X, Y), r"snr_range\[1\]"),
        ({"validation_fraction": 0}, (X, Y), "validation_fraction"),
        ({"max_iter": 0}, (X, Y), "max_iter"),
        ({"dictionary": WaveletTransform()}, (X, Y), "short-time"),
    ],
)
def test_mistakes_are_named(parameters, arguments, message):
    with pytest.raises(ValueError, match=message):
        LearnedDenoiser(**parameters).fit(*arguments)


def test_the_score_needs_clean_signals(fitted):
    with pytest.raises(ValueError, match="needs the clean signals"):
        fitted.score(NEW_X)


def test_fit_transform_gives_a_series_for_a_series():
    noisy = pd.Series(X[0], index=np.arange(8000) / 8000, name="lead II")
    denoiser = quick(max_iter=10).set_output(transform="pandas")
    with warnings.catch_warnings(action="ignore", category=RestorationWarning):
        restored = denoiser.fit_transform(noisy, Y[0])
    pd.testing.assert_series_equal(restored, denoiser.transform(noisy))
    assert restored.index.equals(noisy.index)


def test_with_clips_clean_signals_may_be_passed_as_y_too():
    denoiser = quick(noise=clatter(16000), max_iter=40)
    with warnings.catch_warnings(action="ignore", category=RestorationWarning):
        alone, twice = clone(denoiser).fit(Y), clone(denoiser).fit(Y, Y)
    assert twice.validation_gain_ == alone.validation_gain_ > 0


def test_joint_signals_of_two_lengths_are_refused_by_score_as_by_transform():
    X = np.array([make_speech(1, 8000, random_state=seed) for seed in range(2)])
    with pytest.warns(RestorationWarning, match="not clearly better"):
        model = LearnedDenoiser(noise=clatter(9000), joint=True, max_iter=3).fit(X)
    for method in (model.transform, model.score):
        with pytest.raises(ValueError, match="one length and type"):
            method([X[0], X[1, :5000]])
