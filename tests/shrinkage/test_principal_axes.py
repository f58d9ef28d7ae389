import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sparsetf.shrinkage import on_principal_axes, wiener
from tests.shrinkage.named import operator

pytestmark = pytest.mark.slow  # its kernels take seconds to compile


def maps(seed, *shape):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


@settings(max_examples=10)
@given(st.integers(0, 99), st.integers(2, 5))
def test_it_shrinks_the_singular_vectors_of_each_bin(seed, n_channels):
    c = maps(seed, n_channels, 19, 50) + 2 * maps(seed, n_channels, 19, 1) * maps(seed + 1, 19, 50)
    expected = np.empty_like(c)
    for f in range(c.shape[1]):
        axes = np.linalg.svd(c[:, f].astype(complex))[0]
        expected[:, f] = axes @ wiener(axes.conj().T @ c[:, f], 2.0, (1, 3))
    shrunk = on_principal_axes(operator("wiener", (1, 3)), c, 2.0)
    assert shrunk is c
    assert_allclose(shrunk, expected, atol=5e-3)


@pytest.mark.parametrize("n_channels", [2, 3])
def test_a_recording_is_treated_as_if_alone_and_silence_stays(n_channels):
    c = maps(0, 4, n_channels, 13, 5)
    c[1] = c[2, 0] = 0
    together = on_principal_axes(operator("pew", 3), c.copy(), 1.0)
    assert_array_equal(together, [on_principal_axes(operator("pew", 3), one, 1.0) for one in c])
    assert not together[1].any()
    assert_allclose(together[2, 0], 0, atol=1e-6)
