"""The kernels of Cox's loss, against derivatives written out event by event."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sparsetf import LatentGroupLassoCox
from sparsetf.linear_model._solver import CoxLoss
from tests.linear_model.reference import derivatives, make_survival


@pytest.mark.parametrize("n_times", [None, 5])
def test_the_contrasts_give_the_exact_hessian(rng, n_times):
    X, y = make_survival(rng, n_times=n_times)
    weights, eta = rng.dirichlet(np.ones(40)), 2 * rng.standard_normal(40)
    point = CoxLoss(y.T, weights, np.ones((1, 40))).at(eta[None])
    descent, hessian = derivatives(y, weights, eta)
    rows, curvature = point.curvature.over(X.T)
    assert_allclose(point.residual[0], descent, atol=1e-14)
    assert_allclose(curvature.root(rows) @ curvature.root(rows).T, X.T @ hessian @ X, atol=1e-10)


@pytest.mark.slow
def test_large_sparse_input_needs_no_dense_contrasts(rng, monkeypatch):
    X = sparse.random_array((400, 60), density=0.05, rng=rng, format="csc")
    y = np.c_[rng.exponential(np.exp(-3 * X[:, :9].sum(axis=1))), rng.random(400) < 0.8]
    expected = LatentGroupLassoCox(1e-3, neighborhood=3, tol=1e-11).fit(X, y).coef_
    monkeypatch.setattr("sparsetf.linear_model._solver._curvature._MAX_FILL", 0)
    monkeypatch.setattr("sparsetf.linear_model._solver._curvature._contrast", None)
    coef = LatentGroupLassoCox(1e-3, neighborhood=3, tol=1e-11).fit(X, y).coef_
    assert_allclose(coef, expected, atol=1e-5)
