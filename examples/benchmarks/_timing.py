"""What the benchmarks share: timing on one thread, and printing a table."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")


def timed(call: Callable[[], Result], repeats: int = 1) -> tuple[Result, float]:
    """The result of `call` and its shortest time in seconds, with BLAS held to one thread."""
    seconds = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.perf_counter()
            result = call()
            seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    for row in (header, ["---"] * len(header)):
        print("|", " | ".join(row), "|")
    for cells in rows:
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print()
