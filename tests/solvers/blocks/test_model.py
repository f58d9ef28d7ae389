"""The working set's model, its kernels and Newton's method, against an explicit Hessian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import brentq

from sparsetf.solvers._blocks import Blocks, LogisticLoss, SquaredLoss
from sparsetf.solvers._blocks._design import Design
from sparsetf.solvers._blocks._model import Model
from sparsetf.solvers._blocks._newton import newton

N_FEATURES, N_TASKS = 11, 3
OVERLAPPING = [[0, 1], [1, 2], [2, 3, 4, 5, 6, 7], [0, 7, 8], [0, 7, 8]]


class Quadratic:
    """A `Model`, and the same function written out over coefficients flattened task by task."""

    def __init__(self, rng, loss, container, n_samples, members):
        X = rng.standard_normal((n_samples, N_FEATURES)) + 1
        X *= rng.random(X.shape) < 0.7
        weights = rng.dirichlet(np.full(n_samples, 5))
        target = np.eye(N_TASKS)[np.arange(n_samples) % N_TASKS].T
        point = loss(target, weights, np.ones((1, n_samples))).at(rng.random(target.shape))

        curvatures = np.eye(N_TASKS) * weights[:, None, None]
        if loss is LogisticLoss:
            proba = (target - point.residual / weights).T
            curvatures = (np.eye(N_TASKS) - proba[:, None]) * (weights * proba.T).T[:, :, None]

        def between(left, right):
            products = np.einsum("ij,ist,ik->sjtk", left, curvatures, right)
            return products.reshape(N_TASKS * left.shape[1], -1)

        ones = np.ones((n_samples, 1))
        cross, free = between(X, ones), between(ones, ones)
        self.hessian = between(X, X) - cross @ np.linalg.pinv(free, 1e-10) @ cross.T
        self.descent = (point.residual @ X).ravel()
        self.blocks = Blocks.covering(members, N_FEATURES)
        self.penalties = rng.uniform(0.01, 0.05, len(self.blocks))
        self.latent = np.zeros((len(self.blocks.indices), N_TASKS))
        atoms = Design(container(X), None).atoms(np.arange(N_FEATURES))
        state = point.curvature, point.residual, point.value
        self.model = Model(atoms, *state, self.blocks, self.penalties, self.latent)

    def coef(self, latent):
        return (latent.T @ np.eye(N_FEATURES)[self.blocks.indices]).ravel()

    def correlation(self, latent):
        return (self.descent - self.hessian @ self.coef(latent)).reshape(N_TASKS, -1)

    def objective(self):
        coef, norms = self.coef(self.latent), map(np.linalg.norm, self.blocks.split(self.latent.T))
        return coef @ (self.hessian @ coef / 2 - self.descent) + self.penalties @ list(norms)

    def assert_optimal(self, atol):
        pulls = self.blocks.split(self.correlation(self.latent)[:, self.blocks.indices])
        vectors = self.blocks.split(self.latent.T)
        for pull, vector, penalty in zip(pulls, vectors, self.penalties, strict=True):
            assert np.linalg.norm(pull) <= penalty + atol
            assert_allclose(pull * np.linalg.norm(vector), penalty * vector, atol=atol)


@pytest.fixture(params=[np.asarray, sparse.csc_array], ids=["dense", "sparse"])
def container(request):
    return request.param


@pytest.fixture(params=[(SquaredLoss, 7), (SquaredLoss, 37), (LogisticLoss, 37)], ids=str)
def quadratic(request, rng, container):
    return Quadratic(rng, request.param[0], container, request.param[1], OVERLAPPING)


def test_a_sweep_over_single_features_is_exact_coordinate_descent(rng, container):
    quadratic = Quadratic(rng, SquaredLoss, container, 21, [])
    expected = quadratic.latent.copy()
    for _ in range(2):
        quadratic.model.sweep()
        for j, penalty in enumerate(quadratic.penalties):
            curvature = quadratic.hessian[j, j]
            pull = quadratic.correlation(expected)[:, j] + curvature * expected[j]
            expected[j] = max(0, 1 - penalty / np.linalg.norm(pull)) * pull / curvature
        assert_allclose(quadratic.latent, expected, atol=1e-13)


def test_one_block_converges_to_its_ridge_solution(rng, container):
    quadratic = Quadratic(rng, SquaredLoss, container, 50, [list(range(N_FEATURES))])
    for _ in range(200):
        quadratic.model.sweep()

    def ridge(shift):
        return np.linalg.solve(quadratic.hessian + shift * np.eye(33), quadratic.descent)

    shift = brentq(lambda s: s * np.linalg.norm(ridge(s)) - quadratic.penalties[0], 1e-9, 1e9)
    assert_allclose(quadratic.latent.T.ravel(), ridge(shift), atol=1e-9)


def test_sweeps_and_steps_descend_and_keep_the_gradient(quadratic, rng):
    model, objective = quadratic.model, 0.0
    model.overshoot()
    for scale in (0.2, -0.2, 5.0, 0.01):
        before = quadratic.latent.copy()
        model.sweep()
        assert quadratic.objective() < objective
        objective = quadratic.objective()
        model.try_step(scale * (quadratic.latent - before))
        assert quadratic.objective() <= objective
        assert_allclose(model.correlation(), quadratic.correlation(quadratic.latent), atol=1e-10)


def test_compression_keeps_the_hessian_and_the_gap(quadratic):
    quadratic.model.sweep()
    compressed = quadratic.model.compress()
    size = len(compressed.atoms)
    assert_allclose(
        compressed.atoms @ compressed.atoms.T, quadratic.hessian[:size, :size], atol=1e-10
    )
    assert compressed.exact_gap() == pytest.approx(quadratic.model.exact_gap())


def test_newton_reaches_the_optimum_in_few_steps(quadratic):
    for _ in range(3):
        quadratic.model.sweep()
    assert newton(quadratic.model.compress(), 1e-12, 100) <= 12
    quadratic.assert_optimal(1e-8)
