"""Denoising the channels of a recording together."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from sparsetf import IdentityTransform, MultiBPRegressor, WGLDenoiser
from sparsetf.datasets import make_music, make_speech
from sparsetf.metrics import sdr

SOURCES = np.array([make_speech(1, 8000), make_music(1, 8000)])
SOURCES /= SOURCES.std(axis=1, keepdims=True)
CLEAN = np.random.default_rng(1).standard_normal((8, 2)) @ SOURCES


def lead(clean, noisy, **settings):
    together, apart = (WGLDenoiser(joint=j, **settings).fit_transform(noisy) for j in (True, False))
    return sdr([clean], [together]) - sdr([clean], [apart])


def noises(kind, rng):
    white = 0.5 * rng.standard_normal(CLEAN.shape)
    return {
        "equal": white,
        "unequal": white * np.geomspace(0.3, 3, 8)[:, None],
        "shared": 0.3 * white + 0.5 * rng.standard_normal(CLEAN.shape[1]),
        "colored": lfilter([1], [1, -0.7], white),
    }[kind]


@pytest.mark.parametrize("kind", ["equal", "unequal", "shared", "colored"])
@pytest.mark.parametrize("is_known", [False, True])
def test_eight_channels_of_two_sources_gain_in_any_noise(kind, is_known, rng):
    settings = {"noise": noises(kind, rng)} if is_known else {}
    if kind == "colored" and not is_known:  # a second is too short to tell it from the signal
        settings = {"noise": "colored"}
    assert lead(CLEAN, CLEAN + noises(kind, rng), **settings) > 2


def test_units_do_not_matter(rng):
    noisy, units = CLEAN + noises("equal", rng), np.geomspace(1e-12, 1e12, 8)[:, None]
    denoiser = WGLDenoiser(joint=True)
    assert sdr(denoiser.fit_transform(noisy), denoiser.fit_transform(units * noisy) / units) > 50


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_colored_noise_at_extreme_amplitudes(unit, rng):
    noisy = (CLEAN + noises("colored", rng))[:3]
    denoiser = WGLDenoiser(noise="colored", joint=True)
    assert sdr(denoiser.fit_transform(noisy), denoiser.fit_transform(unit * noisy) / unit) > 50


def test_sources_that_only_leak_into_each_other_are_no_worse(rng):
    clean = np.array([[1, 0.2], [0.2, 1]]) @ SOURCES
    assert lead(clean, clean + 0.3 * rng.standard_normal(clean.shape)) > -0.1


def test_different_sources_that_share_their_white_noise_are_not_mixed(rng):
    noise = np.array([[1, 0], [0.8, 0.6]]) @ rng.standard_normal(SOURCES.shape)
    assert lead(SOURCES, SOURCES + 0.7 * noise) > -0.3  # sharing one window costs a little


def test_a_clean_channel_stays_exact(rng):
    noise = noises("equal", rng) * (np.arange(8) > 0)[:, None]
    restored = WGLDenoiser(noise=noise, joint=True).fit_transform(CLEAN + noise)
    assert_array_equal(restored[0], CLEAN[0])


@pytest.mark.parametrize("n_channels", [2, 8])
@pytest.mark.parametrize("length", [200, 2000])
def test_a_dropout_costs_the_others_nothing_and_stays_silent(n_channels, length, rng):
    clean, gap = CLEAN[:n_channels], slice(3000, 3000 + length)
    noisy = clean + noises("equal", rng)[:n_channels]
    noisy[0, gap] = 0
    denoiser = WGLDenoiser(noise=0.5, joint=True)
    restored, without = denoiser.fit_transform(noisy), denoiser.fit_transform(noisy[1:])
    assert not restored[0, gap].any()
    for part in (gap, slice(None)):
        assert (
            sdr(clean[1:, part], restored[1:, part]) > sdr(clean[1:, part], without[:, part]) - 0.2
        )


def test_fit_learns_each_channels_noise(rng):
    noise = noises("unequal", rng)
    denoiser = WGLDenoiser(noise="fit").fit([CLEAN + noise], [CLEAN])
    assert_allclose(denoiser.noise_std_, [noise.std(axis=1)], rtol=0.05)
    with pytest.raises(ValueError, match="one for each channel"):
        denoiser.transform([CLEAN[:3]])


@pytest.mark.slow
def test_pooled_wgl_is_multiple_basis_pursuit(rng):
    Y = rng.standard_normal((30, 4))
    settings = {"dictionary": IdentityTransform(), "neighborhood": (1, 1), "wiener": False}
    denoiser = WGLDenoiser(shrinkage="pooled-wgl", alpha=0.9, noise=1.0, joint=True, **settings)
    regressor = MultiBPRegressor(0.9 * 2 / 30, fit_intercept=False, tol=1e-12).fit(np.eye(30), Y)
    assert_allclose(denoiser.fit_transform(Y.T), regressor.coef_, atol=1e-8)


def test_pooling_helps_channels_that_share_only_their_support(rng):
    clean = 3 * rng.standard_normal((8, 4000)) * (rng.random(4000) < 0.05)
    noisy = clean + rng.standard_normal(clean.shape)
    settings = {"dictionary": IdentityTransform(), "neighborhood": (1, 1), "noise": 1.0}
    assert lead(clean, noisy, shrinkage="pooled-pew", **settings) > 2


def test_a_clean_channel_does_not_prop_up_the_noise_of_those_pooled_with_it(rng):
    noise = noises("equal", rng) * (np.arange(8) > 0)[:, None]
    noisy = CLEAN + noise
    with_clean, without = (
        WGLDenoiser(shrinkage="pooled-pew", noise=noise[k:], joint=True).fit_transform(noisy[k:])
        for k in (0, 1)
    )
    assert_array_equal(with_clean[0], CLEAN[0])
    assert sdr(CLEAN[1:], with_clean[1:]) > sdr(CLEAN[1:], without) - 0.3


def test_white_noise_under_a_broadband_signal_shows_in_the_weaker_components(rng):
    sources = np.fft.irfft(np.fft.rfft(rng.standard_normal((3, 4000))) / np.arange(1, 2002) ** 0.5)
    clean = rng.standard_normal((12, 3)) @ sources / sources.std()
    denoiser = WGLDenoiser(joint=True)
    assert sdr([clean], [denoiser.fit_transform(clean)]) > 25
    noisy = clean + 0.4 * rng.standard_normal(clean.shape)
    assert sdr([clean], [denoiser.fit_transform(noisy)]) > sdr([clean], [noisy]) + 4
