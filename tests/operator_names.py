"""The names that `shrinkage` takes, as its error lists them for a user."""

import re

import pytest

from sparsetf import WGLDenoiser

with pytest.raises(ValueError, match="must be one of") as refusal:
    WGLDenoiser(shrinkage="?").fit([0.0, 1.0])
OPERATORS = re.findall(r"'([a-z-]+)'", str(refusal.value))
