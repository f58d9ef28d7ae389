"""What estimators rely on, for every operator that they know by name."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.shrinkage.named import names, operator

SLOW_TO_COMPILE = ("low-rank", "block", "ogs", "cvx-wgl", "latent")


@pytest.fixture(
    params=[
        pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_TO_COMPILE)) for name in names()
    ]
)
def shrink(request):
    """Starts afresh at each call, since an operator may learn from the maps it has seen."""
    pickled = pickle.dumps(operator(request.param, (3, 3)))
    return lambda c, alpha: pickle.loads(pickled)(c, alpha)


@pytest.fixture
def clean():
    c = np.zeros((32, 40), complex, order="F")
    c[10:13], c[:, 20:23] = 6, 6j
    return c


@pytest.fixture
def noisy(clean, rng):
    return np.asfortranarray(clean + rng.standard_normal((32, 80)).view(complex) / np.sqrt(2))


def test_alpha_is_a_threshold(shrink, clean, noisy):
    errors = [np.linalg.norm(shrink(noisy.copy("F"), alpha) - clean) for alpha in (0.3, 0.6, 1.2)]
    assert min(errors) < np.linalg.norm(noisy - clean)
    assert np.linalg.norm(shrink(noisy.copy("F"), 1e3)) < 1e-3 * np.linalg.norm(noisy)
    assert_allclose(shrink(noisy.copy("F"), 0.0), noisy, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_scaling_and_single_precision_change_nothing(shrink, noisy, scale):
    alpha = np.linspace(0.5, 1.5, 32)[:, None]
    single = (scale * noisy).astype(np.complex64)
    assert shrink(single, scale * alpha) is single
    assert_allclose(single / scale, shrink(noisy, alpha), atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [1e-45, 1.0, np.array([0, 1, 0, 0, 0, 0.0])])
def test_zeros_and_huge_values_stay_finite(shrink, alpha):
    assert not shrink(np.zeros((1, 6), np.float32), alpha).any()
    c = np.array([[0, 0, 0, 0, 0, 1e30]], np.float32)
    assert_allclose(shrink(c.copy(), alpha), c, rtol=1e-6)
