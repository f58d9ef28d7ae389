"""Clicks go, and everything else stays."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.signal import butter, lfilter
from sklearn.model_selection import GridSearchCV

from sparsetf import DeclickEstimator, GaborTransform, MDCTTransform, Neighborhood
from sparsetf.datasets import add_clicks, add_noise, make_ecg, make_music, make_speech
from sparsetf.metrics import sdr
from sparsetf.model_selection import segment
from sparsetf.shrinkage import pew


def chord(duration=1.0, rate=16_000):
    """Three notes that swell and fade."""
    t, k = np.arange(duration * rate) / rate, np.arange(1, 8)[:, None]
    notes = (np.sin(2 * np.pi * hertz * k * t + k * k) / k**1.5 for hertz in (196, 247, 311))
    x = sum(note.sum(axis=0) * (1.2 + np.sin(3 * t + 2 * i)) for i, note in enumerate(notes))
    return add_noise(x / np.abs(x).max(), 45)


MUSIC, SPEECH = chord(), add_noise(make_speech(1), 50)
SCRATCHED = add_clicks(MUSIC, 20)


def gain(clean, damaged, **parameters):
    return sdr(clean, DeclickEstimator(**parameters).fit_transform(damaged)) - sdr(clean, damaged)


def spectrum(seed=0, length=400, widths=(4, 10)):
    """Lorentzian lines, with these full widths in samples, on a noisy baseline."""
    rng, t = np.random.default_rng(seed), np.arange(length)
    places, heights = rng.uniform(0, length, (8, 1)), rng.uniform(0.2, 1, (8, 1))
    lines = heights / (1 + np.square(2 * (t - places) / rng.uniform(*widths, (8, 1))))
    return 1 + t / length + lines.sum(axis=0) + 0.005 * rng.standard_normal(length)


@pytest.mark.parametrize("clean", [MUSIC, SPEECH], ids=["music", "speech"])
@pytest.mark.parametrize(
    ("n_clicks", "max_length", "least"), [(10, 1, 20), (20, 16, 15), (4, 60, 15), (400, 3, 12)]
)
def test_ticks_clicks_pops_and_crackle_are_removed(clean, n_clicks, max_length, least):
    assert gain(clean, add_clicks(clean, n_clicks, max_length=max_length)) > least


@pytest.mark.parametrize(
    "shape",
    [
        np.cos(1.2 * np.arange(30)) * np.exp(-np.arange(30) / 7),
        lfilter(*butter(2, 0.35), np.eye(24)[0]),
        np.ones(5),
        np.exp(-np.arange(30) / 6),
        np.hanning(12),
    ],
    ids=["ringing", "dull", "box", "thump", "bump"],
)
def test_clicks_of_other_shapes(shape):
    places = np.zeros(len(MUSIC))
    places[700::1900] = 0.8 * (-1) ** np.arange(9)
    assert gain(MUSIC, MUSIC + lfilter(shape / shape.max(), 1, places)) > 8


@pytest.mark.parametrize("rate", [8000, 44_100, 192_000])
def test_pops_of_milliseconds_at_any_rate(rate):
    clean = chord(0.3, rate)
    assert gain(clean, add_clicks(clean, 4, max_length=3 * rate // 1000), sample_rate=rate) > 15


@pytest.mark.parametrize("clean", [MUSIC[3000:9000], spectrum(1)], ids=["music", "spectrum"])
@pytest.mark.parametrize("where", [[0], [0, 1, 2], [2], [9, 10], [-1], [-2, -1], [-5]])
def test_clicks_at_the_ends(clean, where):
    damaged = clean.copy()
    damaged[where] += 2
    assert gain(clean, damaged) > 20


@settings(max_examples=10)
@given(st.integers(1, 6000), st.integers(0, 30), st.sampled_from([np.float32, np.float64]))
def test_only_the_detected_samples_change(length, n_clicks, dtype):
    damaged, declicker = add_clicks(SPEECH[-length:], n_clicks).astype(dtype), DeclickEstimator()
    mask, mended = declicker.detect(damaged), declicker.fit_transform(damaged)
    assert mended[~mask].tobytes() == damaged[~mask].tobytes()
    assert np.abs(mended).max() < 2 * np.abs(damaged).max()
    assert declicker.click_fraction_[0] == mask.mean()
    assert declicker.n_clicks_[0] == np.sum(np.diff(mask.astype(int), prepend=0) == 1)


def test_the_mask_is_tight_and_a_second_pass_finds_nothing():
    declicker = DeclickEstimator()
    mask, is_hit = declicker.detect(SCRATCHED), SCRATCHED != MUSIC
    assert mask[np.abs(SCRATCHED - MUSIC) > 0.05].all()
    assert mask.sum() < 1.5 * is_hit.sum()
    assert not declicker.detect(declicker.fit_transform(SCRATCHED)).any()


def drums():
    rng, hits = np.random.default_rng(0), np.arange(16_000) % 3000
    return 0.3 * MUSIC + rng.standard_normal(16_000) * np.exp(-hits / 300)


def blinks():
    pulses = lfilter([1], np.poly([0.8, 0.6]), np.arange(6000) % 1700 == 900)
    return 10 * pulses + lfilter([0.3], [1, -0.9], np.random.default_rng(0).standard_normal(6000))


def brass():
    """One pulse in each period, of a height that wavers."""
    t, k = np.arange(30_000), np.arange(1, 9)[:, None]
    note = np.sum(np.sin(0.06 * k * t) * k * np.exp(-k / 2), axis=0)
    return add_noise(note / note.max() * (0.45 + 0.1 * np.sin(t / 900) + 0.05 * np.sin(t / 70)), 60)


CLEAN = {
    "music": MUSIC,
    "plucked notes": make_music(1),
    "speech": SPEECH,
    "drums": drums(),
    "noise": np.random.default_rng(0).standard_normal(50_000),
    "square wave": np.sign(np.cos(0.03 * np.arange(9000))),
    "ECG": add_noise(make_ecg(20, 250), 35),
    "blinks": blinks(),
    "steps": add_noise(pywt.data.demo_signal("Blocks", 2048), 35),
    "rare counts": np.random.default_rng(0).poisson(0.03, 3000),
    **{f"lines {seed}": spectrum(seed) for seed in range(6)},
}


@pytest.mark.parametrize("name", CLEAN)
def test_a_signal_without_clicks_is_left_alone(name):
    assert_array_equal(DeclickEstimator().fit_transform(CLEAN[name]), CLEAN[name])


@pytest.mark.parametrize("name", ["ECG", "blinks", "lines 0", "lines 1", "lines 2"])
def test_spikes_go_and_peaks_stay(name):
    clean = CLEAN[name]
    damaged = clean.copy()
    for count, start in enumerate(range(50, len(clean) - 3, 173)):
        damaged[start : start + 1 + count % 3] += 6 * clean.std()
    assert gain(clean, damaged) > 12


def test_a_line_that_neighboring_spectra_share_is_no_spike(rng):
    clean = np.outer(rng.uniform(0.7, 1.3, 7), spectrum() + np.eye(400)[200])
    clean += 0.005 * rng.standard_normal(clean.shape)
    damaged = clean.copy()
    damaged[2, 77] += 1
    damaged[4, 200] += 20
    assert DeclickEstimator().detect(damaged)[:, 200].all()
    together = DeclickEstimator(joint=True)
    assert np.argwhere(together.detect(damaged)).tolist() == [[2, 77], [4, 200]]
    assert together.fit_transform(damaged)[2, 77] == pytest.approx(clean[2, 77], abs=0.03)


def test_one_channel_fills_the_gaps_of_another(rng):
    source = lfilter([1], [1, -0.95], rng.standard_normal(16_000))
    clean = add_noise(np.outer([1, 0.6], source), 35)
    damaged = clean + 3 * (add_clicks(clean, 15) - clean)
    assert gain(clean, damaged, joint=True) > gain(clean, damaged) + 4


def test_a_scratch_across_both_channels_is_removed():
    clean = np.array([MUSIC + 0.2 * SPEECH, 0.8 * MUSIC])
    assert gain(clean, clean + (SCRATCHED - MUSIC), joint=True) > 20


@pytest.mark.slow
def test_a_long_recording_is_mended_across_its_seams():
    clean = chord(17).astype(np.float32)
    damaged = add_clicks(clean, 100)
    damaged[len(clean) // 3 - 3 : len(clean) // 3 + 3] += [1, -1, 1, 1, -1, 1]
    mended = DeclickEstimator().fit_transform(damaged)
    assert np.abs(mended - clean)[len(clean) // 3 - 9 :][:18].max() < 0.05
    assert sdr(clean, mended) > sdr(clean, damaged) + 20
    assert_array_equal(DeclickEstimator(n_jobs=2).fit_transform(damaged), mended)


def test_alpha_says_how_far_a_tick_must_stand_out(rng):
    noise = rng.standard_normal(3000).clip(-3, 3)
    noise[[500, 1500, 2500]] = 7, 15, 40
    found = [DeclickEstimator(alpha=alpha).detect(noise).sum() for alpha in (3.5, 6, 15, 50)]
    assert found == [3, 2, 1, 0]


def test_a_generous_max_length_still_finds_short_clicks():
    assert gain(MUSIC, SCRATCHED, max_length=2000) == pytest.approx(gain(MUSIC, SCRATCHED), abs=3)


def test_a_pop_at_which_the_signal_gets_noisier(rng):
    clean = MUSIC + 0.02 * rng.standard_normal(16_000) * (np.arange(16_000) // 280 == 30)
    damaged = clean.copy()
    damaged[8400:8430] += 2 * rng.standard_normal(30)
    assert gain(clean, damaged) > 15


def test_nothing_longer_than_max_length_is_touched(rng):
    damaged = MUSIC.copy()
    damaged[3000:3040] += rng.standard_normal(40)
    damaged[9000] += 1
    assert np.flatnonzero(DeclickEstimator(max_length=10).detect(damaged)).tolist() == [9000]


@pytest.mark.parametrize("damaged", [SCRATCHED, add_clicks(CLEAN["ECG"], 9, max_length=2)])
def test_its_own_findings_change_nothing(damaged):
    default = DeclickEstimator()
    expected = default.fit_transform(damaged)
    assert default.abrupt_[0] == (damaged is not SCRATCHED)
    for same in (
        {"max_length": default.max_length_[0]},
        {"abrupt": default.abrupt_[0]},
        {"max_iter": default.n_iter_},
        {"dictionary": GaborTransform(1024, 512)},
        {"neighborhood": Neighborhood.box(1, 3)},
    ):
        assert_array_equal(DeclickEstimator(**same).fit_transform(damaged), expected)


@pytest.mark.parametrize(
    "prior",
    [
        {"neighborhood": (3, 5)},
        {"shrinkage": pew},
        {"dictionary": [GaborTransform(256), MDCTTransform(512)]},
        {"max_iter": 30},
    ],
)
def test_the_prior_reaches_the_solver_and_leaves_the_mask(prior):
    default, other = (DeclickEstimator(**given).fit_transform(SCRATCHED) for given in ({}, prior))
    assert_array_equal(other != SCRATCHED, default != SCRATCHED)
    assert not np.array_equal(other, default)
    assert sdr(MUSIC, other) == pytest.approx(sdr(MUSIC, default), abs=3)


@pytest.mark.slow
@pytest.mark.parametrize("is_blind", [False, True])
def test_a_search_avoids_doing_nothing_and_doing_harm(is_blind):
    clean = add_noise(make_speech(2), 30)
    X, y = segment(add_clicks(clean, 40), 2), None if is_blind else segment(clean, 2)
    grid = {"alpha": [0.5, 6, 1000], "neighborhood": [(1, 1), (1, 3)]}
    search = GridSearchCV(DeclickEstimator(), grid, cv=2, error_score="raise").fit(X, y)
    assert search.best_params_["alpha"] == 6


@pytest.mark.parametrize(
    "bad",
    [{"alpha": 0}, {"max_length": 0.005}, {"abrupt": "yes"}, {"sample_rate": -1}, {"max_iter": 0}],
)
def test_bad_parameters_are_named(bad):
    for method in (DeclickEstimator(**bad).fit, DeclickEstimator(**bad).detect):
        with pytest.raises(ValueError, match=next(iter(bad))):
            method(MUSIC)


@pytest.mark.parametrize("duty", [0.5, 0.3])
@pytest.mark.parametrize("hertz", [40, 110])
def test_the_edges_of_a_low_note_are_no_thumps(hertz, duty):
    square = np.sign(np.cos(2 * np.pi * hertz / 44_100 * np.arange(20_000)) - np.cos(np.pi * duty))
    note = add_noise(lfilter([1, -1], [1, -0.97], square - 1), 50)
    assert not DeclickEstimator(sample_rate=44_100).detect(note).any()


@pytest.mark.parametrize("offset", [0, 0.2, 0.35, 0.5])
@pytest.mark.parametrize("width", [2, 2.5])
def test_a_lone_line_of_two_samples_stays(width, offset):
    clean = spectrum(3) + 2.0 ** -np.square(2 * (np.arange(400) - 120 - offset) / width)
    assert not DeclickEstimator().detect(clean).any()


def test_the_corners_of_clipping_are_no_clicks():
    clipped = brass().clip(-0.5, 0.5)
    assert_array_equal(DeclickEstimator(sample_rate=44_100).fit_transform(clipped), clipped)


def test_a_tick_in_silence_is_no_clipping():
    assert DeclickEstimator(sample_rate=8000).detect(np.eye(1, 3000, 1000)).sum() == 1


def test_clicks_that_clip_are_still_clicks():
    damaged = MUSIC.copy()
    damaged[500::400] = 1.1
    assert gain(MUSIC, damaged) > 20


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("giant", [-1e6, 1e12, 1e36])
def test_a_giant_click_goes_and_hides_no_others(giant, dtype):
    damaged = SCRATCHED.astype(dtype)
    damaged[[7000, 12_000]] = giant, 1e4
    mended = DeclickEstimator().fit_transform(damaged)
    assert sdr(MUSIC, mended) > sdr(MUSIC, SCRATCHED) + 15


@pytest.mark.parametrize(("scale", "dtype"), [(1e-300, float), (1e300, float), (1e38, np.float32)])
def test_the_score_does_not_depend_on_the_unit(scale, dtype):
    score = DeclickEstimator().fit(SCRATCHED).score
    assert score((scale * (1 + SCRATCHED / 9)).astype(dtype)) == pytest.approx(
        score(SCRATCHED), abs=0.5
    )
