import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from sparsetf import DeclipEstimator
from sparsetf.datasets import make_music, make_speech

pytestmark = pytest.mark.filterwarnings("ignore:Peaks seem flattened")

NOT_CLIPPED = (-np.inf, np.inf)
MUSIC = make_music()


def detect_levels(y):
    return tuple(DeclipEstimator().fit(y).clip_level_[0])


def tone(period, phase=0.0):
    return np.sin(2 * np.pi * np.arange(8000) / period + phase)


@given(st.floats(0.05, 0.6), st.floats(0.05, 0.6), st.floats(-3, 3), st.floats(1e-3, 1e3))
def test_sharp_levels_are_found_exactly_under_any_offset_and_gain(low, high, offset, gain):
    y = gain * (np.clip(MUSIC, -low, high) + offset)
    if y.min() and y.max():
        assert detect_levels(y) == (y.min(), y.max())


def test_one_side_only():
    assert detect_levels(np.minimum(MUSIC, 0.4)) == (-np.inf, 0.4)
    assert detect_levels(np.maximum(MUSIC, -0.4)) == (-0.4, np.inf)


def test_integer_full_scale_even_if_one_side_is_barely_reached():
    y = np.clip(np.round(60000 * MUSIC), -32000, 32767)
    y[y == -32000] = np.linspace(-32768, -20000, np.sum(y == -32000)).round()
    assert detect_levels(y) == (-32768, 32767)


@pytest.mark.parametrize("period", [16, 48, 100.23])
def test_clipped_tones(period):
    assert detect_levels(np.clip(tone(period), -0.9, 0.9)) == (-0.9, 0.9)


@pytest.mark.parametrize(
    "blur",
    [
        lambda y: y + np.random.default_rng(0).triangular(-1, 0, 1, len(y)) / 32768,
        lambda y: y + np.random.default_rng(0).normal(0, 0.003, len(y)),
        lambda y: resample_poly(y, 160, 147),
    ],
    ids=["dither", "hiss", "resampling"],
)
def test_a_blurred_plateau_is_taken_from_its_inner_edge(blur):
    low, high = detect_levels(blur(np.clip(MUSIC, -0.2, 0.3)))
    assert -0.2 < low < -0.15
    assert 0.24 < high < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("period", [3, 4, 8, 48, 80, 100.23, 480, 2205])
@pytest.mark.parametrize("phase", [0, 0.7])
def test_pure_tones_are_not_clipped(period, phase, rng):
    x = tone(period, phase)
    rounded = [np.round(peak * x) for peak in (20, 127, 1000, 32767)]
    noisy = [x + rng.normal(0, level, len(x)) for level in (1e-4, 0.02)]
    for variant in (x, x.astype(np.float32), *rounded, *noisy):
        assert detect_levels(variant) == NOT_CLIPPED


@given(st.integers(0, 1000), st.sampled_from([make_music, make_speech]), st.sampled_from([7, 15]))
def test_peak_normalised_recordings_are_not_clipped(seed, make, bits):
    assert detect_levels(np.round((2**bits - 1) * make(0.5, random_state=seed))) == NOT_CLIPPED


@given(st.integers(12, 200), st.floats(0, 0.5), st.floats(0, 7))
def test_steady_notes_with_flat_peaks_are_not_clipped(period, overtone, phase):
    assert (
        detect_levels(tone(period + 0.3) + overtone * tone((period + 0.3) / 2, phase))
        == NOT_CLIPPED
    )


def test_a_clipped_tone_under_dither(rng):
    y = np.clip(tone(100.23), -0.7, 0.7) + rng.triangular(-1, 0, 1, 8000) / 32768
    assert detect_levels(y) == pytest.approx((-0.7, 0.7), abs=0.001)


@pytest.mark.slow
@given(st.floats(0.05, 0.6))
def test_a_plateau_that_was_dithered_and_rounded_is_found_whole(level):
    clean, dither = MUSIC, np.random.default_rng(0).triangular(-1, 0, 1, len(MUSIC))
    y = np.round(32768 * np.clip(clean, -level, level) + dither)
    low, high = detect_levels(y)
    assert y[clean <= -level].max() <= low < -32768 * level + 20
    assert y[clean >= level].min() >= high > 32768 * level - 20


@pytest.mark.parametrize("share", [0.002, 0.02, 0.2])
@pytest.mark.parametrize("click", [1.3, 3])
def test_a_click_does_not_hide_the_plateau(share, click):
    level = np.quantile(np.abs(MUSIC), 1 - share)
    y = np.clip(MUSIC, -level, level)
    y[5000] = click * level
    assert detect_levels(y) == pytest.approx((-level, level), rel=1e-3)


def test_a_baseline_is_not_a_plateau(rng):
    pulses = np.maximum(tone(400) - 0.8, 0)
    assert detect_levels(pulses) == NOT_CLIPPED
    assert detect_levels(pulses + rng.normal(0, 0.002, len(pulses))) == NOT_CLIPPED


def test_the_rest_between_pulses_of_both_signs_is_not_a_plateau(rng):
    phase = np.cumsum(np.linspace(1 / 60, 1 / 130, 16000)) % 1
    pulses = np.where(phase < 0.2, np.sin(10 * np.pi * phase), 0)
    for offset in (0, 0.3):
        assert detect_levels(offset + pulses + rng.normal(0, 0.03, len(pulses))) == NOT_CLIPPED


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize("n_steps", [8, 40, 200])
def test_the_top_of_a_staircase_is_not_a_plateau(n_steps, noise, rng):
    for heights in (rng.standard_normal(n_steps), np.arange(n_steps) % 8):
        y = heights.repeat(rng.integers(50, 200, n_steps))
        assert detect_levels(y + noise * rng.standard_normal(len(y))) == NOT_CLIPPED


def test_a_staircase_is_left_alone_at_a_given_level_too(rng):
    y = rng.standard_normal(30).repeat(100).clip(-1, 1)
    with pytest.warns(UserWarning, match="in steps"):
        assert np.array_equal(DeclipEstimator(clip_level=1).fit_transform(y), y)


def test_pulses_that_rise_in_one_sample_are_no_staircase():
    y = np.outer([2, 0.5, 3, 1.5], np.r_[np.zeros(50), np.exp(-np.arange(400) / 40)]).ravel()
    assert detect_levels(y.clip(max=1))[1] == 1
