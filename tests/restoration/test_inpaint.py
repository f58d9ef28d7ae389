import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from examples.benchmarks.inpaint_rivals import ar_gaps, linear
from sparsetf import (
    GaborTransform,
    InpaintEstimator,
    MDCTTransform,
    UnionTransform,
    WaveletTransform,
)
from sparsetf.datasets import add_noise, make_music, make_speech
from sparsetf.metrics import sdr
from sparsetf.shrinkage._registry import OPERATORS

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


def test_blocks_leave_no_seam(rng):
    x = chord(300_000)
    lost = rng.random(len(x)) < 0.2
    y = without(x, lost)
    restored = InpaintEstimator(dictionary=GaborTransform(512), max_iter=40).fit_transform(y)
    assert_array_equal(restored[~lost], x[~lost])
    assert np.abs(restored - x)[500:-500].max() < 1e-3


def test_a_gap_too_long_to_bridge_fades_out():
    x = chord(200_000)
    restored = InpaintEstimator().fit_transform(without(x, np.r_[2000:198_000]))
    assert np.abs(restored).max() < 1.1 * np.abs(x).max()
    assert np.abs(restored[80_000:120_000]).max() < 0.05


def test_constant_and_empty_signals():
    with pytest.warns(UserWarning, match="Every sample of a signal is NaN"):
        restored = InpaintEstimator().fit_transform([[np.nan] * 3, [2, np.nan, 2]])
    assert_array_equal(restored, [[0, 0, 0], [2, 2, 2]])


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
