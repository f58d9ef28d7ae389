"""Checks of parameters, with errors that name the cause and the cure."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sparsetf._typing import Auto

if TYPE_CHECKING:
    from typing_extensions import TypeIs

Array = NDArray[Any]
_Value = TypeVar("_Value")


def is_auto(value: object) -> "TypeIs[Auto]":
    """Whether a parameter, which may be an array, is ``"auto"``."""
    return isinstance(value, str) and value == "auto"


def or_automatic(parameter: _Value | Auto, automatic: _Value) -> _Value:
    """The user's `parameter`, unless that is ``"auto"``."""
    return automatic if is_auto(parameter) else parameter


def check_integer(name: str, value: object, low: int = 1, high: float = np.inf) -> int:
    """`value` as an int between `low` and `high`, both included."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    bounds = f"of at least {low}" if high == np.inf else f"from {low} to {high}"
    raise ValueError(f"{name} must be an integer {bounds}; got {value!r}.")


def check_number(
    name: str, value: object, low: float = 0, high: float = np.inf, *, strict: bool = False
) -> float:
    """`value` as a finite float between `low` and `high`, which `strict` excludes."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if np.isfinite(number) and (low < number < high if strict else low <= number <= high):
            return number
    opening, closing = "(" if strict else "[", ")" if strict or high == np.inf else "]"
    raise ValueError(
        f"{name} must be a finite number in {opening}{low:g}, {high:g}{closing}; got {value!r}."
    )


def check_option(name: str, value: object, options: Collection[object]) -> None:
    """Refuse a `value` that is not one of the strings or booleans in `options`."""
    if not (isinstance(value, str | bool | np.bool_) and value in options):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
