"""Timing on one thread."""

import time
from collections.abc import Callable
from typing import TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")


def timed(call: Callable[[], Result], repeats: int = 1) -> tuple[Result, float]:
    """The result of `call` and its least processor time, with BLAS held to one thread."""
    seconds = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.process_time()
            result = call()
            seconds.append(time.process_time() - start)
    return result, min(seconds)
