"""The names under which subclasses written for release 0.1.0 define a dictionary.

Each class gets both spellings of whatever it defines, so either may override the other, and
``super()`` finds either.
"""

from collections.abc import Callable, Mapping
from typing import cast

from sparsetf.dictionaries._time_grid import TimeGrid

_METHODS = {
    "_analyze": "analyze_signal",
    "_synthesize": "synthesize_signal",
    "_coefficient_shape": "coefficient_shape",
    "_noise_coefficients": "noise_coefficients",
    "_maps": "maps",
}
_ATTRIBUTES = {"_is_complex": "is_complex"}
# Methods then, and properties now.
_PROPERTIES = {"_atom_energy": "atom_energy", "_time_grid": "time_grid"}


def join_spellings(cls: type) -> None:
    """Define in `cls` the other spelling of each part of the contract that it defines."""
    for old, new in (_METHODS | _ATTRIBUTES | _PROPERTIES).items():
        # A mixin is no Dictionary, so its definitions have not been through here.
        own = nearest_definitions(cls, old, new)
        if old in own and new not in own:
            setattr(cls, new, _as_property(own[old]) if old in _PROPERTIES else own[old])
        elif new in own and old not in own:
            setattr(cls, old, _as_method(own[new]) if old in _PROPERTIES else own[new])


def nearest_definitions(cls: type, *names: str) -> Mapping[str, object]:
    """What the first class that defines one of `names` defines, from `cls` up through its bases."""
    return next(vars(base) for base in cls.__mro__ if not vars(base).keys().isdisjoint(names))


def _as_property(method: object) -> property:
    def value(self: object) -> object:
        result = cast(Callable[[], object], _seen_from(self, method))()
        return TimeGrid(*result) if isinstance(result, tuple | list) else result

    return property(value)


def _as_method(attribute: object) -> Callable[[object], object]:
    return lambda self: _seen_from(self, attribute)


def _seen_from(instance: object, attribute: object) -> object:
    """A class's attribute as an instance gets it: a method bound, a property evaluated."""
    if hasattr(attribute, "__get__"):
        return attribute.__get__(instance, type(instance))
    return attribute
