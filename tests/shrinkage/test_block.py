from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

from sparsetf.shrinkage import block, ew


def slow_gain(power):
    """The gains of one whole macroblock, for noise of unit variance."""
    candidates = []
    for height, width in product((16, 8, 4, 2, 1), (8, 4, 2)):
        n = height * width
        threshold = chi2.isf(1e-3, max(n, 4)) / max(n, 4)
        mean = power.reshape(-1, height, 8 // width, width).mean(axis=(1, 3))
        kept = (threshold**2 * n - 2 * threshold * (n - 2)) / mean
        risk = np.sum(n + np.where(mean > threshold, kept, n * (mean - 2)))
        gain = np.kron(np.maximum(1 - threshold / mean, 0), np.ones((height, width)))
        candidates.append((risk, gain))
    return min(candidates, key=lambda candidate: candidate[0])[1]


@pytest.mark.slow
def test_each_macroblock_takes_the_partition_of_least_risk(rng):
    c = rng.standard_normal((48, 32)) + 1j * rng.standard_normal((48, 32))
    c *= 1 + 4 * (rng.random((48, 1)) < 0.1) + 3 * (rng.random(32) < 0.1)
    sigma = rng.uniform(1.2, 1.6, (48, 1))
    shrunk = block(c, sigma)
    for i, j in product(range(0, 48, 16), range(0, 32, 8)):
        here = np.s_[i : i + 16, j : j + 8]
        assert_allclose(shrunk[here], c[here] * slow_gain(np.abs(c / sigma)[here] ** 2))


@pytest.mark.slow
def test_lines_and_clicks_are_found_better_than_one_by_one(rng):
    clean = np.zeros((70, 61))  # ends in incomplete macroblocks
    clean[68], clean[:40, 58:60] = 3, -3
    c = clean + rng.standard_normal(clean.shape)
    best_diagonal = min(np.sum((ew(c, a) - clean) ** 2) for a in np.linspace(1, 4, 13))
    assert np.sum((block(c, 1) - clean) ** 2) < best_diagonal / 2
