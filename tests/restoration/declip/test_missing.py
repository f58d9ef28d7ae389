import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal
from sklearn.pipeline import make_pipeline

from sparsetf import DeclipEstimator, InpaintEstimator
from sparsetf.datasets import make_music
from sparsetf.exceptions import RestorationWarning
from sparsetf.metrics import sdr

TIMES = np.cumsum(0.1 + 0.01 * np.sin(np.arange(5000) / 170))
PULSES = np.exp(np.sin(TIMES)) * (1 + 0.1 * np.sin(TIMES / 5.3))
MUSIC = 2.5 * signal.resample_poly(make_music(1.5, 4000), 4, 1)


def declipper(**parameters):
    return DeclipEstimator(quality="fast", max_iter=100, **parameters)


def with_dropouts(y, length=1):
    lost = np.random.default_rng(0).random(len(y) // length + 1) < 0.02
    return np.where(lost.repeat(length)[: len(y)], np.nan, y)


@pytest.mark.parametrize("length", [1, 3])
@pytest.mark.parametrize(("sign", "offset"), [(1, 0), (-1, 100)])
@pytest.mark.parametrize("is_chained", [False, True])
def test_dropouts_cost_a_clipped_pulse_wave_little(is_chained, sign, offset, length, rng):
    clean = offset + sign * PULSES
    y = offset + sign * np.minimum(PULSES + 0.01 * rng.standard_normal(len(PULSES)), 2.2)
    model = make_pipeline(InpaintEstimator(), declipper()) if is_chained else declipper()
    restored = model.fit_transform(with_dropouts(y, length))
    loss = sdr(clean, declipper().fit_transform(y)) - sdr(clean, restored)
    assert loss < (2 if is_chained else 1.5)


@pytest.mark.parametrize("distortion", ["clipping", "tilted clipping", "overflow", "saturation"])
def test_dropouts_hide_no_distortion(distortion):
    capacitor = signal.butter(1, 10, "high", fs=16000)
    clean, y = {
        "clipping": (MUSIC, MUSIC.clip(-1, 1)),
        "tilted clipping": [signal.lfilter(*capacitor, x) for x in (MUSIC, MUSIC.clip(-1, 1))],
        "overflow": (MUSIC, (MUSIC + 1) % 2 - 1),
        "saturation": (MUSIC, np.tanh(MUSIC)),
    }[distortion]
    model = declipper(mode="soft" if distortion == "saturation" else "hard")
    assert sdr(clean, model.fit_transform(with_dropouts(y))) > sdr(clean, y) + 8
    assert model.distortion_ == [distortion]


def test_missing_samples_are_filled_in_where_nothing_is_clipped():
    y, model = with_dropouts(MUSIC), declipper()
    restored, lost = model.fit_transform(y), np.isnan(y)
    assert_array_equal(restored[~lost], y[~lost])
    assert sdr(MUSIC[lost], restored[lost]) > 30
    assert model.clipped_fraction_ == 0
    assert model.score(y) > 3


@pytest.mark.parametrize("lost", [np.s_[:3000], np.s_[4000:14000], np.s_[-3000:]])
def test_a_long_gap_is_no_plateau(lost):
    y = 5 + MUSIC
    y[lost] = np.nan
    model = DeclipEstimator(quality="fast", max_iter=5)
    assert np.abs(model.fit_transform(y) - 5).max() < 2 * np.abs(MUSIC).max()
    assert model.distortion_ == ["none"]


def test_a_signal_with_no_sample_becomes_zeros():
    with pytest.warns(RestorationWarning, match="Every sample"):
        restored = declipper().fit_transform([[np.nan] * 3, [2, np.nan, 2]])
    assert_array_equal(restored, [[0, 0, 0], [2, 2, 2]])


def test_the_inpainter_fills_a_plateau_in_as_the_clipper_would():
    y = MUSIC.clip(-1, 0.8)
    kept, free = (
        InpaintEstimator(keep_clipping=keep).fit_transform(with_dropouts(y))
        for keep in (True, False)
    )
    assert (kept.min(), kept.max()) == (-1, 0.8)
    assert sdr(y, kept) > sdr(y, free)
