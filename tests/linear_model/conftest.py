import warnings

import pytest
from sklearn.exceptions import ConvergenceWarning

from tests.linear_model.reference import make_data


@pytest.fixture(autouse=True)
def _require_convergence():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        yield


@pytest.fixture
def data(rng):
    return make_data(rng)
