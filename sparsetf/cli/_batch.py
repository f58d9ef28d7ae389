"""Taking every input through a command, whatever happens to the others."""

import os
import time
import warnings
from argparse import Namespace
from collections import deque
from contextlib import ExitStack
from functools import partial
from multiprocessing.pool import AsyncResult, ThreadPool
from pathlib import Path

from joblib import parallel_config

from sparsetf._extras import require
from sparsetf.cli._commands import COMMANDS, Facts
from sparsetf.cli._parallel import Parallelism, open_parallelism
from sparsetf.cli._report import Report, summarize
from sparsetf.cli._routes import Route, list_routes
from sparsetf.io import Restoration, check_target, extension_of, scratch_folder, whole_file

_PLOTTED_SECONDS = 10


class Batch:
    """All the inputs of a command line. Creating one checks the options."""

    def __init__(self, options: Namespace, report: Report) -> None:
        if options.plot:
            require("matplotlib", "plot")
        self._options, self._report = options, report
        kind = COMMANDS[options.command]
        layers = ("", "residual") if options.residual else kind.layers
        self._routes, passed_over = list_routes(options, layers)
        self._command = kind(options, scratch_folder(self._routes[0].outputs[0]))
        report.pass_over(passed_over)

    def run(self) -> int:
        """Restore the files, and return the exit status."""
        options, report = self._options, self._report
        finished, waiting = list[Route](), list[Route]()
        for route in self._routes:
            exists = not route.obstacle and all(map(os.path.isfile, route.outputs))
            (finished if options.skip_existing and exists else waiting).append(route)
        with (
            open_parallelism(options.n_jobs, options.scheduler, len(waiting)) as parallelism,
            report.showing_progress(len(self._routes)),
            ThreadPool(parallelism.files_at_once) as pool,  # its threads do not hold up Ctrl-C
        ):
            for route in finished:
                report.finish(route, "skipped", "skipped, since it exists")
            # Only a few are started ahead of the one being saved, since each takes disk.
            started: deque[tuple[Route, ExitStack, AsyncResult]] = deque()
            for route in waiting:
                cleanup = ExitStack()
                computed = pool.apply_async(self._compute, [route, cleanup, parallelism])
                started.append((route, cleanup, computed))
                if len(started) > parallelism.files_at_once:
                    self._conclude(*started.popleft())
            while started:
                self._conclude(*started.popleft())
        return 1 if report.counts["failed"] else 0

    def _compute(
        self, route: Route, cleanup: ExitStack, parallelism: Parallelism
    ) -> tuple[Restoration, float]:
        options, started = self._options, time.perf_counter()
        self._report.attend_to(route, computing=True)
        if route.obstacle:
            raise ValueError(route.obstacle)
        if route.plot:
            check_target(route.plot, route.source, overwrite=options.overwrite)
        restoration = Restoration(
            route.source,
            route.outputs,
            options.sample_format,
            options.overwrite,
            cleanup,
            has_residual=options.residual,
        )
        for flaw in restoration.recording.flaws:
            warnings.warn(f"the file {flaw}", stacklevel=1)
        with parallel_config(**parallelism.config):
            estimator = self._command.estimator_for(restoration.recording)
            restoration.run(estimator, partial(self._report.advance, route))
        return restoration, started

    def _conclude(self, route: Route, cleanup: ExitStack, computed: AsyncResult) -> None:
        while not computed.ready():
            computed.wait(0.2)  # Windows delivers Ctrl-C only between waits
        self._report.attend_to(route)
        try:
            with cleanup:
                words, facts = self._save(route, *computed.get())
        except Exception as error:
            self._report.finish(route, "failed", _explain(error, route))
        else:
            self._report.finish(route, "done", words, **facts)

    def _save(self, route: Route, restoration: Restoration, started: float) -> tuple[str, Facts]:
        with ExitStack() as staged:  # no file gets its name until all are written
            restored, losses = restoration.save(staged)
            if route.plot:
                self._plot(restoration, route.plot, staged)
        for loss in losses:
            warnings.warn(f"the output {loss}", stacklevel=1)
        words, findings = self._command.findings(restoration)
        remarks, facts = summarize(restoration, restored)
        seconds = round(time.perf_counter() - started, 3)
        return "; ".join([words, *remarks]), facts | findings | {"seconds": seconds}

    def _plot(self, restoration: Restoration, path: Path, staged: ExitStack) -> None:
        recording, (channel, middle) = restoration.recording, restoration.most_changed
        rate = recording.format.sample_rate
        length = _PLOTTED_SECONDS * rate
        start = max(0, min(middle - length // 2, len(recording.samples) - length))
        spools = [recording.samples, *restoration.layers]
        before, *after = (spool.channels[channel][start : start + length] for spool in spools)
        figure = require("matplotlib.figure", "plot").Figure((10, 9), layout="constrained")
        self._command.draw(figure, before, after, rate)
        name = recording.path.name.encode(errors="replace").decode()
        title = f"{name}, channel {channel + 1}, from {start / rate:.1f} s"
        figure.suptitle(title, parse_math=False)
        file = staged.enter_context(whole_file(path, self._options.overwrite))
        figure.savefig(file, format=extension_of(path))


def _explain(error: Exception, route: Route) -> str:
    if isinstance(error, OSError) and error.strerror:
        if error.filename == str(route.source):
            return f"cannot be read: {error.strerror}"
        return f"cannot write {route.outputs[0]}: {error.strerror}"
    if isinstance(error, ValueError | ImportError | FileExistsError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; lower --n-jobs or --window-length"
    if type(error).__module__.startswith("distributed."):
        return f"the Dask cluster failed ({type(error).__name__}); rerun with --skip-existing"
    return f"{type(error).__name__}: {error}"
