"""Signals with steps, peaks and trends, where Gabor frames alone fall behind."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.signal import lfilter, savgol_filter

from sparsetf import OGSDenoiser, UndecimatedWaveletTransform, WGLDenoiser
from sparsetf.datasets import add_noise, make_music, make_speech
from sparsetf.metrics import sdr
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
    def has_wavelets(x):
        return WGLDenoiser().fit(add_noise(x, 10)).wavelet_alpha_.all()

    assert not any(map(has_wavelets, (make_speech(), make_music())))
    assert all(map(has_wavelets, SIGNALS.values()))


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
    denoiser = WGLDenoiser(noise=1.0, max_attenuation=6)
    left = denoiser.fit_transform(noise)
    assert denoiser.wavelet_alpha_.all()
    assert np.std(left) / np.std(noise) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("refilters", [False, True])
def test_a_short_signal_gets_a_garrote_at_the_reported_threshold(refilters, rng):
    y = SIGNALS["Blocks"][::8] + 0.5 * rng.standard_normal(256)
    denoiser = WGLDenoiser(noise=0.5, wiener=refilters, offset=0).fit(y)
    frame = UndecimatedWaveletTransform("sym4", 6)
    c, energies = frame.analysis(np.pad(y, 128, "symmetric")), frame.atom_energies(256)
    deviations = 0.5 * np.sqrt(np.append(energies[:-1], 0))[:, None]
    expected = frame.synthesis(ew(c, denoiser.wavelet_alpha_[0, 0] * deviations), 512)
    if refilters:
        power = np.minimum((c[:-1] / deviations[:-1]) ** 2, 6).mean(axis=1)
        weak = 0.6 * np.maximum(power - 1 - 2 / np.sqrt(256 * energies[:-1]), 0)
        pilot = np.hypot(
            frame.analysis(expected), np.sqrt(np.append(weak, 0))[:, None] * deviations
        )
        expected = frame.synthesis(wiener(c, deviations, pilot=pilot), 512)
    assert_allclose(denoiser.transform(y), expected[128:-128], atol=1e-4)
    assert not denoiser.window_lengths_.any()


@pytest.mark.parametrize("curve", [np.exp(-np.linspace(0, 6, 300)), np.linspace(0, 1, 300)])
def test_the_ends_of_a_smooth_curve_are_level_with_savitzky_golay(curve, rng):
    noisy, ends = curve + 0.02 * rng.standard_normal((40, 300)), np.r_[:5, -5:0]
    ours, peer = WGLDenoiser().fit(noisy[0]).transform(noisy), savgol_filter(noisy, 61, 3)
    assert np.linalg.norm((ours - curve)[:, ends]) < 1.1 * np.linalg.norm((peer - curve)[:, ends])


def test_the_two_denoisers_differ_on_a_short_signal():
    noisy = add_noise(SIGNALS["ecg"][:256], 10)
    assert sdr(WGLDenoiser().fit_transform(noisy), OGSDenoiser().fit_transform(noisy)) < 60


@pytest.mark.parametrize("pole", [0, -0.5])
def test_the_blend_is_near_the_best_that_the_clean_signal_shows(pole, rng):
    clean = pywt.data.demo_signal("Piece-Regular", 8192) / 10
    noise = 0.5 * lfilter([1], [1, -pole], rng.standard_normal(8192))
    y, frames = clean + noise, map(UndecimatedWaveletTransform, ("sym4", "haar"))
    smooth, steps = (WGLDenoiser(noise=noise, dictionary=d).fit_transform(y) for d in frames)
    best = minimize(lambda w: -sdr(clean, w * smooth + (1 - w) * steps), 0.5, bounds=[(0, 1)])
    assert sdr(clean, WGLDenoiser(noise=noise).fit_transform(y)) > -best.fun - 0.4
    assert -best.fun > sdr(clean, y) + 10
