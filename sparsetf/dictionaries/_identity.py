"""The dictionary that changes nothing."""

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries._base import Dictionary
from sparsetf.dictionaries._time_grid import TimeGrid


class IdentityTransform(Dictionary):
    """The samples as their own coefficients, for signals that are group-sparse as they stand.

    The coefficients have shape ``(1, n_times)``, so a neighborhood ``(1, k)`` spans k samples.

    Parameters
    ----------
    output : {"coefficients", "magnitude", "log-power"}, default="coefficients"
        The features that :meth:`transform` gives; log-power is in dB.

    Examples
    --------
    >>> from sparsetf import IdentityTransform
    >>> IdentityTransform().analysis([3.0, 4.0])
    array([[3., 4.]])
    """

    def __init__(self, *, output: str = "coefficients") -> None:
        self.output = output

    def analyze_signal(self, x: Array, out: Array | None = None) -> Array:
        return np.positive(x[None], out=out)

    def synthesize_signal(self, c: Array, out: Array) -> Array:
        out[:] = c[0]
        return out

    def coefficient_shape(self, length: int) -> tuple[int, int]:
        return 1, length

    @property
    def atom_energy(self) -> float:
        return 1.0

    @property
    def time_grid(self) -> TimeGrid:
        return TimeGrid(1, 1)
