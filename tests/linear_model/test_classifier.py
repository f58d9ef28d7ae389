import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression

from sparsetf.linear_model import LatentGroupLassoClassifier
from tests.linear_model.reference import CHAIN, CONTAINERS, Reference, make_data, runs


def make_classes(rng, n_classes, n_samples=60, n_features=10):
    X, scores = make_data(rng, n_samples, n_features, n_classes)
    return X, (scores - scores.mean(axis=0) + rng.gumbel(size=scores.shape)).argmax(axis=1)


def classifier(alpha=0.03, **options):
    return LatentGroupLassoClassifier(alpha, **{"groups": CHAIN, "tol": 1e-12, **options})


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize(
    ("group_weights", "fit_intercept"), [(None, True), (None, False), ([1, 2, 1, 1, 0], True)]
)
def test_matches_cvxpy(rng, n_classes, group_weights, fit_intercept):
    X, y = make_classes(rng, n_classes)
    weights = rng.uniform(0.2, 2, len(y))
    reference = Reference(X, y, 0.03, CHAIN, group_weights, weights, fit_intercept, logistic=True)
    least = reference.solve()[0]
    model = classifier(group_weights=group_weights, fit_intercept=fit_intercept)
    assert reference.objective(model.fit(X, y, weights)) == pytest.approx(least, abs=1e-7)
    assert model.coef_.shape == (reference.n_tasks, 10)
    rough = model.set_params(tol=1e-2).fit(X, y, weights)
    assert reference.objective(rough) - least <= rough.dual_gap_ <= 1e-2 * np.log(n_classes)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("container", CONTAINERS)
def test_wide_data_meet_the_optimality_conditions(rng, n_classes, container):
    X, y = make_classes(rng, n_classes, 50, 150)
    X += 30  # which a sparse X cannot shed
    model = classifier(0.003, groups=None, neighborhood=4, tol=1e-10).fit(container(X), y)
    residual = (np.eye(n_classes)[y] - model.predict_proba(X))[:, -len(model.coef_) :] / len(y)
    assert_allclose(residual.sum(axis=0), 0, atol=1e-10)
    for group, latent in zip(runs(150, 4), model.latent_coef_, strict=True):
        pull = residual.T @ X[:, group] / (0.003 * 2)
        assert np.linalg.norm(pull) <= 1 + 1e-6
        assert_allclose(pull * np.linalg.norm(latent), latent, atol=1e-5)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_alpha_zero_is_logistic_regression(rng, n_classes):
    X, y = make_classes(rng, n_classes, 300)
    plain = LogisticRegression(C=1e12, solver="newton-cg", tol=1e-10).fit(X, y)
    assert_allclose(classifier(0).fit(X, y).predict_proba(X), plain.predict_proba(X), atol=1e-6)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_from_alpha_max_on_it_predicts_the_priors(rng, n_classes):
    X, y = make_classes(rng, n_classes)
    largest = classifier().fit(X, y).alpha_max_
    assert_allclose(classifier(largest).fit(X, y).predict_proba(X)[0], np.bincount(y) / len(y))
    assert len(classifier(0.99 * largest).fit(X, y).active_groups_) == 1


@pytest.mark.parametrize("n_classes", [2, 3])
def test_labels_and_outputs_agree(rng, n_classes):
    X, y = make_classes(rng, n_classes)
    labels = np.array(["yes", "no", "maybe"])[y]
    model = classifier().fit(X, labels)
    proba = model.predict_proba(X)
    assert_allclose(proba.sum(axis=1), 1)
    assert_array_equal(model.predict(X), model.classes_[proba.argmax(axis=1)])
    assert_allclose(proba[:, ::-1], classifier().fit(X, y).predict_proba(X), atol=1e-7)
    assert np.isfinite(model.predict_log_proba(1e6 * X)).all()


def test_class_weights_multiply_sample_weights(rng):
    X, y = make_classes(rng, 3)
    weights = rng.uniform(0.5, 2, len(y))
    for class_weight, factors in [
        ({0: 3.0, 2: 0.5}, np.array([3, 1, 0.5])),
        ("balanced", 1 / np.bincount(y, weights)),
    ]:
        assert_allclose(
            classifier(class_weight=class_weight).fit(X, y, weights).coef_,
            classifier().fit(X, y, weights * factors[y]).coef_,
            atol=1e-7,
        )


def test_a_class_without_weight_is_never_predicted(rng):
    X, y = make_classes(rng, 3)
    assert classifier(class_weight={1: 0}, tol=1e-8).fit(X, y).predict_proba(X)[:, 1].max() < 1e-9


def test_unscaled_and_separable_data_converge():
    X, y = load_breast_cancer(return_X_y=True)  # scales from 0.002 to 570
    assert LatentGroupLassoClassifier(1e-4, neighborhood=3).fit(X, y).score(X, y) > 0.97
    separable = X[:, 0] > 14
    assert LatentGroupLassoClassifier(1e-6).fit(X, separable).score(X, separable) == 1


@pytest.mark.slow
def test_a_small_badly_scaled_problem_does_not_wait_long_for_newton(rng):
    for n_samples in range(8, 20):  # around the size at which a Gram matrix begins to save work
        X, y = make_data(rng, n_samples, 12)[0] * np.logspace(-3, 3, 12), np.arange(n_samples) % 3
        assert classifier(0.01, groups=None, neighborhood=6, tol=1e-9).fit(X, y).n_iter_ < 1000


@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_class_with_nearly_all_the_weight_costs_no_digits(rng, n_classes):
    X, y = make_classes(rng, n_classes)
    weights = np.where(y == 0, 1.0, 1e-9)
    model = classifier(1e-10, groups=None, tol=1e-8, max_iter=1000).fit(X, y, weights)
    wrong = model.predict_proba(X) * (y[:, None] != np.arange(n_classes))
    residual = np.eye(n_classes)[y] * wrong.sum(axis=1, keepdims=True) - wrong
    pulls = np.linalg.norm((weights * residual.T @ X)[-len(model.coef_) :], axis=0) / weights.sum()
    assert_allclose(pulls[model.get_support()], 1e-10, rtol=1e-5)
    assert pulls.max() == pytest.approx(1e-10, rel=1e-5, abs=0)


def test_a_warm_start_survives_new_classes(rng):
    model = classifier(warm_start=True)
    for n_classes in (2, 3, 3):
        X, y = make_classes(rng, n_classes)
        assert_allclose(model.fit(X, y).coef_, classifier().fit(X, y).coef_, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({}, np.zeros(30), "only one class"),
        ({}, np.linspace(0, 1, 30), "continuous"),
        ({"class_weight": "equal"}, np.arange(30) % 2, "class_weight"),
        ({"class_weight": {0: -1}}, np.arange(30) % 2, "class_weight"),
    ],
)
def test_bad_classes(data, options, y, message):
    with pytest.raises(ValueError, match=message):
        classifier(**options).fit(data[0], y)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_every_point_of_the_path_is_a_separate_fit(rng, n_classes):
    X, y = make_classes(rng, n_classes)
    model = classifier(class_weight="balanced")
    alphas, coefs, intercepts, gaps = model.path(X, y, alphas=4, eps=0.01)
    assert not hasattr(model, "n_features_in_")
    assert gaps.max() <= 1e-12 * np.log(n_classes)
    for i, alpha in enumerate(alphas):
        assert_allclose(coefs[..., i], model.set_params(alpha=alpha).fit(X, y).coef_, atol=1e-6)
        assert_allclose(intercepts[..., i], model.intercept_, atol=1e-6)
