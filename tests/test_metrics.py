import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.preprocessing import FunctionTransformer

from sparsetf import metrics
from sparsetf.metrics import clipped_sdr, sdr, si_sdr, support_errors


@given(st.integers(0, 1000), st.sampled_from([1e-20, 1.0, 1e20]))
def test_ratios_follow_their_definitions_at_any_amplitude(seed, scale):
    x, noise = np.random.default_rng(seed).standard_normal((2, 50))
    z, y = x + 0.3 * noise, np.clip(x, -0.5, 0.5)
    X, Z, Y = (np.float32(scale * signal) for signal in (x, z, y))
    lost, cosine = np.abs(x) > 0.5, x @ z / np.linalg.norm(x) / np.linalg.norm(z)
    assert sdr(X, Z) == pytest.approx(10 * np.log10(x @ x / np.sum((x - z) ** 2)), abs=1e-4)
    assert si_sdr(X, -7 * Z) == pytest.approx(-10 * np.log10(cosine**-2 - 1), abs=1e-4)
    expected = 10 * np.log10(np.sum(x[lost] ** 2) / np.sum((x - z)[lost] ** 2))
    assert clipped_sdr(scale * x, Z, Y) == pytest.approx(expected, abs=1e-4)


def test_several_signals_give_the_mean():
    clean = [np.ones(3), np.ones(5)]
    assert sdr(clean, [0.9 * clean[0], 0.99 * clean[1]]) == pytest.approx(30)


@pytest.mark.parametrize("ratio", [sdr, si_sdr])
def test_exact_and_silent_cases_are_finite(ratio):
    assert ratio(np.ones(4), np.ones(4)) == ratio(np.zeros(4), np.zeros(4)) == 300
    assert ratio(np.zeros(4), np.ones(4)) == -300


def test_scorers_score_the_transform():
    clean, clipped = np.array([0.5, 2.0, -0.3]), np.array([0.5, 1.0, -0.3])
    louder = FunctionTransformer(lambda x: 1.8 * x)
    assert metrics.sdr_scorer(louder, clipped, clean) == sdr(clean, 1.8 * clipped)
    assert metrics.si_sdr_scorer(louder, clipped, clean) == pytest.approx(si_sdr(clean, clipped))
    assert metrics.clipped_sdr_scorer(louder, clipped, clean) == pytest.approx(20)


def test_support_errors_with_nothing_to_miss():
    assert support_errors(np.zeros(4), [1, 0, 0, 0]) == (0, 0.25)


def test_mismatches_are_named():
    with pytest.raises(ValueError, match="2 samples in restored and 3 in clean"):
        sdr(np.ones(3), np.ones(2))
    with pytest.raises(ValueError, match="No sample is clipped"):
        clipped_sdr(np.ones(3), np.ones(3), np.ones(3))
