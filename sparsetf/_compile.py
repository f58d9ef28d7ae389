"""Kernels: hot loops that numba compiles, unless Python would be done sooner.

Compiling a job's kernels takes several seconds, and a small job needs a fraction of that in
Python. So a kernel that is not yet on disk runs as it is written, until it has used up the time
that compiling would take, or the job turns out to be long or large. Only rounding differs.
"""

import inspect
import os
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

_internals: ModuleType | None = None
with suppress(ImportError, AttributeError):  # a numba that we do not know gets plain `njit`
    import sparsetf._numba as _internals

_Function = TypeVar("_Function", bound=Callable[..., object])

# Enough freedom to vectorise sums; NaN, infinity and division keep their IEEE meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_IS_DISABLED = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
_SECONDS_PER_KERNEL, _SECONDS_PER_JOB = 2.0, 5.0  # about what compiling them takes
_MAX_VALUES = 2**16  # in a call's arguments; it cannot be cut short, and Python needs µs for each


def kernel(function: _Function) -> _Function:
    """Compile `function` once that pays, and cache it on disk if anywhere is writable."""
    if _IS_DISABLED:
        return cast(_Function, partial(_interpreter.run, function))
    compiled = numba.njit(**_OPTIONS)(function)
    if _internals:
        _internals.take_over(compiled, partial(_interpreter.offer, function))
    return cast(_Function, compiled)


def inlined(function: _Function) -> _Function:
    """Compile `function` into each kernel that calls it. To Python it stays Python."""
    vars(function)["is_inlined"] = True
    pipeline = {"pipeline_class": _internals.InlinedCompiler} if _internals else {}
    return cast(_Function, register_jitable(forceinline=True, **pipeline, **_OPTIONS)(function))


def is_interpreted(compiled: Any, *arrays: np.ndarray) -> bool:
    """Whether a kernel on these arrays is better left uncompiled, for callers with another way."""
    if _IS_DISABLED:
        return True
    return bool(_internals and _interpreter.takes(arrays) and compiled.is_new())


class _Interpreter:
    """Runs kernels as Python, for as long as the job may be a small one."""

    def __init__(self) -> None:
        self._is_small, self._start = True, 0.0
        self._seconds: defaultdict[Callable, float] = defaultdict(float)

    def takes(self, arguments: tuple) -> bool:
        if os.environ.get("SPARSETF_ALWAYS_COMPILE"):
            return False
        if self._is_small:
            self._start = self._start or time.process_time()
            is_early = time.process_time() < self._start + _SECONDS_PER_JOB
            self._is_small = is_early and sum(_sizes(arguments).values()) <= _MAX_VALUES
        return self._is_small

    def offer(self, function: Callable, arguments: tuple) -> Callable | None:
        is_cheap = self.takes(arguments) and self._seconds[function] < _SECONDS_PER_KERNEL
        return partial(self.run, function) if is_cheap and not _needs_numba(function) else None

    def run(self, function: Callable, *arguments: object) -> object:
        # As in machine code, a float is a double that may be divided by zero.
        arguments = tuple(np.float64(a) if type(a) is float else a for a in arguments)
        start = time.thread_time()
        with np.errstate(all="ignore"):
            result = function(*arguments)
        self._seconds[function] += time.thread_time() - start
        return result


_interpreter = _Interpreter()


def _sizes(value: object) -> dict[int, int]:
    """The size of each array in `value`, by its address, so that views count once."""
    if isinstance(value, tuple):
        return {key: size for item in value for key, size in _sizes(item).items()}
    return {value.ctypes.data: value.size} if isinstance(value, np.ndarray) else {}


@cache
def _needs_numba(function: Callable) -> bool:
    """Whether `function`, or a helper inlined in it, calls an intrinsic, which Python cannot."""
    return any(
        _needs_numba(value)
        if hasattr(value, "is_inlined")
        else type(value).__name__ == "_Intrinsic"
        for value in inspect.getclosurevars(function).globals.values()
    )
