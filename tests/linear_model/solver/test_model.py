"""The working set's model, its kernels and Newton's method, against an explicit Hessian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from sparsetf.linear_model._solver import Blocks, LogisticLoss, SquaredLoss
from sparsetf.linear_model._solver._descent import Goal, _extrapolate
from sparsetf.linear_model._solver._design import Design
from sparsetf.linear_model._solver._hessian import Hessian
from sparsetf.linear_model._solver._model import QuadraticModel
from sparsetf.linear_model._solver._newton import newton
from sparsetf.linear_model._solver._penalty import Penalty
from tests.linear_model.reference import CONTAINERS

N_FEATURES, N_TASKS = 11, 3
OVERLAPPING = [[0, 1], [1, 2], [2, 3, 4, 5, 6, 7], [0, 7, 8], [0, 7, 8]]


class Quadratic:
    """A model, and the same function written out over coefficients flattened task by task."""

    def __init__(self, rng, loss, container, n_samples, members, form="over_atoms"):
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
        indices = np.array([j for group in members for j in group], np.intp)
        blocks = Blocks.from_sizes(np.array([*map(len, members)], np.intp), indices, N_FEATURES)
        self.blocks = blocks.with_singletons(blocks.left_out())
        self.penalties = rng.uniform(0.01, 0.05, len(self.blocks))
        self.latent = np.zeros((len(self.blocks.indices), N_TASKS))
        features = np.arange(N_FEATURES)
        atoms = Design(container(X), None).atoms(features)
        hessian = Hessian(atoms, features, self.blocks, point.curvature)
        state = point.residual @ X
        self.model = QuadraticModel(
            hessian, Penalty(self.penalties), self.latent, point.value, state
        )
        self.form = form

    def sweep(self, limit, gap=-np.inf):
        operands = getattr(self.model.hessian, self.form)
        return self.model.sweep_until(operands, Goal(1.0, gap, gap, np.inf, limit, True), 1.0)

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


@pytest.fixture(params=CONTAINERS, ids=["dense", "sparse"])
def container(request):
    return request.param


@pytest.fixture(params=["over_atoms", "over_gram"])
def form(request):
    return request.param


@pytest.fixture(params=[(SquaredLoss, 7), (SquaredLoss, 37), (LogisticLoss, 37)], ids=str)
def problem(request, rng, container):
    return rng, request.param[0], container, request.param[1], OVERLAPPING


def test_a_sweep_over_single_features_is_exact_coordinate_descent(rng, container, form):
    quadratic = Quadratic(rng, SquaredLoss, container, 21, [], form)
    expected = quadratic.latent.copy()
    for _ in range(2):
        quadratic.sweep(1)
        for j, penalty in enumerate(quadratic.penalties):
            curvature = quadratic.hessian[j, j]
            pull = quadratic.correlation(expected)[:, j] + curvature * expected[j]
            expected[j] = max(0, 1 - penalty / np.linalg.norm(pull)) * pull / curvature
        assert_allclose(quadratic.latent, expected, atol=1e-13)


def test_one_block_converges_to_its_ridge_solution(rng, container):
    quadratic = Quadratic(rng, SquaredLoss, container, 50, [list(range(N_FEATURES))])
    quadratic.sweep(200)

    def ridge(shift):
        return np.linalg.solve(quadratic.hessian + shift * np.eye(33), quadratic.descent)

    shift = brentq(lambda s: s * np.linalg.norm(ridge(s)) - quadratic.penalties[0], 1e-9, 1e9)
    assert_allclose(quadratic.latent.T.ravel(), ridge(shift), atol=1e-9)


def test_sweeps_and_extrapolations_descend_and_keep_the_gradient(problem, form):
    quadratic, objective = Quadratic(*problem, form), 0.0
    for limit in (1, 6, 12):
        quadratic.sweep(limit)
        assert quadratic.objective() < objective
        objective, expected = quadratic.objective(), quadratic.correlation(quadratic.latent)
        assert_allclose(quadratic.model.correlation.ravel(), expected.ravel(), atol=1e-10)


def test_sweeps_stop_at_the_optimum(problem, form):
    quadratic = Quadratic(*problem, form)
    assert quadratic.sweep(2000, gap=1e-9)[1]
    quadratic.assert_optimal(1e-6)


def test_the_root_gives_the_hessian(problem):
    quadratic = Quadratic(*problem)
    root = quadratic.model.hessian.root
    assert_allclose(root @ root.T, quadratic.hessian[: len(root), : len(root)], atol=1e-10)


def test_a_gram_matrix_is_carried_over_to_other_features(rng, container):
    X, weights = rng.standard_normal((30, 20)), rng.dirichlet(np.ones(30))
    curvature = SquaredLoss(X.T[:1], weights, np.empty((0, 30))).at(X.T[:1]).curvature
    known = None
    for features, n_new in [
        (np.r_[2:12], 10),
        (np.r_[0, 4:14], 3),
        (np.r_[5:9], 0),
        (np.r_[8:20], 11),
    ]:
        atoms, blocks = Design(container(X), None).atoms(features), Blocks.singletons(len(features))
        hessian = Hessian(atoms, features, blocks, curvature, known)
        assert len(hessian.new) == n_new
        assert_allclose(hessian.gram, X.T[features] * weights @ X[:, features], atol=1e-14)
        known = hessian.known


@pytest.mark.parametrize("n_sweeps", [0, 3])
def test_newton_reaches_the_optimum_in_few_steps(problem, n_sweeps):
    quadratic = Quadratic(*problem, "over_gram")
    quadratic.sweep(n_sweeps)
    assert newton(quadratic.model, 1e-12, 100) <= (12 if n_sweeps else 20)
    quadratic.assert_optimal(1e-8)


def test_extrapolation_finds_the_limit_of_a_few_geometric_series(rng):
    limit, modes = rng.standard_normal(12), rng.standard_normal((12, 2))
    history = np.array([limit + modes @ np.array([0.8, -0.5]) ** k for k in range(6)])
    assert_allclose(_extrapolate(history, False), limit, atol=1e-6)
