import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from sparsetf import DeclipEstimator, GaborTransform, MDCTTransform
from sparsetf.datasets import make_music, make_speech
from sparsetf.metrics import sdr

SOURCE = make_speech(0.5)
STEREO = np.array([SOURCE, 0.8 * np.roll(SOURCE, 5)])


def declip(y, **parameters):
    return DeclipEstimator(quality="fast", **parameters).fit_transform(y[None])[0]


def lead(clean, y, **parameters):
    together, apart = (declip(y, joint=joint, **parameters) for joint in (True, False))
    return sdr(clean.ravel(), together.ravel()) - sdr(clean.ravel(), apart.ravel())


def test_a_less_clipped_channel_restores_the_other():
    clean = STEREO * [[1], [0.6]]
    assert lead(clean, clean.clip(-0.3, 0.3)) > 3


def test_channels_that_are_clipped_alike_lose_nothing():
    assert lead(STEREO, STEREO.clip(-0.3, 0.3)) > -0.3


@pytest.mark.slow
def test_a_real_dictionary_gains_too():
    clean = np.array([SOURCE, -0.5 * SOURCE])
    assert lead(clean, clean.clip(-0.3, 0.3), dictionary=MDCTTransform(256)) > 3


def test_an_unclipped_channel_helps_and_is_left_alone():
    y = np.array([STEREO[0].clip(-0.3, 0.3), STEREO[1]])
    assert_array_equal(declip(y)[1], y[1])
    assert lead(STEREO, y) > 6


@pytest.mark.slow
@pytest.mark.parametrize("second_level", [0.3, np.inf])
def test_units_do_not_matter(second_level):
    levels, units = np.array([[0.3], [second_level]]), np.array([[1e-6], [1e9]])
    y = STEREO.clip(-levels, levels)
    assert_allclose(declip(units * y) / units, declip(y), atol=2e-3)


@pytest.mark.slow
def test_nearly_identical_channels_lose_nothing(rng):
    clean = make_music(0.5) + 1e-4 * rng.standard_normal((2, 1)) * SOURCE
    assert lead(clean, clean.clip(-0.3, 0.3)) > -0.1


@pytest.mark.slow
def test_many_channels_are_clustered_with_their_like(rng):
    sources = np.array([SOURCE[2000:4000], SOURCE[5000:7000]])
    sources /= np.abs(sources).max(axis=1, keepdims=True)
    clean = rng.uniform(0.4, 1, (20, 1)) * (sources[np.arange(20) % 2] + 0.3 * sources.sum(axis=0))
    assert lead(clean, clean.clip(-0.5, 0.5), dictionary=GaborTransform(128), max_iter=60) > 6


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0, 2])
@pytest.mark.parametrize("clip_level", ["auto", 1])
def test_a_saturated_sensor_is_read_from_the_others(rng, delay, clip_level):
    bursts = np.zeros(2500)
    bursts[[400, 1100, 1900]] = 1, 0.3, 0.8
    source = lfilter([1], [1, -0.98], bursts) * (1 + 0.2 * rng.standard_normal(2500))
    clean = np.array([5 * source, *(gain * np.roll(source, delay) for gain in (0.6, 0.5, -0.4))])
    clean += 0.002 * rng.standard_normal(clean.shape)
    y = clean.clip(max=1)
    assert sdr(clean[0], declip(y, clip_level=clip_level)[0]) > sdr(clean[0], y[0]) + 30
