import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparsetf import OGSDenoiser, WGLDenoiser
from sparsetf.datasets import make_speech
from sparsetf.exceptions import RestorationWarning
from sparsetf.metrics import sdr
from sparsetf.restoration import stream


def tone(hertz, rate, seconds, harmonics=range(1, 6), wobble=0.0):
    t = np.arange(round(rate * seconds)) / rate
    phase = 2 * np.pi * hertz * t + wobble * np.sin(0.6 * t)
    return sum(np.cos(k * phase + k * k) / k for k in harmonics if k * hertz < rate / 2)


def hiss(like, std, seed=0):
    return std * np.random.default_rng(seed).standard_normal(np.shape(like))


def dehummer(rate, hertz="auto"):
    return WGLDenoiser(noise=0, sample_rate=rate, hum=hertz)


def hum_in(y, rate, hertz="auto"):
    return y - dehummer(rate, hertz).fit_transform(y)


def found_in(hum, rate, std=0.05, hertz="auto"):
    return hum_in(hum + hiss(hum, std), rate, hertz)


@pytest.mark.slow
@settings(max_examples=15)
@given(
    mains=st.sampled_from([50, 60]),
    detuning=st.floats(-0.25, 0.25),
    rate=st.sampled_from([128, 250, 360, 1000, 4410.5]),
    seconds=st.floats(1.5, 25),
    scale=st.sampled_from([1e-30, 1, 1e30]),
)
def test_drifting_hum_is_found_at_any_rate_length_and_scale(mains, detuning, rate, seconds, scale):
    hum = tone(mains + detuning, rate, seconds, wobble=0.5)
    y, model = scale * (hum + hiss(hum, 0.05) + 100), dehummer(rate)
    found = y - model.fit_transform(y)
    assert model.hum_frequency_[0] == pytest.approx(mains + detuning, abs=0.15)
    assert model.hum_std_[0] == pytest.approx(scale * hum.std(), rel=0.05)
    assert sdr(hum, found / scale) > 22


@pytest.mark.parametrize("rate", [125, 128])
def test_a_line_is_told_from_its_mirror_image_beyond_half_the_rate(rate):
    hum = tone(60.1, rate, 1.5, wobble=0.5)
    assert sdr(hum, found_in(hum, rate)) > 30


@pytest.mark.parametrize("harmonics", [[1], [2, 4, 6], [3, 5, 7], range(6, 30)])
def test_the_fundamental_may_be_alone_or_missing(harmonics):
    hum = tone(60.05, 4000, 5, harmonics)
    assert sdr(hum, found_in(hum, 4000, 0.02)) > 30


@pytest.mark.parametrize(("hertz", "rate"), [(59.75, 360), (59.98, 360), (49.95, 200), (49.9, 500)])
def test_a_harmonic_at_half_the_sample_rate_is_found_too(hertz, rate):
    hum = tone(hertz, rate, 12, wobble=0.3)
    assert sdr(hum, found_in(hum, rate)) > 30


@pytest.mark.parametrize(("start", "stop"), [(0, 7), (9, 20), (6, 13)])
@pytest.mark.parametrize("harmonics", [[1], range(1, 6)])
def test_hum_may_start_and_stop(start, stop, harmonics):
    t = np.arange(20_000) / 1000
    hum = tone(50, 1000, 20, harmonics) * ((start <= t) & (t < stop))
    found = found_in(hum, 1000)
    assert sdr(hum, found) > 22
    assert not found[(t < start - 0.5) | (t > stop + 0.5)].any()


@pytest.mark.parametrize("seconds", [0.1, 0.25, 1])
@pytest.mark.parametrize("floor", [0, 0.01])
def test_no_hum_is_written_into_a_muted_stretch(seconds, floor):
    hum = tone(50.1, 2000, 12, wobble=0.4)
    is_muted = (np.arange(len(hum)) / 2000 + 3) % 4.3 < seconds
    gain = np.where(is_muted, floor, 1)
    found = hum_in(gain * (hum + hiss(hum, 0.05)), 2000)
    assert not found[is_muted].any()
    assert sdr(gain * hum, found) > 25


@pytest.mark.parametrize("seconds", [1.4, 3.1])
@pytest.mark.parametrize("harmonics", [[1], range(1, 6)])
def test_hum_is_followed_across_cuts(seconds, harmonics):
    whole, kept = tone(59.9, 2000, 13, harmonics, wobble=0.4), np.arange(24_000)
    hum = whole[kept + 47 * (kept // int(2000 * seconds))]
    assert sdr(hum, found_in(hum, 2000)) > 25


def test_a_short_burst_is_removed_only_if_its_frequency_is_named():
    hum = tone(50, 1000, 20) * (np.abs(np.arange(20_000) - 9700) < 500)
    assert not found_in(hum, 1000).any()
    assert sdr(hum, found_in(hum, 1000, hertz=50)) > 12


@pytest.mark.parametrize("hertz", [10, 12, 20, 25, 30])
@pytest.mark.parametrize("step", [1, 2], ids=["sawtooth", "square"])
def test_the_overtones_of_a_slower_wave_are_not_hum(hertz, step):
    wave = tone(hertz, 1000, 6, range(1, 50, step))
    assert not found_in(wave, 1000, 0.02).any()
    model = dehummer(1000).fit(wave + 2 * tone(50, 1000, 6))
    assert model.hum_frequency_[0] == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize("hertz", [16.7, 400])
def test_other_frequencies_can_be_named(hertz):
    hum = tone(1.002 * hertz, 4000, 6)
    assert sdr(hum, found_in(hum, 4000, hertz=hertz)) > 30


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [1, 6])
def test_no_held_note_is_hum(seconds):
    for pitch in 440 * 2 ** (np.arange(-45, 12) / 12):
        note = tone(pitch, 4000, seconds)
        assert not found_in(note, 4000, 1e-3).any(), pitch


def test_beats_plucked_strings_noise_and_silence_are_not_hum():
    t = np.arange(8000) / 1000
    signals = [t % 0.5 == 0, tone(50, 1000, 8) * np.exp(-t / 2), t, 0 * t, t[:3]]
    signals += [hiss(t, 1, seed).cumsum() for seed in range(20)]
    assert not any(hum_in(1.0 * x, 1000).any() for x in signals)


def test_a_bass_note_next_to_hum_survives():
    hum, note = tone(50, 2000, 8), tone(49, 2000, 8) * np.hanning(16_000)
    y = hum + note + hiss(hum, 0.01)
    assert sdr(note, dehummer(2000).fit_transform(y)) > 20


@pytest.mark.parametrize("denoiser", [WGLDenoiser, OGSDenoiser])
def test_hum_costs_a_denoiser_next_to_nothing(denoiser):
    clean = make_speech(3)
    noisy, hum = clean + hiss(clean, 0.3 * clean.std()), clean.std() * tone(59.9, 16_000, 3)
    model = denoiser(sample_rate=16_000, hum="auto")
    humming, quiet = model.fit_transform(np.array([[noisy + hum], [noisy]], np.float32))[:, 0]
    assert humming.dtype == np.float32
    assert sdr(clean, humming) > sdr(clean, quiet) - 0.5
    np.testing.assert_allclose(model.hum_frequency_, [[59.9], [0]], atol=0.05)
    np.testing.assert_allclose(model.hum_std_, [[hum.std()], [0]], rtol=0.05)
    np.testing.assert_array_equal(model.transform((noisy + hum).astype(np.float32)), humming)


def test_hum_in_a_noise_clip_is_not_removed_twice():
    hum = tone(50, 1000, 4)
    model = WGLDenoiser(noise=hum + hiss(hum, 0.1), sample_rate=1000, hum="auto")
    assert model.fit(hum + hiss(hum, 0.1, 1)).noise_std_ == pytest.approx(0.1, rel=0.1)


@pytest.mark.slow
def test_a_channel_on_disk_is_read_in_slices():
    class OnDisk:
        def __len__(self):
            return len(y)

        def __getitem__(self, span):
            assert len(y[span]) < len(y) / 2
            return y[span]

    y = tone(50, 16_000, 50, [1, 3]) + hiss(np.empty(800_000), 0.1)
    model = WGLDenoiser(noise=0.1, sample_rate=16_000, hum="auto")
    pieces = [piece for _, piece in stream(model, [OnDisk()], fit=True)]
    np.testing.assert_allclose(np.concatenate(pieces), model.transform(y), atol=1e-5)


def test_hum_that_is_left_or_not_found_is_pointed_out():
    hum = tone(60, 1000, 4) + hiss(np.empty(4000), 0.1)
    with pytest.warns(RestorationWarning, match="hum at 60 Hz.*hum='auto'"):
        WGLDenoiser(noise=0.1, sample_rate=1000).fit(hum)
    with pytest.warns(RestorationWarning, match="No hum was found within 1 % of 50 Hz"):
        WGLDenoiser(noise=0.1, sample_rate=1000, hum=50).fit(hum)
    with pytest.warns(RestorationWarning, match="too low to show mains hum"):
        WGLDenoiser(noise=0.1, sample_rate=44.1, hum="auto").fit(hum)
    assert WGLDenoiser(noise=0.1, sample_rate=1000, hum=False).fit(hum).hum_std_ == 0


@pytest.mark.parametrize(
    ("hum", "rate", "message"),
    [("auto", None, "needs sample_rate"), (60, 100, "below half"), (True, 1000, "'auto'")],
)
def test_invalid_hum_is_refused(hum, rate, message):
    with pytest.raises(ValueError, match=message):
        WGLDenoiser(hum=hum, sample_rate=rate).fit(np.ones(100))


@pytest.mark.parametrize("rate", [1e-3, 0.1, 90])
def test_a_rate_too_low_for_mains_is_said_to_be(rate):
    with pytest.warns(RestorationWarning, match="too low to show mains hum"):
        assert (
            not WGLDenoiser(hum="auto", sample_rate=rate, noise=0).fit(np.ones(300)).hum_std_.any()
        )
