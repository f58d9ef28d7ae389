"""The declicker's kernels against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import convolution_matrix, solve_toeplitz
from scipy.signal import lfilter

from sparsetf.restoration._declick._autoregression import fit_models, innovate
from sparsetf.restoration._declick._decay import fit_decay
from sparsetf.restoration._declick._search import search
from sparsetf.restoration._declick._separation import separate

MODEL = np.poly([0.9, 0.7j, -0.7j, 0.3])


def test_models_solve_the_yule_walker_equations(rng):
    x, window, models = rng.standard_normal(201).cumsum(), np.hanning(200), np.empty((1, 8))
    fit_models(x, window, 256, models)
    r = np.correlate(np.diff(x) * window, np.diff(x) * window, "full")[199:]
    a = np.r_[1, -solve_toeplitz(r[:6], r[1:7])]
    assert_allclose(models[0], np.convolve(a, [1, -1]), atol=1e-4)


@pytest.mark.parametrize("start", [0, 2, 100, 195, 197])
def test_a_candidate_is_interpolated_by_least_squares(start, rng):
    y = lfilter([1], MODEL, rng.standard_normal(200).clip(-1.5, 1.5))
    y[start : start + 3] += [90, -70, 80]
    x, found, innovations = y.copy(), np.zeros(200, bool), np.empty(200)
    innovate(y, MODEL, 0, innovations)
    assert_allclose(innovations[4:], lfilter(MODEL, 1, y)[4:])
    search(
        x,
        innovations,
        MODEL[None],
        256,
        np.full(13, 2.0),
        16,
        36.0,
        20,
        False,
        found,
        np.zeros(200),
    )
    assert np.flatnonzero(found).tolist() == [start, start + 1, start + 2]
    A = convolution_matrix(MODEL[::-1] if start < 4 else MODEL, 200, "valid")
    assert_allclose((y - x)[found], np.linalg.lstsq(A[:, found], A @ y, rcond=None)[0])


@pytest.mark.parametrize("n_observed", [12, 16])
def test_separation_is_a_reweighted_posterior_mean(n_observed, rng):
    def power(x, reach):
        return np.array([np.mean(x[max(0, t - reach) : t + reach + 1] ** 2) for t in range(len(x))])

    A, expected = convolution_matrix(MODEL, 12)[:n_observed], 5 * rng.standard_normal(12)
    own = observed = A @ expected + rng.standard_normal(n_observed)
    click, variances = expected.copy(), np.empty(12)
    separate(observed, MODEL, 1.0, 3.0, 3, click, variances)
    plain = np.linalg.inv(A.T / (1 + np.minimum(3, power(own, 1))) @ A).diagonal()
    powers = np.maximum(power(expected, 3) - 2 * plain, power(observed, 3)[:12] / (MODEL @ MODEL))
    for _ in range(3):
        weighted = A.T / (1 + np.minimum(3, power(own, 1)))
        covariance = np.linalg.inv(weighted @ A + np.diag(1 / powers))
        expected = covariance @ weighted @ observed
        own, powers = observed - A @ expected, power(expected, 3)
    assert_allclose(click, expected, atol=1e-5)
    assert_allclose(variances, covariance.diagonal(), rtol=1e-5)


@pytest.mark.parametrize(("time", "frequency"), [(3, 0), (25, 0), (8, 0.4), (20, 2.5)])
def test_a_decay_is_recovered(time, frequency):
    t = np.arange(400)
    expected = np.exp(-t / time) * np.cos(frequency * t + 0.5)
    decay, _ = fit_decay(np.r_[np.zeros(10), expected], MODEL, 10, 256, 1e-4)
    assert_allclose(np.pad(decay, (0, 400 - len(decay))), expected, atol=0.03)
    assert not len(fit_decay(1.0 * (t >= 10), MODEL, 10, 256, 1e-4)[0])


def test_sweeps_at_the_ends_do_not_spoil_the_shared_factor(rng):
    y = lfilter([1], MODEL, rng.standard_normal(200).clip(-1.5, 1.5))
    places = np.add.outer([1, 60, 120, 194], np.arange(3))
    y[places] += [90, -70, 80]
    x, found, innovations = y.copy(), np.zeros(200, bool), np.empty(200)
    innovate(y, MODEL, 0, innovations)
    levels, decays = np.full(13, 2.0), np.zeros(200)
    search(x, innovations, MODEL[None], 256, levels, 16, 36.0, 20, False, found, decays)
    assert np.flatnonzero(found).tolist() == places.ravel().tolist()
    for click in places:
        A = convolution_matrix(MODEL[::-1] if click[0] < 4 else MODEL, 200, "valid")
        assert_allclose((y - x)[click], np.linalg.lstsq(A[:, click], A @ y, rcond=None)[0])
