import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from examples.benchmarks.inpaint_peers import ar_gaps, linear
from sparsetf import (
    GaborTransform,
    InpaintEstimator,
    MDCTTransform,
    UnionTransform,
    WaveletTransform,
)
from sparsetf.datasets import add_noise, make_music, make_speech
from sparsetf.exceptions import RestorationWarning
from sparsetf.metrics import sdr
from tests.operator_names import OPERATORS

GAPS = np.r_[5500:5900, 9700:10100, 13500:13900]
# These do not prefer a steady tone to a click, so they can do no better than leave a hole.
AGAINST_TONES = (
    *("group-frequency", "pgl-frequency", "wel"),
    *("elitist-time", "pel-time", "elitist-group-time"),
)


def without(x, lost):
    damaged = x.copy()
    damaged[lost] = np.nan
    return damaged


def chord(length):
    return sum(np.sin(step * np.arange(length) + step) for step in (0.05, 0.13, 0.47))


@pytest.mark.parametrize(
    "lost",
    [np.r_[6000:6800], np.r_[:40, -40:0], np.random.default_rng(0).random(16_000) < 0.6],
    ids=["gap", "ends", "scattered"],
)
def test_steady_tones_are_continued(lost):
    x = chord(16_000)
    assert sdr(x[lost], InpaintEstimator().fit_transform(without(x, lost))[lost]) > 20


def test_gaps_in_noisy_music_are_filled_better_than_by_interpolation():
    x = add_noise(make_music(1.0), 25)
    y = without(x, GAPS)
    ours = sdr(x[GAPS], InpaintEstimator().fit_transform(y)[GAPS])
    assert ours > sdr(x[GAPS], ar_gaps(y, 1024, 256, 3)[GAPS]) > sdr(x[GAPS], linear(y)[GAPS])


@given(
    st.integers(1, 2000),
    st.floats(0, 1),
    st.sampled_from([np.float32, np.float64]),
    st.sampled_from([-100, 0, 100]),
)
def test_known_samples_are_kept_and_scaling_carries_over(length, share, dtype, exponent):
    rng = np.random.default_rng(length)
    known = rng.random(length) >= share
    known[rng.integers(length)] = True
    y = without(rng.standard_normal(length).astype(dtype), ~known)
    estimator = InpaintEstimator(max_iter=5).fit(y)
    restored = estimator.transform(y)
    assert restored.dtype == dtype
    assert np.isfinite(restored).all()
    assert_array_equal(restored[known], y[known])
    assert_allclose(estimator.transform(y * 2.0**exponent) / 2.0**exponent, restored, atol=1e-5)


def test_work_shrinks_with_the_damage():
    n_coefficients = []

    def counting(c, alpha, neighborhood):
        n_coefficients.append(c.size)
        return c

    x = chord(2**20)
    estimator = InpaintEstimator(shrinkage=counting, dictionary=GaborTransform(1024), max_iter=1)
    assert_array_equal(estimator.fit_transform(x), x)
    assert not n_coefficients
    estimator.fit_transform(without(x, np.r_[1000:1100, 2**18 - 100 : 2**18 + 200]))
    assert len(n_coefficients) == 2
    assert sum(n_coefficients) < len(x) / 40
    assert estimator.longest_gap_ == [300]  # across two of the chunks in which a signal is read
    assert estimator.missing_fraction_ == [400 / 2**20]


@pytest.mark.slow
def test_spans_leave_no_seam(rng):
    x = chord(300_000)
    lost = rng.random(len(x)) < 0.2
    y = without(x, lost)
    restored = InpaintEstimator(dictionary=GaborTransform(512), max_iter=40).fit_transform(y)
    assert_array_equal(restored[~lost], x[~lost])
    assert np.abs(restored - x)[500:-500].max() < 1e-3


@pytest.mark.slow
def test_a_gap_too_long_to_bridge_fades_out():
    x = chord(200_000)
    with pytest.warns(RestorationWarning, match="far too long"):
        restored = InpaintEstimator().fit_transform(without(x, np.r_[2000:198_000]))
    assert np.abs(restored).max() < 1.1 * np.abs(x).max()
    assert np.abs(restored[80_000:120_000]).max() < 0.05


def mixed_noises(rng, n_channels, length=4000):
    """Three sources that no inpainter can continue, heard with delays, and a little noise."""
    sources = rng.standard_normal((3, length))
    heard = [rng.standard_normal(3) @ np.roll(sources, i % 3, axis=1) for i in range(n_channels)]
    return np.array(heard) + 0.01 * rng.standard_normal((n_channels, length))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("n_channels", "lost"),
    [(8, np.r_[2000:2020]), (8, np.r_[5:4000:7]), (8, np.r_[1000:2200]), (256, np.r_[1000:2200])],
)
def test_other_channels_tell_what_one_has_lost(rng, n_channels, lost):
    X = mixed_noises(rng, n_channels) * np.geomspace(1e-12, 1e6, n_channels)[:, None]
    Y = without(X, (0, lost))
    restored = InpaintEstimator(joint=True, max_iter=20).fit_transform(Y)
    assert sdr(X[0, lost], restored[0, lost]) > 20
    assert_array_equal(restored[~np.isnan(Y)], X[~np.isnan(Y)])


def test_channels_that_cannot_help_change_nothing(rng):
    Y = without(np.vstack([mixed_noises(rng, 4), chord(4000)]), np.s_[:, 2000:2030])
    Y[3], Y[4, 500:540] = np.nan, np.nan
    with pytest.warns(RestorationWarning, match="Every sample"):
        results = [InpaintEstimator(joint=j, max_iter=10).fit_transform(Y) for j in (True, False)]
    assert_array_equal(*results)


def test_a_weak_relation_does_no_harm(rng):
    X = chord(4000) * (np.arange(12) == 0)[:, None] + 0.1 * mixed_noises(rng, 12)
    X[1:] += 0.02 * chord(4000)
    lost = np.r_[1000:1200, 2500:2700]
    Y = without(X, (0, lost))
    joint, apart = (InpaintEstimator(joint=j).fit_transform(Y)[0, lost] for j in (True, False))
    assert sdr(X[0, lost], joint) > sdr(X[0, lost], apart)


def test_a_short_rows_result_does_not_depend_on_its_batch(rng):
    X = np.sin(rng.uniform(0.05, 0.5, (40, 1)) * np.arange(256))
    X[::3] = X[::3].cumsum(axis=1) + 0.1 * rng.standard_normal(256)
    Y = without(X, rng.random(X.shape) < np.linspace(0, 0.4, 40)[:, None])
    together = InpaintEstimator().fit_transform(Y)
    assert sdr(X[1::3], together[1::3]) > 45
    for row in (0, 7, 21, 39):
        assert_array_equal(InpaintEstimator().fit_transform(Y[row]), together[row])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("period", [100, 400])
def test_a_gap_of_many_beats_is_warned_of_at_any_rate(rng, period):
    beats = np.cumsum(rng.uniform(0.8, 1.2, 40))
    t = np.arange(40 * period) / period
    x = np.exp(-np.square((t[:, None] - beats) / 0.03)).sum(axis=1)
    InpaintEstimator(max_iter=2).fit(without(x, np.s_[1000 : 1000 + period // 10]))
    with pytest.warns(RestorationWarning, match="far too long"):
        InpaintEstimator(max_iter=2).fit(without(x, np.s_[1000 : 1000 + 10 * period]))


def test_masked_samples_are_missing():
    x, lost = np.round(1000 * chord(2000)).astype(np.int32), np.arange(2000) % 97 == 50
    masked = np.ma.array(np.where(lost, -(2**31), x), mask=lost)
    assert sdr(x[lost], InpaintEstimator().fit_transform(masked)[lost]) > 40


def test_constant_and_empty_signals():
    with pytest.warns(UserWarning, match="Every sample of a signal is NaN"):
        restored = InpaintEstimator().fit_transform([[np.nan] * 3, [2, np.nan, 2]])
    assert_array_equal(restored, [[0, 0, 0], [2, 2, 2]])


@pytest.mark.slow
@pytest.mark.parametrize(
    "params",
    [{"shrinkage": name} for name in OPERATORS]
    + [
        {"dictionary": MDCTTransform(256)},
        {"dictionary": WaveletTransform()},
        {"dictionary": UnionTransform([GaborTransform(256), MDCTTransform(64)])},
    ],
    ids=str,
)
def test_any_operator_and_dictionary_can_be_chosen(params):
    x, lost = chord(1500), np.arange(5, 1500, 13)
    restored = InpaintEstimator(max_iter=30, **params).fit_transform(without(x, lost))
    assert sdr(x[lost], restored[lost]) > (-1 if params.get("shrinkage") in AGAINST_TONES else 3)


@pytest.mark.parametrize("lost", [GAPS, []])
def test_blind_score_prefers_the_better_window(lost):
    y = without(chord(16_000), np.array(lost, int))
    good, bad = (InpaintEstimator(dictionary=GaborTransform(n)).fit(y).score(y) for n in (2048, 16))
    assert good > bad + 3


@pytest.mark.parametrize(
    ("params", "y", "message"),
    [
        ({"alpha": 0}, [1.0], "alpha, unless 'auto', must be"),
        ({"max_iter": 0}, [1.0], "max_iter"),
        ({"dictionary": 512}, [1.0], "dictionary must be"),
        ({"shrinkage": "soft"}, [1.0], "shrinkage must be"),
        ({}, [1.0, np.inf], "infinity"),
    ],
)
def test_invalid_input_is_named(params, y, message):
    with pytest.raises(ValueError, match=message):
        InpaintEstimator(**params).fit(y)


def test_a_short_schedule_gains_with_every_step():
    clean = make_speech(0.5)
    damaged = np.where(np.random.default_rng(0).random(len(clean)) < 0.2, np.nan, clean)
    scores = [
        InpaintEstimator(max_iter=n).fit(damaged).score(damaged, clean) for n in (4, 8, 12, 20)
    ]
    assert scores == sorted(scores)
