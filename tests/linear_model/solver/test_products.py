import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sparsetf.linear_model._solver._aligned import aligned_copy, padded
from sparsetf.linear_model._solver._products import correlations, subtract


@pytest.mark.slow
@given(st.integers(0, 11), st.integers(1, 40), st.integers(1, 5), st.booleans())
def test_products_equal_numpys_at_every_remainder(n_atoms, n_samples, n_tasks, is_aligned):
    rng, n_samples = np.random.default_rng(0), n_samples + 5000  # small ones go to BLAS
    plain = rng.standard_normal((n_atoms, n_samples)) / 100
    atoms = aligned_copy(plain) if is_aligned else plain
    residual, coef = rng.random((n_tasks, n_samples)), rng.random((n_tasks, n_atoms))
    assert_allclose(correlations(residual, atoms), residual @ plain.T, atol=1e-12)
    weights = rng.random(n_samples)
    expected = residual - weights * (coef @ plain)
    subtract(plain, None, np.arange(n_atoms), n_atoms, coef.T.copy(), weights, residual)
    assert_allclose(residual, expected, atol=1e-12)


@given(st.integers(1, 5), st.integers(1, 20))
def test_rows_start_on_cache_lines_and_end_in_zeros(n_rows, length):
    whole = padded(aligned_copy(np.ones((n_rows, length))))
    assert whole.flags.c_contiguous
    assert all(row.ctypes.data % 64 == 0 for row in whole)
    assert_array_equal(whole, np.pad(np.ones((n_rows, length)), [(0, 0), (0, -length % 8)]))
