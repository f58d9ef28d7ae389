import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from sparsetf import DeclipEstimator
from sparsetf.datasets import clip, make_music
from sparsetf.metrics import sdr


def spline(x, y):
    known = np.flatnonzero(x == y)
    return CubicSpline(known, y[known])(np.arange(len(y)).clip(known[0], known[-1]))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("period", [150, 417])
def test_a_slow_wave_is_restored_as_well_as_by_a_spline(sign, period):
    x = sign * np.abs(np.sin(np.pi * np.arange(20 * period) / period)) ** 1.5
    y = np.clip(x, -0.7, 0.7)
    restored = DeclipEstimator(quality="fast").fit_transform(y)
    assert_array_equal(restored[x == y], x[x == y])
    assert sdr(x, restored) > sdr(x, spline(x, y)) - 0.5


@pytest.mark.slow
@pytest.mark.parametrize("input_sdr", [1, 8])
def test_music_takes_nothing_from_the_spline(input_sdr):
    y = clip(make_music(0.5), input_sdr)
    models = (DeclipEstimator(quality="fast", fallback=fallback) for fallback in (True, False))
    assert_array_equal(*(model.fit_transform(y) for model in models))


@pytest.mark.slow
@pytest.mark.parametrize("input_sdr", [15, 25])
@pytest.mark.parametrize("period", [150, 320])
def test_a_low_note_is_smooth_but_loses_nothing_to_the_spline(period, input_sdr, rng):
    t, orders = np.arange(20_000), np.arange(1, 9)
    partials = np.sin(2 * np.pi * np.outer(t, orders) / (period + 0.3) + rng.uniform(0, 6, 8))
    x = np.hanning(len(t)) * (partials @ orders**-1.5)
    models = (DeclipEstimator(quality="fast", fallback=fallback) for fallback in (True, False))
    blended, plain = (sdr(x, model.fit_transform(clip(x, input_sdr))) for model in models)
    assert blended > plain - 0.1


@pytest.mark.slow
def test_a_short_row_does_not_depend_on_its_batch_or_on_n_jobs(rng):
    rows = gaussian_filter1d(rng.standard_normal((9, 256)), 4)
    rows[::2] += 0.03 * rng.standard_normal((5, 256))
    rows = np.minimum(rows, np.quantile(rows, 0.9, axis=1, keepdims=True))
    together = DeclipEstimator().fit_transform(rows)
    assert (together > rows).any(axis=1).all()
    assert_array_equal(DeclipEstimator(n_jobs=2).fit_transform(rows[::-1])[::-1], together)
    assert_array_equal(DeclipEstimator().fit_transform(rows[3]), together[3])


@pytest.mark.slow
def test_the_long_runs_of_best_do_not_lose_to_the_spline():
    y = clip(make_music(0.5), 5)
    models = (DeclipEstimator(quality="best", fallback=fallback) for fallback in (True, False))
    assert_array_equal(*(model.fit_transform(y) for model in models))
