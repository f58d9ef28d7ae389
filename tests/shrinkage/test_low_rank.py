import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from sparsetf.shrinkage import wiener
from tests.shrinkage.named import operator

pytestmark = pytest.mark.slow  # its kernel takes seconds to compile


@pytest.mark.parametrize("scale", [1e-20, 1.0, 1e20])
def test_a_rank_one_map_becomes_its_own_pilot(rng, scale):
    sizes = np.outer(rng.uniform(1, 3, 60), rng.uniform(1, 3, 40))
    c = (scale * sizes * np.exp(6j * rng.random(sizes.shape))).astype(np.complex64)
    shrink = operator("low-rank")
    expected = wiener(c, 2 * scale)
    errors = [np.abs(shrink(c.copy(), 2 * scale) / expected - 1).mean() for _ in range(50)]
    assert errors[-1] < errors[0] < 0.01


def test_frames_that_sound_alike_denoise_each_other(rng):
    spectra = 4 * (rng.random((200, 3)) < 0.1)
    clean = spectra[:, rng.integers(3, size=300)] * np.exp(6j * rng.random((200, 300)))
    noisy = clean + rng.standard_normal((200, 600)).view(complex)
    shrunk = operator("low-rank")(noisy.copy(), 2.0)
    assert np.linalg.norm(shrunk - clean) < np.linalg.norm(wiener(noisy, 2.0) - clean)


def test_zeros_stay_zero():
    shrink, c = operator("low-rank"), np.zeros((8, 9))
    assert_array_equal(shrink(c.copy(), 1.0), c)
    c[3, 4] = 1e6
    assert_allclose(shrink(c.copy(), 1.0), c)


def test_blas_threads_change_nothing(rng):
    c, results = rng.standard_normal((4097, 100)).astype(np.float32), []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads):
            results.append(operator("low-rank")(c.copy(), 1.0))
    assert_array_equal(*results)


def test_the_model_is_ten_multiplicative_updates(rng):
    c = rng.standard_normal((600, 30)) + 5 * rng.random((600, 1))
    c[550:] *= 0.01
    sizes, start = np.abs(c.T) / np.abs(c).max(), np.random.default_rng(0)
    loudness = start.uniform(0.5, 1, (30, 24)) * sizes.mean(axis=1, keepdims=True)
    spectra = start.uniform(0.5, 1, (24, 600)) * sizes.mean(axis=0)
    sizes, spectra = sizes[:, :550], spectra[:, :550]
    for _ in range(10):
        loudness *= sizes / (loudness @ spectra) @ spectra.T / spectra.sum(axis=1)
        spectra *= (loudness / loudness.sum(axis=0)).T @ (sizes / (loudness @ spectra))
    pilot = c.copy()
    pilot[:550] = np.abs(c).max() * (loudness @ spectra).T
    assert_allclose(operator("low-rank")(c.copy(), 1.0), wiener(c, 1.0, pilot=pilot), rtol=1e-5)


def test_each_map_of_a_stack_has_its_own_model(rng):
    stack = rng.standard_normal((3, 40, 30)) * np.reshape([1, 0.05, 9], (3, 1, 1))
    together, alone = operator("low-rank"), [operator("low-rank") for _ in stack]
    for alpha in (2.0, 0.5, 0.1):
        expected = [shrink(c.copy(), alpha) for shrink, c in zip(alone, stack, strict=True)]
        assert_array_equal(together(stack.copy(), alpha), expected)
