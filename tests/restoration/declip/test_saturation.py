import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from sparsetf import DeclipEstimator
from sparsetf.datasets import make_music, make_speech
from sparsetf.exceptions import RestorationWarning
from sparsetf.metrics import sdr
from sparsetf.plotting import plot_saturation

CLEAN = 2 * make_music(1.0)
CURVES = {
    "tanh": np.tanh,
    "arctan": np.arctan,
    "one side": lambda x: np.where(x > 0, np.tanh(x), x),
    "limiter": lambda x: 0.25 * x + 0.75 * x.clip(-0.7, 0.7),
    "tanh, then clipped": lambda x: np.tanh(x).clip(-0.9, 0.9),
}


def soft(**parameters):
    return DeclipEstimator(mode="soft", quality="fast", max_iter=60, **parameters)


@pytest.mark.parametrize("name", CURVES)
def test_unknown_curves_are_undone(name):
    y = np.round(32768 * CURVES[name](CLEAN)) / 32768
    assert sdr(CLEAN, soft().fit_transform(y)) > sdr(CLEAN, y) + 15


def test_the_curve_is_the_inverse_whatever_the_scale_and_offset():
    recorded, original = soft().fit(2000 + 300 * np.tanh(CLEAN)).curve_[0]
    assert np.diff(original).min() >= 0
    assert_allclose((original - 2000) / 300, np.arctanh((recorded - 2000) / 300), atol=0.03)


@pytest.mark.parametrize("offset", [0.01, 0.1, -0.3])
def test_a_small_offset_after_the_curve_costs_nothing(offset):
    assert sdr(CLEAN, soft().fit_transform(np.tanh(CLEAN) + offset) - offset) > 40


@pytest.mark.parametrize("period", [60, 130, 250])
def test_a_pulse_wave_that_is_flat_by_nature_is_left_alone(period, rng):
    t = 2 * np.pi * np.arange(3000) / period
    x = np.exp(1.5 * np.sin(t + 0.5 * np.cos(t))) * (1 + 0.03 * np.sin(t / 4.3))
    x += 0.01 * rng.standard_normal(len(t))
    assert_array_equal(soft().fit_transform(x), x)


@pytest.mark.slow
def test_what_is_too_flat_to_invert_is_restored_as_clipped(rng):
    y = np.tanh(3 * CLEAN) + rng.normal(0, 1e-3, len(CLEAN))
    declipper = soft()
    assert sdr(3 * CLEAN, declipper.fit_transform(y)) > sdr(3 * CLEAN, y) + 8
    assert 0.9 < declipper.clip_level_[0, 1] < y.max()


@pytest.mark.parametrize(
    "x",
    [
        CLEAN,
        make_speech(1.0),
        np.sin(np.arange(8000) / 350),
        np.sin(np.arange(8000) / 5) * (2 + np.sin(np.arange(8000) / 300)),
        np.random.default_rng(0).uniform(-1, 1, 8000),
        CLEAN[:100],
        np.zeros(5000),
    ],
    ids=["music", "speech", "slow tone", "tremolo", "uniform noise", "short", "silence"],
)
def test_a_signal_that_is_not_saturated_comes_back_as_it_is(x):
    declipper = soft()
    assert_array_equal(declipper.fit_transform(x), x)
    assert_array_equal(*declipper.curve_[0])


def test_hard_clipping_is_restored_as_in_hard_mode():
    y = CLEAN.clip(-1, 1)
    assert_array_equal(soft().fit_transform(y), soft().set_params(mode="hard").fit_transform(y))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("blur", ["noise", "resampling"])
def test_blurred_clipping_is_no_curve(blur, seed):
    y = make_music(1.5, random_state=seed)
    y = (y / np.quantile(np.abs(y), 0.8)).clip(-1, 1)
    noise = np.random.default_rng(seed).normal(0, 0.004, len(y))
    y = y + noise if blur == "noise" else signal.resample_poly(y, 12, 11)
    assert_array_equal(soft().fit_transform(y), soft().set_params(mode="hard").fit_transform(y))


@pytest.mark.slow
def test_a_late_knee_is_a_curve_and_no_plateau():
    x = make_speech(1.5)
    x /= np.quantile(np.abs(x), 0.95)
    y = x.clip(-0.7, 0.7) + 0.3 * np.tanh((x - x.clip(-0.7, 0.7)) / 0.3)
    assert sdr(x, soft().fit_transform(y)) > sdr(x, y) + 15


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["settling", "drifting", "switching"])
def test_the_calm_between_steps_is_not_saturation(kind, seed):
    rng, t = np.random.default_rng(seed), np.arange(6000)
    steps = rng.standard_normal(20).repeat(300)
    square = signal.square(t / (20 + 9 * seed)) * (1 + 0.3 * np.sin(t / 400))
    x = {
        "settling": signal.lfilter([0.05], [1, -0.95], steps),
        "drifting": steps + 0.1 * np.sin(t / 150),
        "switching": signal.lfilter([0.1], [1, -0.9], square),
    }[kind]
    assert_array_equal(*soft().fit(x).curve_[0])


def test_a_curve_that_runs_away_is_dropped(rng):
    ramp = np.roll(np.linspace(-0.6, 0.4, 1024), 380) + rng.normal(0, 0.0016, 1024)
    assert_array_equal(soft().fit_transform(ramp), ramp)


@pytest.mark.slow
def test_a_given_level_is_never_overruled():
    declipper = soft(clip_level=5).fit(CLEAN.clip(-1, 1))
    assert_array_equal(declipper.clip_level_, [[-5, 5]])
    assert declipper.distortion_ != ["hidden clipping"]


@pytest.mark.slow
def test_hard_mode_leaves_saturation_alone_with_one_warning():
    X = np.array([np.tanh(CLEAN), np.arctan(CLEAN), CURVES["limiter"](CLEAN)])
    declipper = DeclipEstimator()
    with pytest.warns(RestorationWarning, match="mode='soft'") as caught:
        assert_array_equal(declipper.fit_transform(X), X)
    assert set(declipper.distortion_) == {"saturation"}
    assert len(caught) == 1


@pytest.mark.slow
def test_the_plot_shows_recorded_against_original():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    line = plot_saturation([[[-1, 0, 1], [-2, 0, 3]]], ax=figure.subplots()).lines[0]
    assert_array_equal(line.get_xydata(), [[-2, -1], [0, 0], [3, 1]])
    with pytest.raises(ValueError, match="curve_"):
        plot_saturation(np.zeros(5))
