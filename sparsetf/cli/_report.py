"""What the user sees: a progress bar, a line for each file, warnings and errors."""

import json
import os
import sys
import threading
import warnings
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Self, TextIO

from numba.core import event
from tqdm import tqdm

from sparsetf.cli._commands import Facts
from sparsetf.cli._routes import Route
from sparsetf.io import Restoration, RestoredFile


class Report:
    """Results go to standard output; the bar, warnings and errors to standard error."""

    def __init__(self, options: Namespace) -> None:
        self.counts: Counter[str] = Counter()
        self._options = options
        self._current = threading.local()
        self._computing: Path | None = None
        self._warnings: dict[Path, list[str]] = defaultdict(list)
        self._shares: dict[Path, float] = defaultdict(float)
        self._lock = threading.Lock()

    @contextmanager
    def taking_warnings(self) -> Iterator[Self]:
        """Show warnings as plain lines, with the file that they concern."""
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = self._warn
            yield self

    @contextmanager
    def showing_progress(self, n_files: int) -> Iterator[None]:
        with tqdm(
            desc=self._options.command,
            total=n_files,
            bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
            leave=False,
            disable=self._options.quiet or None,  # None: only on a terminal
        ) as self._bar:
            yield
        if n_files > 1 and not self._options.quiet:
            tally = (f"{self.counts[status]} {status}" for status in ("done", "skipped", "failed"))
            _print(", ".join(tally), sys.stderr)

    def attend_to(self, route: Route, *, computing: bool = False) -> None:
        """Put this thread's warnings down to `route`, and if it is `computing`, joblib's too."""
        self._current.source = route.source
        if computing:
            self._computing = route.source

    def pass_over(self, paths: list[Path]) -> None:
        """Count what was found in the folders and is not taken for sound."""
        if paths and not self._options.quiet:
            kinds = Counter("hidden" if p.name[0] == "." else p.suffix or "other" for p in paths)
            counts = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
            _print(f"passed over as not audio or video: {counts}", sys.stderr)

    def advance(self, route: Route, share: float) -> None:
        with self._lock:
            self._shares[route.source] += share
            self._bar.update(min(share, self._bar.total - self._bar.n))

    def finish(self, route: Route, status: str, words: str, **facts: object) -> None:
        self.counts[status] += 1
        self.advance(route, max(0, 1 - self._shares[route.source]))
        self._current.source = None
        notes = list(dict.fromkeys(self._warnings.pop(route.source, [])))
        for note in notes:
            _print(f"{route.source}: warning: {note}", sys.stderr)
        outputs = [] if status == "failed" else list(map(str, route.outputs))
        if status == "failed":
            _print(f"{route.source}: error: {words}", sys.stderr)
        if self._options.json:
            record: Facts = {"input": str(route.source), "outputs": outputs, "status": status}
            record |= {"message": words, "warnings": notes, **facts}
            finite = json.loads(json.dumps(record), parse_constant=lambda infinity_or_nan: None)
            _print(json.dumps(finite), sys.stdout)
        elif outputs and not self._options.quiet:
            _print(f"{route.source} -> {', '.join(outputs)}: {words}", sys.stdout)

    def _warn(self, message: Warning | str, *_: object, **__: object) -> None:
        if source := getattr(self._current, "source", self._computing):
            self._warnings[source].append(str(message))
        else:
            _print(f"sparsetf: warning: {message}", sys.stderr)


def summarize(restoration: Restoration, restored: RestoredFile) -> tuple[list[str], Facts]:
    """What there is to tell of the outputs, whatever the command."""
    recording, remarks = restoration.recording, list[str]()
    if recording.survey.has_video:
        remarks.append("the input is a video, and the output its sound alone")
    if restored.is_copy:
        remarks.append("copied unchanged")
    elif restored.gain_db:
        remarks.append(f"gain lowered by {-restored.gain_db:.3g} dB to hold the peaks")
    elif restored.sample_format in {"FLOAT", "DOUBLE"} - {restoration.wanted.subtype}:
        remarks.append("saved as float to hold the peaks")
    return remarks, {
        "sample_rate": recording.format.sample_rate,
        "n_channels": recording.format.n_channels,
        "n_times": len(recording.samples),
        "format": restored.format,
        "sample_format": restored.sample_format,
        "gain_db": restored.gain_db,
    }


def announcing_compilation(quiet: bool) -> AbstractContextManager[object]:
    """Tell a terminal, once, what a first run is waiting for."""

    class Announcer(event.Listener):
        is_due = not quiet and sys.stderr.isatty()

        def on_start(self, _: event.Event) -> None:
            if self.is_due:
                self.is_due = False
                _print("sparsetf: compiling kernels; later runs start sooner", sys.stderr)

        def on_end(self, _: event.Event) -> None:
            pass

    return event.install_listener("numba:compile", Announcer())


def _print(line: str, stream: TextIO) -> None:
    """Print if that is possible: the files count for more than the report of them."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    line = " ".join(line.splitlines()).encode(encoding, "backslashreplace").decode(encoding)
    try:
        tqdm.write(line, stream)
        stream.flush()
    except OSError as error:
        # What is left in its buffer would fail again at the exit, and change the status.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if stream is not sys.stderr and not isinstance(error, BrokenPipeError):  # as after `| head`
            _print(f"sparsetf: warning: the report is cut short: {error.strerror}", sys.stderr)
