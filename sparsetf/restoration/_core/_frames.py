"""The dictionaries that recipes name."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from typing import TypeAlias

from sparsetf._typing import Auto
from sparsetf.dictionaries import Dictionary, GaborTransform, TimeGrid

DictionaryLike: TypeAlias = Auto | Dictionary | Sequence[Dictionary]


@cache
def gabor(window_length: int, n_hops: int | Fraction = 4, window: str = "hann") -> GaborTransform:
    """The same object at every call, so that recipes that name it are equal. Never change it."""
    return GaborTransform(window_length, max(1, window_length // n_hops), window=window)


def time_grid(dictionaries: Iterable[Dictionary]) -> TimeGrid | None:
    """The longest atom and the longest hop; None if some dictionary needs the whole signal."""
    grids = [dictionary.time_grid for dictionary in dictionaries]
    if None in grids:
        return None
    windows, hops = zip(*filter(None, grids), strict=True)
    return TimeGrid(max(windows), max(hops))
