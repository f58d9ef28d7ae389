import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import get_window
from sklearn.utils.estimator_checks import check_estimator

from sparsetf import GaborTransform, IdentityTransform


def slow_gabor(x, length, hop, n_fft, window):
    window = get_window(window, length)
    coverage = [np.sum(window[i % hop :: hop] ** 2) for i in range(length)]
    padded = np.pad(x, (length - hop, length))
    starts = range(0, len(x) + length - hop, hop)
    frames = [padded[s : s + length] * window / np.sqrt(coverage) for s in starts]
    c = np.fft.rfft(frames, n_fft, norm="ortho").T
    c[1 : (n_fft + 1) // 2] *= np.sqrt(2)
    return c


@st.composite
def frames(draw):
    length = draw(st.sampled_from([2, 7, 30, 64, 128, 200, 256]))
    hop = draw(st.integers(1, length // 2))
    n_fft = draw(st.sampled_from([length, length + 3, 512]))
    return length, hop, n_fft, draw(st.sampled_from(["hann", "boxcar", ("kaiser", 8)]))


@given(frames(), st.integers(1, 700))
def test_is_a_parseval_frame_equal_to_the_slow_one(frame, n):
    rng = np.random.default_rng(n)
    gabor, x = GaborTransform(*frame), rng.standard_normal(n)
    c = gabor.analysis(x)
    assert_allclose(c, slow_gabor(x, *frame), atol=1e-12)
    assert_allclose(np.linalg.norm(c), np.linalg.norm(x))
    assert_allclose(gabor.synthesis(c, n), x, atol=1e-12)
    other = rng.standard_normal(c.shape) + 1j * rng.standard_normal(c.shape)
    assert_allclose(np.vdot(other, c).real, gabor.synthesis(other, n) @ x, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("length", 2 ** np.arange(7, 17))
@pytest.mark.parametrize(("dtype", "atol"), [(np.float32, 3e-6), (np.float64, 1e-13)])
def test_every_radix_of_the_compiled_fft(rng, length, dtype, atol):
    x = rng.standard_normal(length + 5).astype(dtype)
    gabor = GaborTransform(length, length // 2, window="cosine")
    c = gabor.analysis(x)
    assert c.real.dtype == dtype
    assert_allclose(c, slow_gabor(x, length, length // 2, length, "cosine"), atol=atol)
    assert_allclose(gabor.synthesis(c, len(x)), x, atol=atol)


def test_leading_axes_are_independent_signals(rng):
    x, gabor = rng.standard_normal((2, 3, 100)), GaborTransform(16)
    c = gabor.analysis(x)
    assert_allclose(c[1, 2], gabor.analysis(x[1, 2]))
    assert_allclose(gabor.synthesis(c, 100), x, atol=1e-12)


def test_atom_energy_is_the_variance_of_white_noise(rng):
    gabor = GaborTransform(64, 8, 128)
    power = np.abs(gabor.analysis(rng.standard_normal(100_000))[1:-1]) ** 2
    assert power.mean() == pytest.approx(gabor.atom_energy, rel=0.02)


@pytest.mark.parametrize("dictionary", [GaborTransform(16), IdentityTransform()])
def test_features(rng, dictionary):
    X = rng.standard_normal((3, 50))
    assert_allclose(dictionary.inverse_transform(dictionary.fit_transform(X)), X, atol=1e-12)
    magnitude = np.abs(dictionary.analysis(X)).reshape(3, -1)
    assert_allclose(dictionary.set_params(output="magnitude").fit_transform(X), magnitude)
    decibels = dictionary.set_params(output="log-power").fit_transform(X)
    assert_allclose(decibels, 20 * np.log10(magnitude))
    assert len(dictionary.get_feature_names_out()) == decibels.shape[1]
    with pytest.raises(ValueError, match="cannot be inverted"):
        dictionary.inverse_transform(decibels)


@pytest.mark.parametrize("dictionary", [GaborTransform(8), IdentityTransform()])
def test_scikit_learn_checks(dictionary):
    check_estimator(dictionary, on_skip=None)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"window_length": 0}, "window_length"),
        ({"window_length": 2**40}, "window_length"),
        ({"window_length": 64, "hop_length": 65}, "hop_length"),
        ({"window_length": 64, "hop_length": 64}, "forms no frame"),
        ({"window_length": 64, "n_fft": 32}, "n_fft"),
        ({"window": "hahn"}, "hahn"),
        ({"window": np.ones(3)}, "window_length=1024 real numbers"),
    ],
)
def test_invalid_parameters_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        GaborTransform(**parameters).analysis(np.ones(10))


def test_synthesis_refuses_the_wrong_length():
    gabor = GaborTransform(16)
    with pytest.raises(ValueError, match="Pass the length"):
        gabor.synthesis(gabor.analysis(np.ones(100)), 200)
