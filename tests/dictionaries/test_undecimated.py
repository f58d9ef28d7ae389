import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

from sparsetf.dictionaries import UndecimatedWavelets

wavelets = pytest.mark.parametrize("name", ["haar", "sym4"])


@wavelets
@given(length=st.integers(1, 700))
def test_it_is_a_parseval_frame_at_any_length(name, length):
    x = np.random.default_rng(length).standard_normal((2, length)).astype(np.float32)
    frame = UndecimatedWavelets(name, length)
    c = frame.analysis(frame.mirrored(x))
    assert np.sum(c**2) == pytest.approx(np.sum(frame.mirrored(x) ** 2), rel=1e-4)
    assert_allclose(frame.cropped(frame.synthesis(c)), x, atol=1e-5)


@wavelets
def test_scales_have_the_spectra_of_pywavelets(name, rng):
    x, frame = rng.standard_normal(256).astype(np.float32), UndecimatedWavelets(name, 256)
    theirs = pywt.swt(x, name, frame.n_levels, trim_approx=True, norm=True)[::-1]
    power = np.abs(np.fft.rfft(theirs)) ** 2
    assert_allclose(np.abs(np.fft.rfft(frame.analysis(x[None])[0])) ** 2, power, atol=0.01)
    responses = frame.responses(np.linspace(0, 1, 129))
    assert_allclose(responses * np.abs(np.fft.rfft(x)) ** 2, power, atol=0.01)
    assert_allclose(trapezoid(responses, dx=1 / 128), frame.atom_energies, rtol=1e-6)
