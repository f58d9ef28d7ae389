"""Sweeps in single precision, against a duality gap computed in double."""

import numpy as np
import pytest

from sparsetf import MultiBPRegressor
from sparsetf.linear_model._solver import _subproblem
from tests.linear_model.reference import Reference, make_data


@pytest.mark.slow
@pytest.mark.parametrize(
    ("x_unit", "y_unit", "is_rounded"),
    [(1.0, 1.0, True), (1.0, 1e-30, False), (np.logspace(0, 7, 1200), 1.0, True)],
)
def test_sweeps_in_single_precision_reach_the_gap(rng, monkeypatch, x_unit, y_unit, is_rounded):
    answers, may_round = [], _subproblem._may_round

    def watched(*arguments):
        answers.append(may_round(*arguments))
        return answers[-1]

    monkeypatch.setattr(_subproblem, "_may_round", watched)
    X, y = make_data(rng, 300, 1200, 6, correlation=0.0)
    X, y, weights = X * x_unit, y * y_unit, rng.uniform(0, 2, 300)
    model = MultiBPRegressor(0.02 * y_unit * np.max(x_unit) ** 0.5, tol=1e-7).fit(X, y, weights)
    assert Reference(X, y, model.alpha, None, None, weights).relative_gap(model) <= 1e-7
    assert any(answers) == is_rounded
