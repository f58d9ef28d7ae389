"""Timing on one thread."""

import os
import time
from collections.abc import Callable
from typing import TypeVar

from threadpoolctl import threadpool_limits

os.environ["SPARSETF_ALWAYS_COMPILE"] = "1"  # or a small case would be timed in Python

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
