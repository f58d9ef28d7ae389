"""Names for the kinds of value that parameters take."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Auto: TypeAlias = Literal["auto"]
RandomStateLike: TypeAlias = int | np.random.RandomState | None
# One signal, an array with a signal or a recording in each row, or a list of either.
SignalsLike: TypeAlias = ArrayLike | Sequence[ArrayLike]
