import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import freqz, lfilter, welch

from sparsetf import GaborTransform, IdentityTransform, MDCTTransform, WGLDenoiser
from sparsetf.datasets import make_ecg, make_music, make_speech
from sparsetf.metrics import sdr
from sparsetf.restoration._denoise._noise._profile import NoiseProfile

LOWPASS = [1.0], [1.0, -0.8]
RESPONSE = np.abs(freqz(*LOWPASS, 513, include_nyquist=True)[1])


def decibels(ratio):
    return 20 * np.log10(ratio)


def coloured(rng, n):
    return 0.02 * lfilter(*LOWPASS, rng.standard_normal(n))


@pytest.mark.parametrize("make", [make_speech, make_music])
@pytest.mark.parametrize("std", [0.02, 0.2])
def test_finds_white_noise(rng, make, std):
    x = make(4)
    denoiser = WGLDenoiser().fit(x + std * rng.standard_normal(len(x)))
    assert denoiser.noise_std_[0] == pytest.approx(std, rel=0.07)


def test_finds_the_spectrum_of_coloured_noise(rng):
    x = make_speech(6)
    spectrum = WGLDenoiser().fit(x + coloured(rng, len(x))).noise_spectrum_[0]
    assert np.abs(decibels(spectrum / (0.02 * RESPONSE))).max() < 1.5


def test_follows_a_slow_change_of_level(rng):
    x = make_speech(20)
    std = 0.05 * 10 ** (np.sin(np.linspace(0, 7, len(x))) / 2)
    envelope = WGLDenoiser().fit(x + std * rng.standard_normal(len(x))).noise_envelope_[0]
    error = decibels(envelope / std[np.linspace(0, len(x) - 1, 128).astype(int)])
    assert np.sqrt(np.mean(error**2)) < 1


LEVELS = {
    "calms down": lambda t: 1 + 17 * (t < 0.2),
    "gets noisy": lambda t: 1 + 5 * (t > 0.6),
    "a noisy middle": lambda t: 1 + 9 * (np.abs(t - 0.5) < 0.16),
    "stairs": lambda t: 3.0 ** np.floor(2.999 * t),
    "rises": lambda t: 10**t,
    "falls": lambda t: 10 - 9 * t,
}


@pytest.mark.parametrize("level", LEVELS.values(), ids=LEVELS)
@pytest.mark.parametrize("length", [12_000, 40_000])
def test_follows_the_level_of_white_noise(rng, level, length):
    x = np.resize(make_ecg(), length)
    std = 0.1 * x.std() * level(np.linspace(0, 1, length))
    envelope = WGLDenoiser().fit(x + std * rng.standard_normal(length)).noise_envelope_[0]
    error = decibels(envelope / std[np.linspace(0, length - 1, 128).astype(int)])
    assert np.mean(np.abs(error)) < 1


def test_both_sides_of_a_step_in_the_noise_do_as_well_as_alone(rng):
    x = np.sin(np.arange(15_000) / 30 + np.sin(np.arange(15_000) / 900))
    y = x + np.where(np.arange(len(x)) < 4000, 0.5, 0.05) * rng.standard_normal(len(x))
    whole = WGLDenoiser().fit_transform(y)
    for part in (slice(4000), slice(4100, None)):
        assert sdr(x[part], whole[part]) > sdr(x[part], WGLDenoiser().fit_transform(y[part])) - 2


@pytest.mark.parametrize("length", [3000, 20_000, 80_000])
@pytest.mark.parametrize("shape", ["a cymbal", "a long quake", "fricatives"])
def test_white_sounds_that_pass_are_not_noise(rng, shape, length):
    t = np.linspace(0, 1, length)
    envelope = {
        "a cymbal": (t > 0.3) * np.exp(-(t - 0.3) / 0.03),
        "a long quake": (t > 0.3) * np.exp(-(t - 0.3) / 0.2),
        "fricatives": (t + 0.1) % 0.25 < 0.02,
    }[shape]
    x = np.sin(np.arange(length) / 20) + envelope * rng.standard_normal(length)
    y = x + 0.02 * rng.standard_normal(length)
    assert sdr(x, WGLDenoiser().fit_transform(y)) > sdr(x, y) - 0.5


@pytest.mark.parametrize("step", [1, 2, 3])
def test_whole_numbers_do_as_well_as_if_the_noise_were_known(rng, step):
    t = np.linspace(0, 1, 6000)
    x = sum(40 / (1 + ((t - place) / 0.01) ** 2) for place in (0.2, 0.5, 0.56)) + 9 * t
    y = step * np.round((x + rng.standard_normal(len(x))) / step)
    blind, told = (WGLDenoiser(noise=noise).fit_transform(y) for noise in ("auto", np.std(y - x)))
    assert sdr(x, blind) > sdr(x, told) - 1


@pytest.mark.slow
def test_noise_is_found_in_each_short_smooth_row(rng):
    t = np.linspace(0, 1, 100)
    X = rng.uniform(0.3, 1, (200, 1)) * (t + np.exp(-(((t - 0.6) / 0.15) ** 2))) + 3
    stds = [WGLDenoiser().fit(x + 0.15 * rng.standard_normal(100)).noise_std_[0] for x in X]
    assert 0.06 < min(stds) < max(stds) < 0.22


@pytest.mark.slow
def test_follows_a_slow_change_of_colour(rng):
    x = make_speech(30)
    rumble, hiss = coloured(rng, len(x)), coloured(rng, len(x)) * (-1) ** np.arange(len(x))
    angle = np.linspace(0, np.pi / 2, len(x))
    noise = np.cos(angle) * rumble + np.sin(angle) * hiss
    followed, steady = (WGLDenoiser(noise=n).fit_transform(x + noise) for n in ("auto", noise))
    assert sdr(x, followed) > sdr(x, steady) + 0.5


@pytest.mark.parametrize("dictionary", ["auto", IdentityTransform()])
@pytest.mark.parametrize("as_clip", [False, True])
def test_ignores_digital_silence(rng, dictionary, as_clip):
    y = 0.1 * rng.standard_normal(100_000)
    y[:30_000] = y[50_000:54_000] = y[70_000:] = 0
    denoiser = WGLDenoiser(dictionary=dictionary, noise=y if as_clip else "auto").fit(y)
    assert denoiser.noise_std_[0] == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("vibrato", [0, 0.015])
def test_a_held_note_is_not_noise(rng, vibrato):
    t = np.arange(48_000) / 16_000
    phase = 2 * np.pi * 220 * (t + vibrato * np.sin(35 * t) / 35)
    x = sum(np.sin(k * phase) / k for k in range(1, 12))
    y = x + 0.09 * rng.standard_normal(len(x))
    assert sdr(x, WGLDenoiser().fit_transform(y)) > sdr(x, y) + 7
    assert sdr(x, WGLDenoiser().fit_transform(x)) > 40


@pytest.mark.parametrize(("length", "std"), [(50, 0.2), (4000, 0.2), (4000, 0)])
def test_the_offset_of_a_clip_is_not_noise(rng, length, std):
    clip = 100 + std * rng.standard_normal(length)
    denoiser = WGLDenoiser(noise=clip).fit(make_speech())
    assert denoiser.noise_std_[0] == pytest.approx(clip.std(), rel=0.05)


def test_a_clip_shows_hum(rng):
    x = make_speech(3)
    t = np.arange(len(x) + 16_000) / 16_000
    hum = sum(0.2 * np.sin(2 * np.pi * 50 * k * t) / k for k in (1, 3, 5))
    noise = hum + 0.005 * rng.standard_normal(len(t))
    error = WGLDenoiser(noise=noise[:16_000]).fit_transform(x + noise[16_000:]) - x
    hum = hum[16_000:]
    assert abs(error @ hum) < 0.1 * hum @ hum
    assert sdr(x, x + error) > sdr(x, x + noise[16_000:]) + 10


def test_each_signal_has_its_own_clip(rng):
    noise = np.array([[0.1], [3.0]]) * rng.standard_normal((2, 8000))
    denoiser = WGLDenoiser(noise=noise).fit(np.ones((2, 100)))
    np.testing.assert_allclose(denoiser.noise_std_, [0.1, 3.0], rtol=0.05)
    with pytest.raises(ValueError, match="2 clips and X has 3 signals"):
        denoiser.transform(np.ones((3, 100)))


@pytest.mark.parametrize("target", ["clean", "labels", None])
def test_fit_learns_the_noise_once(rng, target):
    clean = np.stack([make_speech(6, random_state=seed) for seed in range(2)])
    noisy = clean + coloured(rng, clean.size).reshape(clean.shape)
    y = {"clean": clean, "labels": [0, 1], None: None}[target]
    denoiser = WGLDenoiser(noise="fit").fit(noisy, y)
    assert np.abs(decibels(denoiser.noise_spectrum_ / (0.02 * RESPONSE))).max() < 1.5
    # Later signals are not asked: this one is no louder than the noise that was learned.
    whisper = 0.002 * clean[0]
    assert denoiser.transform(whisper).std() < 0.1 * whisper.std()


@pytest.mark.parametrize(
    "dictionary", [GaborTransform(256), GaborTransform(200, 100, 512), MDCTTransform(256)]
)
def test_deviations_are_those_of_the_coefficients(rng, dictionary):
    measured = np.sqrt(np.mean(np.abs(dictionary.analysis(coloured(rng, 200_000))) ** 2, axis=1))
    profile = NoiseProfile.steady(0.02 * RESPONSE)
    predicted = profile.deviations(dictionary, 200_000, np.dtype(float))[:, 0]
    np.testing.assert_allclose(predicted[1:-1], measured[1:-1], rtol=0.1)


def test_drawn_noise_has_the_spectrum():
    noise = NoiseProfile.steady(RESPONSE).draw(400_000, np.random.RandomState(0))
    spectrum = np.sqrt(welch(noise, nperseg=1024, detrend=False)[1] / 2)
    np.testing.assert_allclose(spectrum[1:-1], RESPONSE[1:-1], rtol=0.1)


@pytest.mark.slow
@given(length=st.integers(1, 3000), seed=st.integers(0, 100), share=st.floats(0, 1))
def test_any_signal_has_finite_noise_and_gains_no_energy(length, seed, share):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.standard_normal(length)) * (rng.random(length) < share)
    denoiser = WGLDenoiser()
    assert np.linalg.norm(denoiser.fit_transform(x)) <= 1.05 * np.linalg.norm(x)
    assert np.isfinite([*denoiser.noise_std_, denoiser.score(x)]).all()


@pytest.mark.parametrize("length", [12_000, pytest.param(240_000, marks=pytest.mark.slow)])
def test_noise_that_stops_over_a_broadband_signal_leaves_the_rest_alone(length, rng):
    spectrum, stop = np.fft.rfft(rng.standard_normal(length)), length // 3
    clean = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1))
    noisy = clean + clean.std() * (np.arange(length) < stop) * rng.standard_normal(length) / 8
    denoised = WGLDenoiser().fit_transform(noisy)
    assert sdr(clean[:stop], denoised[:stop]) > sdr(clean[:stop], noisy[:stop]) + 1
    assert sdr(clean[stop + 100 :], denoised[stop + 100 :]) > 35
