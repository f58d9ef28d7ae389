"""What we change inside numba: when it compiles, and how it keeps machine code.

numba's own cache is renewed only when a kernel's file changes, although the code of other files
is compiled into it, and it raises when its files are corrupt or the disk is full.

All of this rests on numba's internals. Where they differ, importing this module fails.
"""

import gc
import hashlib
import inspect
import os
import pickle
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_PATCHED: dict[Callable, list[str]] = {
    Dispatcher._compile_for_args: ["self", "args", "kws"],  # type: ignore[attr-defined]
    FunctionCache.load_overload: ["self", "sig", "target_context"],
    FunctionCache._load_overload: ["self", "sig", "target_context"],
    FunctionCache.save_overload: ["self", "sig", "data"],
    Compiler.define_pipelines: ["self"],
    JITCodeLibrary._optimize_final_module: ["self"],
    Dispatcher.compile: ["self", "sig"],
    rtsys.initialize: ["ctx"],
}
if any(list(inspect.signature(method).parameters) != names for method, names in _PATCHED.items()):
    raise ImportError(f"The internals of numba {numba.__version__} are not those expected.")

_SECONDS_UNANNOUNCED = 1.0
_SECONDS_OF_PATIENCE = 60.0  # with another process, which may have been suspended


class InlinedCompiler(Compiler):
    """Leaves vectorising and unrolling to the calling kernel, which would do both once more."""

    def define_pipelines(self) -> object:
        state = self.state
        state.library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
        state.library._optimize_final_module = lambda: None
        return super().define_pipelines()


def take_over(dispatcher: Any, stand_in: Callable[[tuple], Callable | None]) -> None:
    """Give a kernel our cache. While that is empty, `stand_in` may offer a function for a call."""
    compile_for_args, compile_for_types = dispatcher._compile_for_args, dispatcher.compile
    with suppress(RuntimeError, OSError):  # no folder can be written, or no source read
        dispatcher._cache = _KernelCache(dispatcher.py_func)

    @cache
    def is_new() -> bool:
        return not (isinstance(dispatcher._cache, _KernelCache) and dispatcher._cache.has_files())

    def choose(*arguments: object) -> Callable:
        return (is_new() and stand_in(arguments)) or compile_for_args(*arguments)

    def compile_in_turn(signature: object) -> Callable:
        with global_compiler_lock, _wait:
            return compile_for_types(signature)

    dispatcher._compile_for_args, dispatcher.compile = choose, compile_in_turn
    dispatcher.is_new = is_new


class _Wait:
    """The time for which a call from Python is held up by compiling, its callees included."""

    def __init__(self) -> None:
        self._depth, self._cleanup = 0, ExitStack()
        self._start: float | None = None
        self._seconds, self._is_announced = 0.0, False

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if self._depth == 0 and self._start is not None:
            self._seconds += time.monotonic() - self._start
            self._start = None
            self._cleanup.close()

    def begin(self, folder: str) -> None:
        """Note that a kernel is missing, and wait for other processes that compile for `folder`."""
        if self._start is None:
            self._start = time.monotonic()
            if gc.isenabled():  # numba makes millions of objects, and nearly all of them stay
                self._cleanup.callback(gc.enable)
                gc.disable()
            with suppress(ImportError, OSError):  # Windows and some file systems have no such lock
                self._lock(folder, self._start + _SECONDS_OF_PATIENCE)

    def announce(self) -> None:
        """Tell a terminal, once, what it has been waiting for."""
        seconds = self._seconds + (time.monotonic() - self._start if self._start else 0.0)
        if self._is_announced or seconds < _SECONDS_UNANNOUNCED:
            return
        self._is_announced = True
        with suppress(AttributeError, OSError, ValueError):  # stderr is missing or closed
            # The commands have a notice of their own, which --quiet turns off.
            if sys.stderr.isatty() and "sparsetf.cli" not in sys.modules:
                print("sparsetf: compiling kernels; later runs start sooner", file=sys.stderr)

    def _lock(self, folder: str, deadline: float) -> None:
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        self._cleanup.callback(os.close, descriptor)
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # Closing would not be enough if a forked child holds the descriptor too.
                self._cleanup.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)
                return
            time.sleep(0.02)


_wait = _Wait()


class _KernelCache(FunctionCache):
    """A cache that can only fail by costing a compilation."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        module = sys.modules[function.__module__]
        name = f"{module.__name__.rpartition('.')[2]}.{function.__name__}"
        self._cache_file = _CacheFiles(Path(self.cache_path), name, _fingerprint(module))

    def has_files(self) -> bool:
        return self._cache_file.exist()

    def load_overload(self, sig: object, target_context: object) -> object:
        if found := self._try_loading(sig, target_context):
            return found
        _wait.begin(self.cache_path)
        if not (found := self._try_loading(sig, target_context)):
            _wait.announce()
        return found

    def _try_loading(self, sig: object, target_context: object) -> object:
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

    def exist(self) -> bool:
        return any(self._folder.glob(f"{self._name}-*.nbc"))

    def _path(self, key: tuple[object, ...]) -> Path:
        variant = hashlib.sha256(repr((key, sys.implementation.cache_tag)).encode()).hexdigest()
        return self._folder / f"{self._name}-{variant[:16]}.nbc"

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self._fingerprint + content).hexdigest().encode()


def _fingerprint(module: ModuleType) -> bytes:
    """A digest of all that can reach the machine code of the kernels in `module`."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    digest.update(_source(sys.modules[__name__]) + _source(sys.modules["sparsetf._compile"]))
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
        or (inspect.isfunction(value) and hasattr(value, "is_inlined"))
        or (isinstance(value, type) and issubclass(value, tuple))
    )
    home = inspect.getmodule(value) if is_usable else None
    return home if home and home.__name__.startswith("sparsetf.") else None
