"""Proximity operators against a convex solver, and social operators against their definitions."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sparsetf.shrinkage import (
    Neighborhood,
    cvx_wgl,
    elitist_group_lasso,
    elitist_lasso,
    group_lasso,
    lasso,
    latent,
    ogs,
    orth_wgl,
    pel,
    pgl,
    wel,
    wgl,
)

directions = st.sampled_from(["time", "frequency"])
few = settings(max_examples=10)


@st.composite
def cases(draw):
    """A small map, a weight for each coefficient, and a neighborhood."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    shape, size = rng.integers(1, 7, 2), rng.integers(1, 4, 2)
    c = rng.standard_normal(shape) * rng.choice([0.3, 2], shape)
    if draw(st.booleans()):
        c = c * np.exp(2j * np.pi * rng.random(shape))
    center = tuple(rng.integers(0, size))
    weights = rng.uniform(0.2, 1, size) * (rng.random(size) < 0.8)
    weights[center] = 1
    neighborhood = Neighborhood(weights, center, parent=draw(st.sampled_from([0, 0.3])))
    c = np.asarray(c, order=draw(st.sampled_from("CF")))
    return c, rng.uniform(0.2, 1.5, shape), neighborhood


def root_weights(neighborhood, shape):
    """Row k holds the diagonal of the block of E that belongs to coefficient k."""
    impulses = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.sqrt(neighborhood.average(impulses).reshape(len(impulses), -1).T)


def minimise(c, x, penalty):
    objective = cp.sum_squares(x - c) / 2 + penalty
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    return x.value


def variable(shape, c):
    return cp.Variable(shape, complex=np.iscomplexobj(c))


def turned(along, *maps):
    """The maps with their groups in rows."""
    return [m if along == "time" else m.T for m in maps]


@few
@given(cases())
def test_weighted_lasso_is_a_proximity_operator(case):
    c, alpha, _ = case
    x = variable(c.shape, c)
    expected = minimise(c, x, cp.sum(cp.multiply(alpha, cp.abs(x))))
    assert_allclose(lasso(c, alpha), expected, atol=1e-3)


@few
@given(cases(), directions)
def test_group_lasso_is_a_proximity_operator(case, along):
    c, alpha, _ = case
    alpha = 2 * (alpha[:, :1] if along == "time" else alpha[:1])
    rows, weights, shrunk = turned(along, c, alpha, group_lasso(c, alpha, along=along))
    x = variable(rows.shape, c)
    penalty = sum(w * cp.norm(x[g]) for g, (w,) in enumerate(weights))
    assert_allclose(shrunk, minimise(rows, x, penalty), atol=1e-3)


@few
@given(cases(), directions)
def test_elitist_lasso_is_a_proximity_operator(case, along):
    c, alpha, _ = case
    rows, weights, shrunk = turned(along, c, alpha**0.5, elitist_lasso(c, alpha, along=along))
    x = variable(rows.shape, c)
    penalty = sum(cp.square(w @ cp.abs(x[g])) for g, w in enumerate(weights)) / 2
    assert_allclose(shrunk, minimise(rows, x, penalty), atol=1e-3)


@pytest.mark.slow
@few
@given(cases(), directions)
def test_elitist_group_lasso_is_a_proximity_operator(case, along):
    c, alpha, neighborhood = case
    shrunk = elitist_group_lasso(c, alpha, neighborhood, along=along)
    rows, weights, tile, shrunk = turned(along, c, alpha**0.5, neighborhood.weights, shrunk)
    x, (height, width) = variable(rows.shape, c), tile.shape
    norms = [
        [
            weights[i, j] * cp.norm(x[i : i + height, j : j + width].flatten("C"))
            for j in range(0, rows.shape[1], width)
        ]
        for i in range(0, len(rows), height)
    ]
    penalty = sum(cp.square(sum(line)) for line in norms) / 2
    assert_allclose(shrunk, minimise(rows, x, penalty), atol=1e-3)


@pytest.mark.slow
@few
@given(cases())
def test_cvx_wgl_is_a_proximity_operator(case):
    c, alpha, neighborhood = case
    x, roots = variable(c.size, c), root_weights(neighborhood, c.shape)
    penalty = sum(a * cp.norm(cp.multiply(r, x)) for a, r in zip(alpha.flat, roots, strict=True))
    shrunk = cvx_wgl(c, alpha, neighborhood, tol=1e-7)
    assert_allclose(shrunk.ravel(), minimise(c.ravel(), x, penalty), atol=1e-3)


@pytest.mark.slow
@few
@given(cases())
def test_latent_is_a_proximity_operator(case):
    c, alpha, neighborhood = case
    u, roots = variable((c.size, c.size), c), root_weights(neighborhood, c.shape)
    penalty = sum(a * cp.norm(u[k]) for k, a in enumerate(alpha.flat))
    expected = minimise(c.ravel(), cp.sum(cp.multiply(roots, u), axis=0), penalty)
    assert_allclose(latent(c, alpha, neighborhood, tol=1e-7).ravel(), expected, atol=1e-3)


def test_cvx_wgl_is_converged_ogs_away_from_the_borders(rng):
    c = np.pad(rng.standard_normal((6, 30)) * 2, 3)
    assert_allclose(cvx_wgl(c, 1, (2, 3)), ogs(c, 6**-0.5, (2, 3), max_iter=3000), atol=2e-3)


@pytest.mark.parametrize("operator", [cvx_wgl, latent])
def test_iterated_operators_give_exact_zeros(operator, rng):
    c = rng.standard_normal(200) / 2
    c[90:110] += 5
    support = np.flatnonzero(operator(c, 1.0, 5))
    assert set(range(90, 110)) <= set(support) <= set(range(85, 115))


@given(cases())
def test_social_operators_are_d_prox_e(case):
    c, alpha, neighborhood = case
    roots = root_weights(neighborhood, c.shape)
    for social, prox in [(wgl, group_lasso), (wel, elitist_lasso)]:
        expected = prox(roots * c.ravel(), alpha.reshape(-1, 1)).diagonal() / roots.diagonal()
        assert_allclose(social(c, alpha, neighborhood).ravel(), expected, atol=1e-12)


@given(cases(), directions)
def test_persistent_operators_take_their_gain_from_the_neighborhood(case, along):
    c, alpha, neighborhood = case
    eta = np.linalg.norm(root_weights(neighborhood, c.shape) * c.ravel(), axis=1).reshape(c.shape)
    for social, prox in [(pgl, group_lasso), (pel, elitist_lasso)]:
        expected = c * prox(eta, alpha, along=along) / eta
        assert_allclose(social(c, alpha, neighborhood, along=along), expected, atol=1e-12)


@given(cases())
def test_orth_wgl_projects_orthogonally(case):
    c, alpha, neighborhood = case
    roots = root_weights(neighborhood, np.add(c.shape, 8))
    padded, alphas = np.pad(c, 4), np.pad(alpha, 4, "edge")
    expanded = group_lasso(roots * padded.ravel(), alphas.reshape(-1, 1))
    expected = (roots * expanded).sum(axis=0) / (roots**2).sum(axis=0)
    assert_allclose(orth_wgl(padded, alphas, neighborhood).ravel(), expected, atol=1e-12)


@given(cases())
def test_one_point_neighborhoods_give_the_plain_operators(case):
    c, alpha, _ = case
    for operator in (wgl, orth_wgl, cvx_wgl, latent):
        assert_allclose(operator(c, alpha, (1, 1)), lasso(c, alpha), atol=1e-12)
    assert_allclose(elitist_group_lasso(c, alpha, (1, 1)), elitist_lasso(c, alpha))
    assert_allclose(wel(c, alpha, (1, 1)), c / (1 + alpha))


def test_a_parent_keeps_its_children():
    c = np.zeros((4, 4))
    c[1, 1], c[2:, 2:], c[0, 2] = 7, 1, 1
    expected = np.zeros((2, 4))
    expected[:, 2:] = 0.8
    shrunk = wgl(c, 1, Neighborhood.parent_child())
    assert_allclose(shrunk[2:], expected)
    assert shrunk[0, 2] == 0
    for tree in (Neighborhood.parent_child(3, 3), Neighborhood([[1, 2]], parent=0.5)):
        assert eval(repr(tree)) == tree != Neighborhood(tree.weights)


def test_stacks_are_shrunk_map_by_map(rng):
    c, alpha = rng.standard_normal((2, 5, 9)), rng.random((2, 5, 1))
    for operator in (pgl, pel, wel, elitist_group_lasso, orth_wgl, cvx_wgl, latent, wgl):
        for neighborhood in ((2, 3), Neighborhood.parent_child()):
            expected = operator(c[1], alpha[1], neighborhood)
            assert_allclose(operator(c, alpha, neighborhood)[1], expected)
            assert_array_equal(operator(c, 0, neighborhood), c)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (partial(pgl, along=0), "along must be one of 'time', 'frequency'"),
        (partial(latent, max_iter=0), "max_iter"),
        (partial(cvx_wgl, tol=-1), "tol"),
        (partial(orth_wgl, out=np.ones(5)), "out must be"),
        (lambda c, alpha, _: wel(c, alpha, [[1, 0, 1]]), "weight on its center"),
        (lambda *_: Neighborhood([1], parent=1), "parent must be below 1"),
    ],
)
def test_invalid_arguments_are_named(operator, message):
    with pytest.raises(ValueError, match=message):
        operator(np.ones(4), 1, 3)
