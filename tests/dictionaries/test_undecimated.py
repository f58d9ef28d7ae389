import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

from sparsetf import UndecimatedWaveletTransform
from sparsetf.dictionaries import scale_responses
from sparsetf.shrinkage import lasso
from sparsetf.solvers import Prior, noisy, solve

wavelets = pytest.mark.parametrize("name", ["haar", pytest.param("sym4", marks=pytest.mark.slow)])


@wavelets
@given(length=st.integers(1, 700))
def test_it_is_a_parseval_frame_at_any_length(name, length):
    x = np.random.default_rng(length).standard_normal((2, length)).astype(np.float32)
    frame = UndecimatedWaveletTransform(name)
    c = frame.analysis(x)
    assert np.sum(c**2) == pytest.approx(np.sum(x**2), rel=1e-4)
    assert_allclose(frame.synthesis(c, length), x, atol=1e-5)


@wavelets
def test_scales_have_the_spectra_of_pywavelets(name, rng):
    x, frame = rng.standard_normal(256).astype(np.float32), UndecimatedWaveletTransform(name, 6)
    theirs = pywt.swt(x, name, 6, trim_approx=True, norm=True)[::-1]
    power = np.abs(np.fft.rfft(theirs)) ** 2
    assert_allclose(np.abs(np.fft.rfft(frame.analysis(x))) ** 2, power, atol=0.01)
    responses = scale_responses(name, 6, 129)
    assert_allclose(responses * np.abs(np.fft.rfft(x)) ** 2, power[:-1], atol=0.01)
    assert_allclose(trapezoid(responses, dx=1 / 128), frame.atom_energies(256)[:-1], rtol=1e-6)


@pytest.mark.slow
def test_each_scale_takes_its_weight_and_the_trend_is_kept(rng):
    x, frame = rng.standard_normal((2, 64)).astype(np.float32), UndecimatedWaveletTransform()
    weights, c = np.sqrt(frame.atom_energies(64))[:, None], frame.analysis(x)
    shrunk = solve(noisy(x), Prior(frame, "lasso", weight=weights), 0.8, max_iter=1).coef
    assert_allclose(shrunk[:, :-1], lasso(c, 0.8 * weights)[:, :-1], atol=1e-6)
    assert_allclose(shrunk[:, -1], c[:, -1], atol=1e-6)


@pytest.mark.parametrize("parameters", [{"wavelet": "db2"}, {"n_levels": 0}])
def test_invalid_parameters_are_named(parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        UndecimatedWaveletTransform(**parameters).analysis(np.ones(8))
