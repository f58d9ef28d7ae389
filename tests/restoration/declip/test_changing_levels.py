import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sparsetf import DeclipEstimator
from sparsetf.datasets import make_music, make_speech
from sparsetf.metrics import sdr

CLEAN = 2.5 * make_music(2.0)
CLIPPED = CLEAN.clip(-1, 1)


def declip(y):
    return DeclipEstimator(quality="fast", max_iter=60).fit_transform(y)


@pytest.mark.slow
@settings(max_examples=5)
@given(st.integers(0, 100), st.floats(0.1, 0.7))
def test_a_louder_take_is_not_judged_by_a_clipped_one(seed, level):
    host = make_speech(1.5, random_state=seed)
    y = np.concatenate([host, level * CLIPPED, host])
    assert_array_equal(DeclipEstimator().fit(y).clip_level_, [[-level, level]])
    before, guest, after = np.split(declip(y), [len(host), -len(host)])
    assert min(sdr(host, before), sdr(host, after)) > 50
    assert sdr(level * CLEAN, guest) > sdr(CLEAN, CLIPPED) + 6


def test_each_take_of_a_compilation_has_its_own_levels():
    gains = np.array([0.9, 0.3, 0.6])
    spans = DeclipEstimator().fit(np.outer(gains, CLIPPED).ravel()).clip_spans_[0]
    starts, stops, lows, highs = spans[spans[:, 1] - spans[:, 0] > 1024].T
    assert_array_equal([lows, highs], [-gains, gains])
    assert_array_equal([starts // len(CLIPPED), (stops - 1) // len(CLIPPED)], [range(3)] * 2)


@pytest.mark.parametrize(
    "fader",
    [
        lambda t: 0.9 - 0.6 * t,
        lambda t: np.interp(t, [0.4, 0.6], [0.4, 0.9]),
        lambda t: 0.9 * 0.3**t,
    ],
    ids=["fade", "move", "exponential"],
)
@pytest.mark.filterwarnings("ignore:Peaks seem flattened")
def test_a_moving_fader_is_followed(fader):
    gain = fader(np.linspace(0, 1, len(CLEAN)))
    y = np.round(32768 * gain * CLIPPED) / 32768
    plain = sdr(CLEAN, declip(CLIPPED)) - sdr(CLEAN, CLIPPED)
    assert sdr(gain * CLEAN, declip(y)) - sdr(gain * CLEAN, y) > 0.7 * plain


def test_coarse_steps_under_a_fader_are_no_plateaus():
    y = np.round(40 * CLEAN) * np.linspace(1, 0.3, len(CLEAN))
    assert_array_equal(declip(y), y)


def test_channels_have_their_own_spans():
    recording = np.array([CLIPPED, CLEAN])
    declipper = DeclipEstimator().fit(recording[None])
    assert [len(spans) for spans in declipper.clip_spans_[0]] == [1, 0]
    assert declipper.distortion_.tolist() == [["clipping", "none"]]


def test_a_few_clipped_samples_are_found_in_a_long_signal():
    x = np.tile(CLEAN, 20) * np.linspace(1, 1.1, 20 * len(CLEAN))
    level = np.sort(np.abs(x))[-30]
    assert_allclose(DeclipEstimator().fit(x.clip(-level, level)).clipped_fraction_ * len(x), 30)


@pytest.mark.parametrize("gains", [(1, 1e-3), (1e-3, 1), (0.1, 1)])
def test_takes_far_apart_in_level_are_each_restored_as_if_alone(gains):
    alone = sdr(CLEAN, declip(CLIPPED))
    takes = np.split(declip(np.outer(gains, CLIPPED).ravel()), 2)
    for gain, take in zip(gains, takes, strict=True):
        assert sdr(gain * CLEAN, take) > alone - 1
