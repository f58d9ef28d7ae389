"""How the decoding libraries get at a file: by callbacks, in which an exception would be lost."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import BinaryIO, ParamSpec, Self

from sparsetf.io._formats import Pieces
from sparsetf.io._framing import read_at

_Arguments = ParamSpec("_Arguments")


class Excerpt:
    """A range of a file, which a decoder reads as a file with no name to guess a format from.

    Decoders take a failure to read for the end, so it is raised when the block is left.
    """

    def __init__(self, file: BinaryIO, start: int, stop: int) -> None:
        self.size = stop - start
        self._file, self._start, self._at = file, start, 0
        self._failure: OSError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._failure:
            raise self._failure

    @property
    def n_unread(self) -> int:
        return max(0, self.size - self._at)

    def read(self, size: int) -> bytes:
        try:
            size = min(size, self.n_unread)
            content = read_at(self._file, self._start + self._at, size) if size > 0 else b""
        except OSError as error:
            self._failure, content = error, b""
        self._at += len(content)
        return content

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        at = (0, self._at, self.size)[whence] + offset
        self._at = at if 0 <= at < 2**62 else self._at  # a damaged header names any place
        return self._at

    def tell(self) -> int:
        return self._at


def off_the_main_thread(decode: Callable[_Arguments, Pieces]) -> Callable[_Arguments, Pieces]:
    """Have a decoder work where Ctrl-C does not strike, so that it strikes the caller."""

    @wraps(decode)
    def shielded(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Pieces:
        pieces = decode(*arguments, **keywords)
        if threading.current_thread() is not threading.main_thread():
            yield from pieces
            return
        with ThreadPoolExecutor(1) as pool:
            while piece := pool.submit(next, pieces, None).result():
                yield piece

    return shielded
