"""The MDCT, wavelets and unions."""

import sys

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal.windows import kaiser_bessel_derived
from sklearn.utils.estimator_checks import check_estimator

from sparsetf import (
    GaborTransform,
    IdentityTransform,
    MDCTTransform,
    UnionTransform,
    WaveletTransform,
)

DICTIONARIES = [
    MDCTTransform(4),
    MDCTTransform(36, "hann"),
    WaveletTransform(),
    WaveletTransform("db2", shift=3),
    UnionTransform([MDCTTransform(16), IdentityTransform(), WaveletTransform("haar")]),
    UnionTransform([GaborTransform(32), UnionTransform([GaborTransform(8, 1), MDCTTransform(8)])]),
]


def assert_parseval(dictionary, n, dtype):
    rng = np.random.default_rng(n)
    x, atol = rng.standard_normal(n).astype(dtype), 1e-4 if dtype == np.float32 else 1e-9
    c = dictionary.analysis(x)
    assert c.real.dtype == dtype
    assert_allclose(dictionary.synthesis(c, n), x, atol=atol)
    other = rng.standard_normal(c.shape) * (1 + 2j if np.iscomplexobj(c) else 1)
    assert_allclose(np.vdot(other, c).real, dictionary.synthesis(other, n) @ x, atol=10 * atol)


BUFFERS = {
    "rows": lambda a: np.zeros(a.shape, a.dtype, "C"),
    "columns": lambda a: np.zeros(a.shape, a.dtype, "F"),
    "strided": lambda a: np.zeros((*a.shape, 2), a.dtype)[..., 0],
    "reversed": lambda a: np.zeros_like(a)[..., ::-1],
    "single": lambda a: np.zeros_like(a, np.complex64 if np.iscomplexobj(a) else np.float32),
}


@pytest.mark.slow
@pytest.mark.parametrize("buffer", BUFFERS)
@pytest.mark.parametrize("dictionary", [*DICTIONARIES, GaborTransform(64), GaborTransform(12)])
def test_out_may_have_any_layout_and_precision(dictionary, buffer, rng):
    X = rng.standard_normal((2, 100))
    C = dictionary.analysis(X)
    for method, argument, expected in [
        (dictionary.analyze_signal, X[0], C[0]),
        (dictionary.analyze_batch, X, C),
        (dictionary.synthesize_signal, C[0], X[0]),
        (dictionary.synthesize_batch, C, X),
    ]:
        out = BUFFERS[buffer](expected)
        assert method(argument, out) is out
        assert_allclose(out, expected, atol=1e-5)


@pytest.mark.parametrize("dictionary", DICTIONARIES)
@given(n=st.integers(1, 300), dtype=st.sampled_from([np.float32, np.float64]))
def test_synthesis_is_the_adjoint_and_the_inverse(dictionary, n, dtype):
    assert_parseval(dictionary, n, dtype)


@given(
    st.integers(1, 40), st.integers(1, 40), st.sampled_from(["haar", "coif1"]), st.integers(0, 5)
)
def test_images_of_any_shape(height, width, wavelet, shift):
    dictionary = WaveletTransform(wavelet, image_shape=(height, width), shift=shift)
    assert_parseval(dictionary, height * width, np.float64)


@pytest.mark.parametrize(
    "dictionary", [MDCTTransform(16), WaveletTransform("db3"), WaveletTransform(image_shape=(8, 8))]
)
def test_bases_are_orthonormal(dictionary):
    atoms = dictionary.analysis(np.eye(64)).reshape(64, -1)
    assert_allclose(atoms.T @ atoms, np.eye(64), atol=1e-10)


@pytest.mark.parametrize(
    "window", [np.sin(np.pi / 32 * np.r_[0.5:32]), kaiser_bessel_derived(32, 9)]
)
def test_mdct_atoms_are_windowed_cosines(window, rng):
    x, n, k = rng.standard_normal(80), np.arange(-8, 24), np.arange(16)[:, None]
    atoms = np.sqrt(2 / 16) * window * np.cos(np.pi / 16 * (n + 0.5) * (k + 0.5))
    expected = np.transpose([atoms @ x[16 * t + n] for t in (1, 2, 3)])
    is_sine = window[0] == np.sin(np.pi / 64)
    c = MDCTTransform(32, "sine" if is_sine else window).analysis(x)
    assert_allclose(c[:, 1:4], expected, atol=1e-12)


@pytest.mark.parametrize("shape", [(96,), (48, 64)])
def test_wavelets_are_those_of_pywavelets(shape, rng):
    x = rng.standard_normal(shape)
    expected, _ = pywt.coeffs_to_array(pywt.wavedecn(x, "db2", "periodization", 3))
    dictionary = WaveletTransform("db2", 3, image_shape=shape if x.ndim == 2 else None)
    assert_allclose(dictionary.analysis(x.ravel()), np.atleast_2d(expected), atol=1e-12)


def test_the_finest_details_show_the_noise_despite_padding(rng):
    image = np.add.outer(np.arange(130), np.arange(170)) + rng.standard_normal((130, 170))
    wavelets = WaveletTransform("db2", image_shape=image.shape)
    details = wavelets.noise_coefficients(wavelets.analysis(image.ravel()))
    assert np.median(np.abs(details)) / 0.6745 == pytest.approx(1, rel=0.05)


def test_a_union_has_atoms_of_one_energy(rng):
    union, x = DICTIONARIES[-1], rng.standard_normal(50_000)
    c = union.analysis(x)
    maps = union.maps(c, len(x))
    assert [len(part) for part in maps] == [17, 5, 4]
    for part in maps:
        assert np.shares_memory(part, c)
        assert np.mean(np.abs(part[1:-1]) ** 2) == pytest.approx(union.atom_energy, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("dictionary", DICTIONARIES[1::2])
def test_scikit_learn_checks(dictionary, rng):
    check_estimator(dictionary, on_skip=None)
    X = rng.standard_normal((3, 50))
    assert_allclose(dictionary.inverse_transform(dictionary.fit_transform(X)), X, atol=1e-10)


@pytest.mark.parametrize(
    ("dictionary", "message"),
    [
        (MDCTTransform(30), "multiple of 4"),
        (MDCTTransform(4, [0, 0, 1, 1]), "uncovered"),
        (WaveletTransform("bior2.2"), "orthogonal wavelet"),
        (WaveletTransform("dmey"), "orthogonal wavelet"),
        (WaveletTransform(n_levels=40), "n_levels must be an integer from 1 to 4"),
        (WaveletTransform(image_shape=(8, 8)), r"image\.ravel\(\)"),
        (WaveletTransform(image_shape=(8, 8, 3)), "colour"),
        (WaveletTransform(shift=0.5), "shift"),
        (UnionTransform([]), "list of dictionaries"),
        (UnionTransform([GaborTransform(0)]), "window_length"),
    ],
)
def test_invalid_parameters_are_named(dictionary, message):
    with pytest.raises(ValueError, match=message):
        dictionary.analysis(np.ones((8, 8)))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[wavelets\]"'):
        WaveletTransform().analysis(np.ones(8))
