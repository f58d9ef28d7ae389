"""What the user sees: a progress bar, a line for each file, warnings and errors."""

import json
import math
import sys
import threading
import warnings
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from tqdm import tqdm

from sparsetf.cli._jobs import Job


class Report:
    """Results go to standard output; the bar, warnings and errors to standard error."""

    def __init__(self, options: Namespace) -> None:
        self.counts: Counter[str] = Counter()
        self._options = options
        self._current = threading.local()
        self._warnings: dict[Path, list[str]] = defaultdict(list)
        self._shares: dict[Path, float] = defaultdict(float)
        self._lock = threading.Lock()

    @contextmanager
    def taking_warnings(self) -> Iterator[None]:
        """Show warnings as plain lines, with the file that they concern."""
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = self._warn
            yield

    @contextmanager
    def showing_progress(self, n_jobs: int) -> Iterator[None]:
        with tqdm(
            desc=self._options.command,
            total=n_jobs,
            bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
            leave=False,
            disable=self._options.quiet or None,  # None: only on a terminal
        ) as self._bar:
            yield
        if n_jobs > 1 and not self._options.quiet:
            tally = (f"{self.counts[status]} {status}" for status in ("done", "skipped", "failed"))
            _print(", ".join(tally), sys.stderr)

    def attend_to(self, job: Job) -> None:
        """Put this thread's warnings down to `job` from now on."""
        self._current.source = job.source

    def advance(self, job: Job, share: float) -> None:
        with self._lock:
            self._shares[job.source] += share
            self._bar.update(min(share, self._bar.total - self._bar.n))

    def finish(self, job: Job, status: str, words: str, **facts: Any) -> None:
        self.counts[status] += 1
        self.advance(job, max(0, 1 - self._shares[job.source]))
        self._current.source = None
        notes = list(dict.fromkeys(self._warnings.pop(job.source, [])))
        for note in notes:
            _print(f"{job.source}: warning: {note}", sys.stderr)
        outputs = [] if status == "failed" else list(map(str, job.outputs))
        if status == "failed":
            _print(f"{job.source}: error: {words}", sys.stderr)
        if self._options.json:
            record = {"input": str(job.source), "outputs": outputs, "status": status}
            record |= {"message": words, "warnings": notes, **facts}
            _print(json.dumps(_without_infinities(record)), sys.stdout)
        elif outputs and not self._options.quiet:
            _print(f"{job.source} -> {', '.join(outputs)}: {words}", sys.stdout)

    def _warn(self, message: Warning | str, *_: Any, **__: Any) -> None:
        if source := getattr(self._current, "source", None):
            self._warnings[source].append(str(message))
        else:
            _print(f"sparsetf: warning: {message}", sys.stderr)


def _print(line: str, stream: TextIO) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    line = " ".join(line.splitlines()).encode(encoding, "backslashreplace").decode(encoding)
    with suppress(BrokenPipeError):  # as after `| head`; the files still count
        tqdm.write(line, stream)
        stream.flush()


def _without_infinities(value: Any) -> Any:
    """JSON has no infinity, so it becomes null."""
    if isinstance(value, dict):
        return {key: _without_infinities(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_infinities(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
