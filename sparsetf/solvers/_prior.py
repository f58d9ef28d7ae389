"""What is believed of a signal: what it is sparse in, and which coefficients go together."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from sparsetf.dictionaries import Dictionary
from sparsetf.shrinkage import NeighborhoodLike, Shrink, ShrinkageLike, make_shrink


@dataclass(frozen=True)
class Prior:
    """A dictionary, a shrinkage operator and a neighborhood.

    Parameters
    ----------
    dictionary : Dictionary or list of Dictionary
        What the signal is sparse in. Several take turns, step by step, which only the analysis
        formulation allows.
    shrinkage : str or callable
        The name of an operator of :mod:`sparsetf.shrinkage`, or a function of
        ``(c, alpha, neighborhood)`` that returns the shrunk map.
    neighborhood : (int, int), int or Neighborhood, default=None
        The coefficients that are shrunk together; a pair is a box of ``(n_freq, n_time)``.
    weight : float or array-like, default=1.0
        A factor on the threshold. An array broadcasts against the coefficients, so one for each
        frequency has shape ``(n_freq, 1)``.

    Examples
    --------
    >>> from sparsetf import GaborTransform
    >>> from sparsetf.solvers import Prior
    >>> Prior(GaborTransform(512), "pew", neighborhood=(3, 7)).dictionaries
    (GaborTransform(window_length=512),)
    """

    dictionary: Dictionary | Sequence[Dictionary]
    shrinkage: ShrinkageLike
    neighborhood: NeighborhoodLike = None
    _: KW_ONLY
    weight: ArrayLike = 1.0

    def __post_init__(self) -> None:
        check_dictionaries(self.dictionary)
        make_shrink(self.shrinkage, self.neighborhood)
        weight = np.asarray(self.weight)
        if weight.dtype.kind not in "fiu" or not 0 <= weight.min() <= weight.max() < np.inf:
            raise ValueError(f"weight must be finite and non-negative; got {self.weight!r}.")

    @property
    def dictionaries(self) -> tuple[Dictionary, ...]:
        """The dictionary, or those that take turns."""
        given = self.dictionary
        return (given,) if isinstance(given, Dictionary) else tuple(given)

    def operator(self) -> Shrink:
        """A new function of ``(c, threshold)`` that shrinks a stack of maps in place.

        :func:`solve` asks for one in each run. A subclass may give one that keeps state from step
        to step, or that looks at several signals at once.
        """
        return make_shrink(self.shrinkage, self.neighborhood)


def check_dictionaries(dictionary: object) -> tuple[Dictionary, ...]:
    """One dictionary or a list of them, as a tuple."""
    members = tuple(dictionary) if isinstance(dictionary, list | tuple) else (dictionary,)
    if not members or not all(isinstance(member, Dictionary) for member in members):
        raise ValueError(
            "dictionary must be a dictionary such as GaborTransform(1024), or a list of them, or "
            f"in an estimator 'auto'; got {dictionary!r}."
        )
    for member in members:
        _ = member.atom_energy  # refuses invalid parameters
    return members
