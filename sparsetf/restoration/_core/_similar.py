"""The neighborhood that takes in the most similar stretches."""

from typing import NamedTuple

from sklearn.base import BaseEstimator

from sparsetf._typing import Auto
from sparsetf._validation import check_integer, is_auto, or_automatic
from sparsetf.restoration._core._matching import Matching
from sparsetf.shrinkage import Neighborhood, NeighborhoodLike, as_neighborhood

_USUAL_LENGTH = 320


class Similar(BaseEstimator):
    """A neighborhood that takes in the most similar stretches of the signal, such as other beats.

    Each stretch is predicted by a weighted mean of those that are most like it. The prediction has
    little noise or damage, and what it leaves is sparser than the signal; a rare beat stays in that
    part. :class:`WGLDenoiser`, :class:`OGSDenoiser`, :class:`DeclipEstimator` and
    :class:`InpaintEstimator` take it as their `neighborhood`. A denoiser gives it the share of the
    result that has the least estimated error. Time and memory are linear in the signal's length.

    Parameters
    ----------
    n_stretches : int, default=32
        How many others predict a stretch; 0 turns the prediction off.
    length : "auto" or int, default="auto"
        Samples in a stretch: about one beat or cycle, and well over the length of a gap. "auto" is
        320, or 160 or 80 where a denoiser finds that those repeat better.
    reach : int, default=8192
        How many samples away, at most, they are looked for. The time is proportional to it.
    local : "auto", (int, int) or Neighborhood, default="auto"
        The neighborhood in time and frequency, as the estimator takes it.

    Examples
    --------
    >>> from sparsetf import Similar, WGLDenoiser
    >>> WGLDenoiser(neighborhood=Similar()).set_params(neighborhood__length=500)
    WGLDenoiser(neighborhood=Similar(length=500))
    """

    def __init__(
        self,
        n_stretches: int = 32,
        *,
        length: int | Auto = "auto",
        reach: int = 8192,
        local: NeighborhoodLike | Auto = "auto",
    ) -> None:
        self.n_stretches = n_stretches
        self.length = length
        self.reach = reach
        self.local = local


class Neighbors(NamedTuple):
    """The two parts of an estimator's `neighborhood`; None for one that is left open."""

    local: Neighborhood | None
    matching: Matching | None


def check_neighbors(neighborhood: NeighborhoodLike | Similar | Auto) -> Neighbors:
    """What an estimator's `neighborhood` stands for."""
    if not isinstance(neighborhood, Similar):
        return Neighbors(None if is_auto(neighborhood) else as_neighborhood(neighborhood), None)
    matching = Matching(
        check_integer("n_stretches", neighborhood.n_stretches, 0, 1024),
        check_integer("length", or_automatic(neighborhood.length, _USUAL_LENGTH), 2),
        check_integer("reach", neighborhood.reach),
    )
    local = neighborhood.local
    return Neighbors(None if is_auto(local) else as_neighborhood(local), matching)
