import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from sparsetf import DeclipEstimator
from sparsetf.datasets import make_music, make_speech
from sparsetf.exceptions import RestorationWarning
from sparsetf.metrics import sdr

CLEAN = 2.5 * signal.resample_poly(make_music(2.0, 4000), 4, 1)
CLIPPED = CLEAN.clip(-1, 1)


def declipper():
    return DeclipEstimator(quality="fast", max_iter=60)


def gain(clean, y):
    return sdr(clean, declipper().fit_transform(y)) - sdr(clean, y)


def high_pass(x, corner):
    return signal.lfilter(*signal.butter(1, corner, "high", fs=16000), x)


@pytest.mark.parametrize(("corner", "offset"), [(2, 0), (10, 0.01), (40, 0)])
def test_clipping_behind_a_capacitor(corner, offset):
    clean, y = (0.7 * high_pass(x, corner) + offset for x in (CLEAN, CLIPPED))
    assert declipper().fit(y).distortion_ == ["tilted clipping"]
    assert gain(clean, y) > 0.7 * gain(CLEAN, CLIPPED)


def test_a_tilt_holds_across_spans_that_lie_apart():
    pause = np.zeros(300_001)
    clean, y = (high_pass(np.concatenate([x, pause, x]), 10) for x in (CLEAN, CLIPPED))
    restored = declipper().fit_transform(y.astype(np.float32))
    for take in (slice(len(CLEAN)), slice(-len(CLEAN), None)):
        assert sdr(clean[take], restored[take]) > sdr(clean[take], y[take]) + 10


def test_a_second_clipping_does_not_hide_the_blur_beneath_it(rng):
    y = np.clip(CLIPPED + rng.normal(0, 0.005, len(CLEAN)), -1, 1)
    level = declipper().fit(y).clip_level_[0, 1]
    assert 0.93 < level <= y[CLEAN > 1].min()


@pytest.mark.filterwarnings("ignore:Peaks seem flattened")
def test_a_rail_at_zero_is_a_plateau_but_a_dropout_is_not():
    counts = np.round(500 + 150 * CLEAN)
    assert_array_equal(declipper().fit(np.maximum(counts - 350, 0)).clip_level_, [[0, np.inf]])
    counts[np.arange(len(counts)) % 3000 < 50] = 0
    assert declipper().fit(counts).clipped_fraction_ == 0


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(0.05, 1))
def test_companded_speech_is_not_clipped(seed, peak):
    x = peak * make_speech(1.5, 8000, random_state=seed)
    step = 2 ** np.floor(np.log2(np.maximum(np.abs(x), 1 / 128))) / 16
    assert declipper().fit(step * (np.floor(x / step) + 0.5)).clipped_fraction_ == 0


def test_a_downmix_of_clipped_channels_is_not_taken_for_fully_located():
    left, right = CLEAN + 0.5 * CLEAN[::-1], CLEAN - 0.5 * CLEAN[::-1]
    with pytest.warns(RestorationWarning, match="mixed down"):
        assert declipper().fit((left.clip(-1, 1) + right.clip(-1, 1)) / 2).clipped_fraction_ > 0


def test_a_plateau_that_a_codec_erased_is_warned_of(tmp_path):
    soundfile.write(tmp_path / "a.ogg", CLIPPED, 16000, compression_level=1.0)
    y = soundfile.read(tmp_path / "a.ogg")[0]
    model = declipper()
    with pytest.warns(RestorationWarning, match="no plateau shows it"):
        assert_array_equal(model.fit_transform(y), y)
    assert model.distortion_ == ["hidden clipping"]


def test_a_wide_blur_under_a_second_clipping_is_restored_too(rng):
    y = (CLIPPED + signal.resample_poly(rng.normal(0, 0.05, len(CLEAN) // 4), 4, 1)).clip(-1, 1)
    at_the_rail = declipper().set_params(clip_level=1).fit_transform(y)
    with pytest.warns(RestorationWarning, match="only in part"):
        assert sdr(CLEAN, declipper().fit_transform(y)) > sdr(CLEAN, at_the_rail) + 2


@pytest.mark.parametrize(
    "y",
    [
        signal.chirp(np.arange(20000), 0.001, 20000, 0.2),
        np.sin(np.arange(20000) / 9 + 3 * np.sin(np.arange(20000) / 200)),
        np.round(100 * np.sin(np.arange(20000) / 300) ** 40) + 7,
    ],
    ids=["sweep", "vibrato", "quantised baseline"],
)
def test_other_piles_of_samples_are_no_plateaus(y):
    assert_array_equal(declipper().fit_transform(y), y)


def test_peaks_stuck_at_the_other_rail_are_restored_like_clipped_ones():
    y = np.where(np.abs(CLEAN) > 1, -CLIPPED, CLEAN)
    assert_array_equal(declipper().fit_transform(y), declipper().fit_transform(CLIPPED))


def test_integers_that_wrapped_around_come_back_exactly():
    x = np.round(32768 * CLEAN)
    model = declipper()
    assert_allclose(model.fit_transform((x + 32768) % 65536 - 32768), x, atol=1e-9)
    assert model.distortion_ == ["overflow"]


def test_overflow_that_cannot_be_undone_is_left_with_a_warning():
    y = np.where(np.abs(CLEAN) > 1.3, -CLIPPED, CLIPPED)
    with pytest.warns(RestorationWarning, match="overflows"):
        assert_array_equal(declipper().fit_transform(y), y)


@pytest.mark.parametrize(
    "y",
    [
        signal.sawtooth(np.arange(8000) / 20),
        np.sin(2.5 * np.arange(8000)),
        np.random.default_rng(0).uniform(-1, 1, 8000),
        (20 * make_speech(1.0)).clip(-1, 1),
    ],
    ids=["sawtooth", "high tone", "noise", "heavy clipping"],
)
@pytest.mark.filterwarnings("ignore:Peaks seem flattened")
def test_other_leaps_are_not_overflow(y):
    assert declipper().fit(y).distortion_ != ["overflow"]


@pytest.mark.parametrize("under_it", [0, 0.05])
@pytest.mark.parametrize("length", [1500, 8000])
@pytest.mark.filterwarnings("ignore:Peaks seem flattened")
def test_a_square_wave_in_music_is_not_overflow(length, under_it):
    music = make_music(1.0)
    square = signal.square(np.arange(length) / 20) + under_it * music[:length]
    assert declipper().fit(np.concatenate([music, square, music])).distortion_ != ["overflow"]
