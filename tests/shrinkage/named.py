"""The operators that estimators know by name, as a user reaches them."""

import re

import pytest

from sparsetf import IdentityTransform
from sparsetf.solvers import Prior


def operator(name, neighborhood=None):
    return Prior(IdentityTransform(), name, neighborhood).operator()


def names():
    """Those that are offered in place of an unknown one."""
    with pytest.raises(ValueError, match="must be one of") as caught:
        operator("?")
    return re.findall(r"'([\w-]+)',", str(caught.value))
