"""A clipped or a missing heartbeat is restored from the other beats."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from sparsetf import DeclipEstimator, InpaintEstimator, Similar
from sparsetf.datasets import make_ecg
from sparsetf.metrics import sdr

pytestmark = pytest.mark.filterwarnings("ignore:A gap is far too long")

ECG = make_ecg(20.0) + np.random.default_rng(0).normal(0, 0.005, 7200)
BEAT = 3000 + ECG[3000:3300].argmax()
TIMES = np.arange(len(ECG))
# The baseline lifts a few beats into the rail.
WANDERING = ECG + 0.9 * np.exp(-(((TIMES - BEAT) / 500) ** 2))
CASES = {
    "clipped": (
        partial(DeclipEstimator, quality="fast", max_iter=120, fallback=False),
        WANDERING,
        WANDERING.clip(max=1.1 * np.sort(ECG)[-1]),
    ),
    "missing": (InpaintEstimator, ECG, np.where(abs(TIMES - BEAT) < 25, np.nan, ECG)),
}
each_case = pytest.mark.parametrize(("Estimator", "clean", "y"), CASES.values(), ids=CASES)


@each_case
def test_a_beat_is_restored_from_the_others(Estimator, clean, y):
    plain, helped = (Estimator(neighborhood=n).fit_transform(y) for n in ((1, 3), Similar()))
    assert_array_equal(helped[clean == y], y[clean == y])
    assert sdr(clean, helped) > sdr(clean, plain) + 6


@each_case
def test_with_no_stretches_only_the_local_neighborhood_is_left(Estimator, clean, y):
    for local, plain in [("auto", {}), ((3, 3), {"neighborhood": (3, 3)})]:
        restored = Estimator(neighborhood=Similar(0, local=local)).fit_transform(y)
        assert_array_equal(restored, Estimator(**plain).fit_transform(y))


@each_case
def test_a_search_reaches_the_nested_parameters(Estimator, clean, y):
    # A reach of less than a beat finds no other beat.
    search = GridSearchCV(Estimator(), {"neighborhood__reach": [50, 4000]}, cv=[([0], [0])])
    assert search.fit(y[None], clean[None]).best_params_ == {"neighborhood__reach": 4000}


@pytest.mark.slow
@each_case
def test_a_row_does_not_depend_on_its_batch_or_its_unit(Estimator, clean, y):
    model = Estimator(neighborhood=Similar(reach=1000))
    rows = model.fit_transform(np.array([y[::-1], y, 2**20 * y]))
    assert_array_equal(rows[1], model.fit_transform(y))
    assert_allclose(rows[2] / 2**20, rows[1], atol=1e-4)


@pytest.mark.parametrize("Estimator", [DeclipEstimator, InpaintEstimator])
@pytest.mark.parametrize("length", [1, 2, 5, 400])
def test_a_signal_too_short_to_repeat_is_still_filled_in(Estimator, length):
    y = np.append(ECG[:length], np.nan)
    restored = Estimator(neighborhood=Similar(), max_iter=20).fit_transform(y)
    assert_array_equal(restored[:-1], y[:-1])
    assert abs(restored[-1] - y[-2]) < 0.3


@pytest.mark.parametrize("Estimator", [DeclipEstimator, InpaintEstimator])
def test_a_bad_nested_parameter_is_named(Estimator):
    with pytest.raises(ValueError, match="reach"):
        Estimator(neighborhood=Similar(reach=0)).fit(ECG)
