"""The one place where numba's options are set, and where its machine code is cached.

numba's own cache is renewed only when a kernel's file changes, although the code of other files
is compiled into it, and it raises when its files are corrupt or the disk is full.
"""

import hashlib
import inspect
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., object])

# Enough freedom to vectorise sums; NaN, infinity and division keep their IEEE meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
IS_COMPILING = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]
_INLINED: set[Callable[..., object]] = set()


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and cache it on disk if anywhere is writable."""
    if not IS_COMPILING:  # NumPy warns of a division by zero, and machine code does not
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written, or no source read
        compiled._cache = _KernelCache(function)
    return cast(_Function, compiled)


def inlined(function: _Function) -> _Function:
    """Compile `function` into each kernel that calls it. To Python it stays Python."""
    _INLINED.add(function)
    register = register_jitable(forceinline=True, pipeline_class=_InlinedCompiler, **_OPTIONS)
    return cast(_Function, register(function))


class _InlinedCompiler(Compiler):
    """Leaves vectorising and unrolling to the calling kernel, which would do both once more."""

    def define_pipelines(self) -> object:
        state = self.state
        state.library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
        state.library._optimize_final_module = lambda: None
        return super().define_pipelines()


class _KernelCache(FunctionCache):
    """A cache that can only fail by costing a compilation."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        module = sys.modules[function.__module__]
        name = f"{module.__name__.rpartition('.')[2]}.{function.__name__}"
        self._cache_file = _CacheFiles(Path(self.cache_path), name, _fingerprint(module))

    def load_overload(self, sig: object, target_context: object) -> object:
        try:
            # numba would first import all that it can compile; cached code needs only its runtime.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:
            return None

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _CacheFiles:
    """A file for each signature of a kernel, and no index that could disagree with them.

    Each starts with a digest of the sources and its own content, so stale code and damaged code
    are never run.
    """

    def __init__(self, folder: Path, name: str, fingerprint: bytes) -> None:
        self._folder, self._name, self._fingerprint = folder, name, fingerprint

    def load(self, key: tuple[object, ...]) -> object:
        seal, _, content = self._path(key).read_bytes().partition(b"\n")
        return pickle.loads(content) if seal == self._seal(content) else None

    def save(self, key: tuple[object, ...], data: object) -> None:
        path, content = self._path(key), dumps(data)
        partial = path.with_suffix(f".{secrets.token_hex(6)}")
        try:
            partial.write_bytes(self._seal(content) + b"\n" + content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def _path(self, key: tuple[object, ...]) -> Path:
        variant = hashlib.sha256(repr((key, sys.implementation.cache_tag)).encode()).hexdigest()
        return self._folder / f"{self._name}-{variant[:16]}.nbc"

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self._fingerprint + content).hexdigest().encode()


def _fingerprint(module: ModuleType) -> bytes:
    """A digest of all that can reach the machine code of the kernels in `module`."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    digest.update(_source(sys.modules[__name__]))
    reached = [module]
    for member in reached:  # which grows meanwhile
        digest.update(_source(member))
        for name, value in vars(member).items():
            if not name.startswith("__"):
                digest.update(b"".join(_constants(value)))
            if (home := _home_of_compiled(value)) and home not in reached:
                reached.append(home)
    return digest.digest()


@cache
def _source(module: ModuleType) -> bytes:
    return hashlib.sha256(Path(inspect.getfile(module)).read_bytes()).digest()


def _constants(value: object) -> Iterator[bytes]:
    """What numba would freeze of a global, which may have been imported from anywhere."""
    if isinstance(value, tuple):
        for item in value:
            yield from _constants(item)
    elif isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, Number | str):
        yield repr(value).encode()


def _home_of_compiled(value: object) -> ModuleType | None:
    """The module of ours that defines `value`, if that is something a kernel can use."""
    is_usable = (
        isinstance(value, ModuleType)
        or type(value).__module__.startswith("numba.")  # a kernel or an intrinsic
        or (inspect.isfunction(value) and value in _INLINED)
        or (isinstance(value, type) and issubclass(value, tuple))
    )
    home = inspect.getmodule(value) if is_usable else None
    return home if home and home.__name__.startswith("sparsetf.") else None
