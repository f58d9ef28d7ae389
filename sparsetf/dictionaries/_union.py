"""Several dictionaries side by side."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._validation import Array, check_integer
from sparsetf.dictionaries._base import Dictionary
from sparsetf.dictionaries._time_grid import TimeGrid


class UnionTransform(Dictionary):
    """The atoms of several dictionaries as one Parseval frame.

    The members are scaled so that all atoms have the same energy, and one threshold suits them
    all. Their maps are flattened and joined in a single row, which :meth:`split` takes apart.
    Estimators slide a neighborhood over each member's own map.

    Parameters
    ----------
    dictionaries : list of Dictionary
        The members.
    output : {"coefficients", "magnitude", "log-power"}, default="coefficients"
        The features that :meth:`transform` gives; log-power is in dB.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf import MDCTTransform, UnionTransform
    >>> x = np.sin(0.3 * np.arange(1024))
    >>> union = UnionTransform([MDCTTransform(512), MDCTTransform(64)])
    >>> c = union.analysis(x)
    >>> [part.shape for part in union.split(c, len(x))]
    [(256, 4), (32, 32)]
    >>> np.allclose(union.synthesis(c, len(x)), x)
    True
    """

    def __init__(self, dictionaries: Sequence[Dictionary], *, output: str = "coefficients") -> None:
        self.dictionaries = dictionaries
        self.output = output

    def split(self, c: ArrayLike, length: int) -> list[Array]:
        """Take coefficients apart into each member's map.

        Parameters
        ----------
        c : array-like of shape (..., 1, n_coefficients)
            Coefficients, as :meth:`analysis` gives them.
        length : int
            Number of samples in each signal.

        Returns
        -------
        maps : list of ndarray of shape (..., n_freq, n_frames)
            Views of `c`, so that changing them changes it.
        """
        c = np.asarray(c)
        self._check_shape(c, check_integer("length", length))
        shapes = [member.coefficient_shape(length) for member in self._members()]
        parts = np.split(c, np.cumsum([rows * columns for rows, columns in shapes])[:-1], axis=-1)
        return [p.reshape(*c.shape[:-2], *shape) for p, shape in zip(parts, shapes, strict=True)]

    def _members(self) -> Sequence[Dictionary]:
        members = self.dictionaries
        is_list = isinstance(members, list | tuple) and len(members) > 0
        if not (is_list and all(isinstance(member, Dictionary) for member in members)):
            raise ValueError(
                "dictionaries must be a list of dictionaries, such as "
                f"[GaborTransform(4096), GaborTransform(256)]; got {members!r}."
            )
        return members

    def _scale(self, member: Dictionary) -> float:
        return (self.atom_energy / member.atom_energy) ** 0.5

    @property
    def is_complex(self) -> bool:
        return any(member.is_complex for member in self._members())

    def analyze_signal(self, x: Array, out: Array | None = None) -> Array:
        if out is None:
            dtype = np.result_type(x, np.complex64) if self.is_complex else x.dtype
            out = np.empty(self.coefficient_shape(len(x)), dtype)
        for member, part in zip(self._members(), self.split(out, len(x)), strict=True):
            np.multiply(member.analyze_signal(x), self._scale(member), out=part)
        return out

    def synthesize_signal(self, c: Array, out: Array) -> Array:
        out.fill(0)
        layer = np.empty_like(out)
        for member, part in zip(self._members(), self.split(c, len(out)), strict=True):
            member.synthesize_signal(part if member.is_complex else part.real, layer)
            out += self._scale(member) * layer
        return out

    def coefficient_shape(self, length: int) -> tuple[int, int]:
        shapes = (member.coefficient_shape(length) for member in self._members())
        return 1, sum(rows * columns for rows, columns in shapes)

    @property
    def atom_energy(self) -> float:
        return 1 / sum(1 / member.atom_energy for member in self._members())

    @property
    def time_grid(self) -> TimeGrid | None:
        grids = [grid for member in self._members() if (grid := member.time_grid)]
        if len(grids) < len(self._members()):
            return None
        return TimeGrid(max(atom for atom, _ in grids), max(hop for _, hop in grids))

    def maps(self, c: Array, length: int) -> list[Array]:
        parts = zip(self._members(), self.split(c, length), strict=True)
        return [view for member, part in parts for view in member.maps(part, length)]
