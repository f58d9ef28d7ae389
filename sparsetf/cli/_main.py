"""From arguments to an exit status."""

import gc
import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import NoReturn

from sparsetf.cli._arguments import make_parser

_USAGE_ERROR = 2
_SIGNALLED = 128  # plus the signal's number, as shells have it
_YOUNG_OBJECTS = 20_000  # between collections; numba makes millions while it compiles
_STOPPING = [getattr(signal, s) for s in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, s)]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the process's, and return its exit status."""
    owns_process = argv is None
    if owns_process:
        _fill_closed_streams()
    options = make_parser().parse_args(argv)
    with _unwinding_on_signals() as received:
        try:
            status = _run(options, owns_process)
        except BaseException:  # libraries may turn an interruption into an error of their own
            if not received:
                raise
        if received:
            _complain("sparsetf: interrupted; unfinished files were not written")
            status = _SIGNALLED + received[0]
            if owns_process:
                os._exit(status)  # Python's own exit aborts if a thread is still in C++ code
    if owns_process:
        gc.freeze()  # spares the exit a search through all that was imported
    return status


def _run(options: Namespace, owns_process: bool) -> int:
    # Imported only now: scikit-learn and numba take seconds, and --help needs neither.
    with _importing_quickly() if owns_process else nullcontext():
        from sparsetf.cli._batch import Batch
        from sparsetf.cli._report import Report, announcing_compilation

    try:
        with announcing_compilation(getattr(options, "quiet", False)):
            if options.command == "demo":
                from sparsetf.cli._demo import run_demo

                return run_demo()
            with Report(options).taking_warnings() as report:
                return Batch(options, report).run()
    except (ValueError, ImportError, OSError) as error:
        _complain(f"sparsetf {options.command}: error: {error}")
        return _USAGE_ERROR


@contextmanager
def _importing_quickly() -> Iterator[None]:
    """Keep the garbage collector off what is there to stay, and scikit-learn off pandas, which it
    imports if it can and which no command uses."""
    gc.disable()
    hides_pandas = sys.modules.setdefault("pandas", None) is None  # type: ignore[arg-type]
    yield
    if hides_pandas:
        del sys.modules["pandas"]
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS)
    gc.enable()


@contextmanager
def _unwinding_on_signals() -> Iterator[list[int]]:
    """Turn Ctrl-C, a kill or a hang-up into an exception, so that temporary files are removed."""
    received: list[int] = []

    def stop(number: int, _: object) -> NoReturn:
        received.append(number)
        raise KeyboardInterrupt

    previous = {}
    if threading.current_thread() is threading.main_thread():
        heeded = [s for s in _STOPPING if signal.getsignal(s) != signal.SIG_IGN]  # as by nohup
        previous = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _fill_closed_streams() -> None:
    """A closed stream's number would go to the next file opened, and messages into that file."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115


def _complain(line: str) -> None:
    with suppress(OSError):
        print(line, file=sys.stderr, flush=True)
