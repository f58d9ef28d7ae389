"""The blind noise estimate never erases a signal, is continuous, and says when it is in doubt."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import butter, fftconvolve, iirpeak, lfilter, resample_poly, sosfilt

from sparsetf import IdentityTransform, LayerDecomposer, OGSDenoiser, WGLDenoiser
from sparsetf.datasets import add_noise, make_ecg, make_music, make_speech
from sparsetf.exceptions import RestorationWarning
from sparsetf.metrics import sdr

pytestmark = pytest.mark.filterwarnings("ignore::sparsetf.exceptions.RestorationWarning")

SPEECH = make_speech(3)


def pulses(t, rng):
    beats = np.cumsum(rng.normal(0.02, 0.001, int(t[-1] / 0.015) + 2))
    nearest = np.abs(t - beats[np.searchsorted(beats - 0.01, t).clip(1) - 1])
    return np.exp(-((nearest / 0.001) ** 2))


def oscillation(t, rng):
    return np.sin(2 * np.pi * rng.uniform(40, 150) * t + 3 * np.sin(7 * t)) * (2 + np.sin(11 * t))


def one_over_f(t, rng):
    spectrum = np.fft.rfft(rng.standard_normal(len(t)))
    return np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** rng.uniform(0.6, 1), len(t))


def steps(t, rng):
    return rng.standard_normal(13)[np.searchsorted(np.sort(rng.uniform(0, t[-1], 12)), t)]


def peaks(t, rng):
    places, widths = rng.uniform(0, t[-1], (15, 1)), t[-1] * rng.uniform(0.002, 0.01, (15, 1))
    return np.sum(1 / (1 + ((t - places) / widths) ** 2), axis=0) + np.sin(2 * t / t[-1])


def note(t, rng):
    phase = 2 * np.pi * rng.uniform(100, 400) * (t + 0.005 * np.sin(33 * t) / 33)
    return sum(np.sin(k * phase + rng.uniform(0, 6)) / k for k in range(1, 8))


def distorted(t, rng):
    chords = [sum(note(t, rng) for _ in range(3)) for _ in range(4)]
    return np.tanh(np.choose((t // 0.5).astype(int) % 4, chords))


families = st.sampled_from([pulses, oscillation, one_over_f, steps, peaks, note, distorted])
rates, seeds = st.sampled_from([8000, 16_000, 44_100]), st.integers(0, 1000)


def generate(family, length, rate, seed):
    x = family(np.arange(length) / rate, np.random.default_rng(seed))
    return (x - x.mean()) / x.std()


def gain(clean, noisy, **settings):
    return sdr(clean, WGLDenoiser(**settings).fit_transform(noisy)) - sdr(clean, noisy)


def cautions(x, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RestorationWarning)
        WGLDenoiser(**settings).fit_transform(x)
    return [str(warning.message) for warning in caught]


def rumble(length, edge, rng):
    noise = sosfilt(butter(4, edge, output="sos"), rng.standard_normal(length))
    return noise / noise.std() + 0.03 * rng.standard_normal(length)


# These two hold something like hiss of their own, this many dB down: the top octave, and aliases.
AS_IF_NOISE = {one_over_f: 35, distorted: 22}


@pytest.mark.slow
@settings(max_examples=40)
@given(families, st.integers(1500, 50_000), rates, seeds, st.sampled_from([5, 20, 40, 90]))
def test_no_signal_ends_worse_than_it_began(family, length, rate, seed, snr):
    x = generate(family, length, rate, seed)
    denoiser = (WGLDenoiser, OGSDenoiser)[seed % 2]()
    restored = denoiser.fit_transform(add_noise(x, snr, random_state=seed + 1))
    assert sdr(x, restored) > min(snr - 0.5, AS_IF_NOISE.get(family, 75))


@pytest.mark.parametrize("family", [pulses, oscillation, one_over_f, note])
def test_the_residual_layer_takes_no_signal(family):
    x = generate(family, 9000, 8000, 0)
    *_, residual = LayerDecomposer().fit(x).decompose(x)
    assert sdr(x, x - residual) > 22


@pytest.mark.slow
@given(families, st.sampled_from([1023, 4095, 8191, 9999, 16_383, 23_999, 29_240]), rates, seeds)
def test_one_sample_more_or_other_noise_changes_little(family, length, rate, seed):
    x = generate(family, length + 1, rate, seed)
    noisy, other = add_noise(x, 10, random_state=seed + 1), add_noise(x, 10, random_state=seed + 2)
    usual = gain(x, noisy)
    assert gain(x[:-1], noisy[:-1]) == pytest.approx(usual, abs=0.75)
    # What another draw of the noise changes even when its level is known does not count.
    luck = gain(x, other, noise=0.1**0.5) - gain(x, noisy, noise=0.1**0.5)
    assume(family is not one_over_f or length > 5000)  # see the next test
    assert gain(x, other) - luck == pytest.approx(usual, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("length", [1023, 4095])
def test_noise_that_barely_shows_under_a_slope_goes_in_part(length):
    clean = np.array([generate(one_over_f, length, 8000, seed) for seed in range(30)])
    noisy = add_noise(clean, 10, random_state=99)
    blind, told = (
        np.array([gain(*pair, noise=noise) for pair in zip(clean, noisy, strict=True)])
        for noise in ("auto", 0.1**0.5)
    )
    assert blind.min() > -1
    assert blind.mean() > 0.5 * told.mean()


@pytest.mark.slow
@given(st.sampled_from([pulses, oscillation, steps, peaks, note]), st.sampled_from([2, 4]), seeds)
def test_upsampled_hiss_is_found_too(family, factor, seed):
    noisy = add_noise(generate(family, 12_000, 16_000, seed), 10, random_state=seed + 1)
    denoiser = WGLDenoiser().fit(resample_poly(noisy, factor, 1))
    assert denoiser.noise_std_[0] == pytest.approx(0.1**0.5, rel=0.15)


@pytest.mark.parametrize("factor", [1, 3])
@pytest.mark.parametrize("edge", [0.01, 0.04])
def test_rumble_under_speech_goes_at_any_rate(edge, factor, rng):
    x = resample_poly(SPEECH, factor, 1)
    noise = 0.5 * x.std() * rumble(len(x), edge / factor, rng)
    assert gain(x, x + noise) > gain(x, x + noise, noise=noise, max_attenuation=25) - 2


def test_noise_is_found_between_gated_pauses():
    noisy = add_noise(SPEECH, 10)
    is_open = fftconvolve(np.abs(SPEECH) > 0.3 * SPEECH.std(), np.ones(1600), "same") > 0.5
    gate = 0.05 + 0.95 * fftconvolve(is_open, np.hanning(161) / 80, "same")
    assert gain(gate * SPEECH, gate * noisy) > gain(SPEECH, noisy) - 2


@pytest.mark.parametrize("cutoff", [0.5, 0.75])
def test_hiss_is_found_below_the_wall_of_a_codec(cutoff, rng):
    music = make_music(3)
    tilted = lfilter([1], [1, -0.95], rng.standard_normal(len(music)))
    x = music / music.std() + 0.3 * tilted / tilted.std()  # leaves the hiss a narrow plateau
    spectrum = np.fft.rfft(x + 0.2 * rng.standard_normal(len(x)))
    spectrum[int(cutoff * len(spectrum)) :] = 0
    denoiser = WGLDenoiser(noise="white").fit(np.fft.irfft(spectrum))
    assert denoiser.noise_spectrum_[0, 100] == pytest.approx(0.22, rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_a_background_under_bursts_of_its_own_kind_stays(seed):
    rng = np.random.default_rng(seed)
    draws = rng.standard_normal((2, 40_000))
    tremor, shocks = sosfilt(butter(2, [0.02, 0.2], "band", output="sos"), draws)
    is_on = fftconvolve(rng.random(40).repeat(1000) < 0.4, np.hanning(400) / 200, "same")
    x = tremor + 4 * is_on * shocks
    assert sdr(x, WGLDenoiser().fit_transform(x)) > 25


@pytest.mark.parametrize("seed", range(4))
def test_chords_under_drums_stay(seed):
    rng, t = np.random.default_rng(seed), np.arange(64_000) / 16_000
    pitches = 110 * 2 ** (rng.integers(0, 36, (8, 12)) / 12)
    chords = np.sin(2 * np.pi * pitches[(t // 0.5).astype(int)] * t[:, None]).sum(axis=1)
    drums = lfilter([1], [1, -0.8], rng.standard_normal(len(t))) * np.exp(-(t % 0.4) / 0.06)
    x = chords / chords.std() + 1.5 * drums / drums.std()
    assert sdr(x, WGLDenoiser().fit_transform(x)) > 22


@pytest.mark.parametrize("frequency", [41, 55, 110])
def test_a_bass_note_under_speech_stays(frequency):
    x = SPEECH + SPEECH.std() * np.sin(2 * np.pi * frequency / 16_000 * np.arange(len(SPEECH)))
    assert gain(x, add_noise(x, 20)) > 0


def test_a_slowly_sampled_background_stays(rng):
    x = SPEECH + 0.5 * SPEECH.std() * rumble(len(SPEECH), 0.04, rng)
    assert sdr(x, WGLDenoiser(sample_rate=250).fit_transform(x)) > 25


@pytest.mark.parametrize("make", [make_speech, make_music])
@pytest.mark.parametrize("snr", [0, 20, 90])
def test_speech_and_music_raise_no_warning(make, snr):
    assert cautions(add_noise(make(2), snr)) == []


@pytest.mark.parametrize("snr", [5, 15])
def test_heartbeats_in_hiss_are_not_said_to_be_colored_noise(snr):
    rows = np.resize(make_ecg(), (8, 1800))
    assert cautions(add_noise(rows, snr)) == []


def test_a_short_cymbal_below_the_wall_of_a_codec_stays(rng):
    spectrum = np.fft.rfft(rng.standard_normal(1000))
    spectrum[380:] = 0
    x = np.fft.irfft(spectrum) + 3 * np.sin(np.arange(1000) / 9)
    assert sdr(x, WGLDenoiser().fit_transform(x)) > 30


def test_a_warning_comes_once_and_the_cure_works(rng):
    tone = np.sin(np.arange(8000))
    X = tone + np.array([rumble(8000, 0.1, rng) for _ in range(3)])
    (message,) = cautions(X)
    assert "noise='colored'" in message
    assert cautions(X, noise="fit") == [message]
    assert sdr(X[0], WGLDenoiser().fit_transform(X[0])) > 25
    assert cautions(X, noise="colored") == []
    assert gain(tone, X[0], noise="colored") > 10


def test_vibration_is_kept_or_else_not_silently_flattened(rng):
    white = rng.standard_normal(20_000)
    resonant = sum(lfilter(*iirpeak(f, 5), rng.permutation(white)) for f in (0.1, 0.35, 0.7))
    assert sdr(resonant, WGLDenoiser().fit_transform(resonant)) > 22
    (message,) = cautions(white)
    assert "vibration" in message
    assert cautions(white, noise="white") == []


def test_white_takes_the_lowest_part_of_a_slope_and_no_more(rng):
    x = lfilter([1], [1, -0.8], rng.standard_normal(30_000))
    denoiser = WGLDenoiser(noise="white").fit(x)
    assert_allclose(denoiser.noise_spectrum_, 1 / 1.8, rtol=0.15)
    assert WGLDenoiser().fit(x).noise_std_[0] < 0.1


def test_a_signal_that_is_dense_in_the_dictionary_is_not_noise():
    x = generate(oscillation, 4000, 8000, 0)
    assert sdr(x, WGLDenoiser(dictionary=IdentityTransform()).fit_transform(x)) > 30


@pytest.mark.parametrize("length", [40, 256, 3000, 30_000])
@pytest.mark.parametrize("assume", ["auto", "white", "colored"])
def test_a_row_does_not_depend_on_the_others_or_on_its_unit(length, assume, rng):
    X = SPEECH[-length:] + np.array([0.1 * rumble(length, 0.2, rng) for _ in range(4)])
    X[1, : length // 4], X[2] = 0, 1.0
    for x, spectrum in zip(X, WGLDenoiser(noise=assume).fit(X).noise_spectrum_, strict=True):
        alone = WGLDenoiser(noise=assume).fit(x * 2.0**-300).noise_spectrum_[0]
        assert_allclose(alone * 2.0**300, spectrum, rtol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_flank_of_a_rhythm_is_not_the_edge_of_hiss(seed):
    rng = np.random.default_rng(seed)
    background = lfilter([1, 0.7], [1, -0.7], rng.standard_normal(8000))
    rhythm = sosfilt(butter(2, [0.14, 0.17], "band", output="sos"), rng.standard_normal(8000))
    x = background / background.std() + 2 * rhythm / rhythm.std()
    assert sdr(x, WGLDenoiser().fit_transform(x)) > 25


@given(st.integers(1, 60_000), seeds, st.sampled_from(["auto", "white", "colored"]))
def test_any_range_of_levels_gives_a_finite_estimate(length, seed, assume):
    rng = np.random.default_rng(seed)
    wave = (np.sin(np.arange(length)), rng.standard_normal(length))[seed % 2]
    x = wave * rng.choice([0, 1e-30, 1e-9, 1], 7).repeat(length // 7 + 1)[:length]
    assert 0 <= WGLDenoiser(noise=assume).fit(x).noise_std_[0] <= 2 * np.abs(x).max()
