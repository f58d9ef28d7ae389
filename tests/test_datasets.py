import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import find_peaks

from sparsetf.datasets import add_noise, clip, make_ecg, make_music, make_spectra, make_speech
from sparsetf.metrics import sdr
from sparsetf.model_selection import segment


@pytest.mark.parametrize("make", [make_ecg, make_music, make_speech])
@pytest.mark.parametrize(("duration", "rate"), [(0.001, 1000), (0.6, 8000), (0.3, 44100)])
def test_signals_are_seeded_and_peak_at_one(make, duration, rate):
    x = make(duration, rate)
    assert (len(x), np.abs(x).max()) == (round(duration * rate), 1)
    assert_array_equal(x, make(duration, rate))


@pytest.mark.parametrize("rate", [125, 1000])
def test_the_heart_beats_75_times_a_minute(rate):
    assert len(find_peaks(make_ecg(60, rate), height=0.6)[0]) == pytest.approx(75, abs=1)


def test_spectra_are_linear_in_the_amounts():
    X, amounts = make_spectra(30, 200, n_substances=4)
    assert_allclose(amounts @ np.linalg.lstsq(amounts, X, rcond=None)[0], X, atol=1e-12)
    assert (X.min() > 0, X.max()) == (True, 1)


@given(st.floats(0.5, 60), st.sampled_from([add_noise, clip]))
def test_damage_leaves_each_signal_at_the_asked_ratio(decibels, damage):
    clean = [make_speech(0.1), 5 * make_music(0.2).astype(np.float32)]
    for x, damaged in zip(clean, damage(clean, decibels), strict=True):
        assert damaged.dtype == x.dtype
        assert sdr(x, damaged) == pytest.approx(decibels, abs=0.01)


def test_segments_are_copies_of_consecutive_stretches():
    x = np.arange(10.0)
    assert_array_equal(segment(x, 3), x[:9].reshape(3, 3))
    assert not np.shares_memory(segment(x, 2), x)
    with pytest.raises(ValueError, match="n_segments must be an integer from 1 to 10"):
        segment(x, 11)
