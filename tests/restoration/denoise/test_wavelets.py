"""Signals with steps, peaks and trends, where Gabor frames alone fall behind."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from sparsetf import OGSDenoiser, WGLDenoiser
from sparsetf.datasets import add_noise, make_music, make_speech
from sparsetf.dictionaries import UndecimatedWavelets
from sparsetf.metrics import sdr
from sparsetf.restoration._denoise._blend import blend
from sparsetf.restoration._denoise._noise._profile import NoiseProfile
from sparsetf.restoration._denoise._wavelet_filter import WaveletFilter
from sparsetf.restoration._denoise._whitening import BatchNoise
from sparsetf.restoration._measure._windows import sparsest_frames
from sparsetf.shrinkage import ew, wiener

SIGNALS = {
    "ecg": pywt.data.ecg() - pywt.data.ecg().mean(),
    **{name: pywt.data.demo_signal(name, 2048) for name in ("Blocks", "Piece-Regular", "Doppler")},
}


def thresholded(y, std):
    trend, *details = pywt.swt(y, "sym4", 5, trim_approx=True)
    return pywt.iswt([trend, *(pywt.threshold(d, 3 * std, "hard") for d in details)], "sym4")


@pytest.mark.parametrize("Denoiser", [WGLDenoiser, OGSDenoiser])
def test_ahead_of_wavelet_thresholding(Denoiser):
    leads = []
    for clean in SIGNALS.values():
        noisy = add_noise(clean, 12)
        std = np.std(noisy - clean)
        ours = Denoiser(noise=std).fit_transform(noisy)
        leads.append(sdr(clean, ours) - sdr(clean, thresholded(noisy, std)))
    assert min(leads) > 0
    assert np.mean(leads) > 1.5


def test_audio_is_spared_the_wavelets():
    assert not any(
        sparsest_frames(add_noise(x, 10)[None])[1] for x in (make_speech(), make_music())
    )
    assert all(sparsest_frames(add_noise(x, 10)[None])[1] for x in SIGNALS.values())


@pytest.mark.parametrize("length", [256, 767])
def test_one_sample_more_changes_little_where_the_blend_takes_over(length):
    clean = SIGNALS["Blocks"][150:]
    noisy, denoiser = add_noise(clean, 15), WGLDenoiser()
    first, second = (
        sdr(clean[:n], denoiser.fit_transform(noisy[:n])) for n in (length, length + 1)
    )
    assert first == pytest.approx(second, abs=0.5)


def test_an_explicit_limit_on_attenuation_holds_for_wavelets_too():
    noise = np.random.default_rng(0).standard_normal(2048)
    left = WGLDenoiser(noise=1.0, max_attenuation=6).fit_transform(noise)
    assert sparsest_frames(noise[None])[1]
    assert np.std(left) / np.std(noise) == pytest.approx(0.5, abs=0.03)


def test_the_filter_is_a_garrote_then_a_wiener_filter(rng):
    y = (SIGNALS["Blocks"] + 0.5 * rng.standard_normal(2048)).astype(np.float32)[None]
    frame = UndecimatedWavelets("haar", 2048)
    c, deviations = frame.analysis(frame.mirrored(y)), 0.5 * np.sqrt(frame.atom_energies)[:, None]
    deviations[-1] = 0
    pilot = frame.analysis(frame.synthesis(ew(c, 2.8 * deviations)))
    power = np.minimum((c[0, :-1] / deviations[:-1]) ** 2, 6).mean(axis=1)
    weak = 0.6 * np.maximum(power - 1 - 2 / np.sqrt(2048 * frame.atom_energies[:-1]), 0)
    pilot = np.hypot(pilot, np.sqrt(np.append(weak, 0))[:, None] * deviations)
    expected = frame.cropped(frame.synthesis(wiener(c, deviations, pilot=pilot)))
    noise = BatchNoise([NoiseProfile.steady(0.5)], np.ones(1))
    assert_allclose(WaveletFilter("haar", 0).apply(y, noise), expected, atol=1e-4)


@pytest.mark.parametrize("spectrum", [0.5, np.linspace(0.1, 1, 32)])
def test_the_blend_is_near_the_best_that_the_clean_signal_shows(spectrum):
    clean, profile = (
        pywt.data.demo_signal("Piece-Regular", 8192) / 10,
        NoiseProfile.steady(spectrum),
    )
    y = (clean + profile.draw(8192, np.random.RandomState(0))).astype(np.float32)[None]
    filters = WaveletFilter("sym4", 0), WaveletFilter("haar", 0)
    noise = BatchNoise([profile], np.ones(1))
    smooth, steps = (one.apply(y, noise)[0].astype(float) for one in filters)
    best = minimize(lambda w: -sdr(clean, w * smooth + (1 - w) * steps), 0.5, bounds=[(0, 1)])
    assert sdr(clean, blend(filters, 1.0, y, noise)[0]) > -best.fun - 0.4
    assert -best.fun > sdr(clean, y[0]) + 10
