"""Noise whose variance is affine in the signal."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparsetf import OGSDenoiser, WGLDenoiser
from sparsetf.datasets import add_noise, make_ecg, make_music, make_spectra, make_speech
from sparsetf.metrics import sdr

SHAPE = make_spectra(1, 4000, n_substances=2)[0][0]


def through_the_root(counts):
    return WGLDenoiser(noise=1.0).fit_transform(2 * np.sqrt(counts + 3 / 8)) ** 2 / 4 - 1 / 8


@pytest.mark.parametrize("peak", [30, 1000])
@pytest.mark.parametrize("noise", ["auto", "poisson"])
def test_counts_do_as_well_as_their_square_root(peak, noise, rng):
    counts = rng.poisson(peak * SHAPE)
    ours = WGLDenoiser(noise=noise).fit_transform(counts)
    assert sdr(peak * SHAPE, ours) > sdr(peak * SHAPE, through_the_root(counts)) - 0.5


@pytest.mark.parametrize(("length", "width", "gain"), [(600, 8, 1), (600, 8, 0.4), (6000, 2, 1)])
def test_a_few_tall_peaks_show_that_they_are_counts(length, width, gain, rng):
    distances = (np.arange(length) - length * np.array([[0.2], [0.4], [0.55], [0.8]])) / width
    rate = 10 + np.array([1000, 300, 600, 100]) @ np.exp(-(distances**2) / 2)
    counts = rng.poisson(rate)
    ours = WGLDenoiser().fit_transform(gain * counts) / gain
    assert sdr(rate, ours) > sdr(rate, through_the_root(counts)) - 1


@pytest.mark.parametrize("Denoiser", [WGLDenoiser, OGSDenoiser])
def test_the_detector_is_reported(Denoiser, rng):
    rate = 100 * make_spectra(1, 30_000)[0][0]
    y = 0.4 * rng.poisson(rate) + 600 + 0.8 * rng.standard_normal(len(rate))
    ((gain, dark, read),) = Denoiser().fit(y).detector_
    assert gain == pytest.approx(0.4, rel=0.1)
    assert dark == pytest.approx(600, abs=1)
    assert gain * (605 - dark) + read**2 == pytest.approx(0.4 * 5 + 0.8**2, rel=0.1)


@pytest.mark.parametrize("mean", [1, 5, 100])
def test_areas_hold_down_to_a_count_a_sample(mean, rng):
    rate = make_spectra(1, 16_000, n_substances=1)[0][0]
    rate *= mean / rate.mean()
    counts = rng.poisson(rate)
    denoised, on_a_line = WGLDenoiser(noise="poisson").fit_transform(counts), rate > mean
    for part in (on_a_line, ~on_a_line):
        assert denoised[part].sum() == pytest.approx(counts[part].sum(), rel=0.03)


@given(st.floats(-20, 20), st.floats(-1000, 1000))
def test_the_units_and_the_dark_level_do_not_matter(exponent, dark):
    counts, unit = np.random.default_rng(0).poisson(200 * SHAPE[:2000]), 10**exponent
    denoise = WGLDenoiser(offset=0).fit_transform
    assert sdr(denoise(counts), denoise(unit * (counts + dark)) / unit - dark) > 40


@pytest.mark.filterwarnings("ignore::sparsetf.exceptions.RestorationWarning")
@pytest.mark.parametrize("make", [make_ecg, make_music, make_speech])
@pytest.mark.parametrize("snr", [0, 20, 60])
def test_audio_and_heartbeats_are_not_taken_for_counts(make, snr):
    x = add_noise(make(), snr)
    assert not WGLDenoiser().fit([x, -x, x + 5]).detector_.any()


def test_poisson_falls_back_on_white_noise_where_the_variance_is_level():
    noisy = add_noise(SHAPE, 10)
    denoiser = WGLDenoiser(noise="poisson").fit(noisy)
    assert not denoiser.detector_.any()
    assert sdr(SHAPE, denoiser.transform(noisy)) > 22


@pytest.mark.slow
def test_the_blind_score_of_counts_sees_the_gain_and_does_not_flatter(rng):
    rate = 30 * np.tile(SHAPE, 10)
    counts = rng.poisson(rate)
    denoiser = WGLDenoiser().fit(counts)
    assert sdr(rate, counts) + 10 < denoiser.score(counts) < denoiser.score(counts, rate)


def test_counts_of_several_channels(rng):
    rates = 60 * make_spectra(3, 2000)[0]
    counts = rng.poisson(rates)
    together, apart = (WGLDenoiser(joint=j).fit_transform(counts) for j in (True, False))
    assert sdr(rates, together) > sdr(rates, apart) - 0.2 > sdr(rates, counts) + 8
