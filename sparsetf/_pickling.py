"""Opening estimators that an earlier release stored."""

import inspect

from sklearn.base import BaseEstimator


class Estimator(BaseEstimator):
    """An estimator whose older pickles get the defaults of the parameters added since."""

    def __setstate__(self, state: dict[str, object]) -> None:
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super().__setstate__(defaults | state)
