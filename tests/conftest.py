import os

import numpy as np
import pytest
from hypothesis import settings

# Kernels that ran as Python in one call and compiled in the next would differ by rounding.
os.environ["SPARSETF_ALWAYS_COMPILE"] = "1"

# No deadline: the first example of a test may compile a kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
