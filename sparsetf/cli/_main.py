"""From arguments to an exit status."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from sparsetf.cli._arguments import make_parser

_USAGE_ERROR = 2
_SIGNALLED = 128  # plus the signal's number, as shells have it


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the process's, and return its exit status."""
    options = make_parser().parse_args(argv)
    try:
        with _unwinding_when_killed():
            # Imported only now: scikit-learn and numba take seconds, and --help needs neither.
            if options.command == "demo":
                from sparsetf.cli._demo import run_demo

                return run_demo()
            from sparsetf.cli._batch import run_batch

            return run_batch(options)
    except KeyboardInterrupt:
        print("sparsetf: interrupted; unfinished files were not written", file=sys.stderr)
        return _SIGNALLED + signal.SIGINT
    except (ValueError, ImportError, OSError) as error:
        print(f"sparsetf {options.command}: error: {error}", file=sys.stderr)
        return _USAGE_ERROR


@contextmanager
def _unwinding_when_killed() -> Iterator[None]:
    """Turn a polite kill into an exception, so that temporary files are removed."""

    def leave(number: int, _: object) -> NoReturn:
        raise SystemExit(_SIGNALLED + number)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
