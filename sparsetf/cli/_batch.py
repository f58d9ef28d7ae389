"""Taking every input through a command, whatever happens to the others."""

import os
from argparse import Namespace
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from multiprocessing.pool import AsyncResult, ThreadPool

from joblib import parallel_config

from sparsetf._extras import require
from sparsetf.cli._commands import COMMANDS
from sparsetf.cli._jobs import Job, list_jobs
from sparsetf.cli._report import Report
from sparsetf.cli._task import Task
from sparsetf.cli._workers import Workers, open_workers


def run_batch(options: Namespace) -> int:
    """Do what `options` asks, and return the exit status. A wrong option is a ValueError."""
    if options.plot:
        require("matplotlib", "plot")
    report, kind = Report(options), COMMANDS[options.command]
    jobs = list_jobs(options, kind.layers)
    finished = [job for job in jobs if options.skip_existing and _is_finished(job)]
    skipped = {job.source for job in finished}
    waiting = [job for job in jobs if job.source not in skipped]
    with report.taking_warnings():
        command = kind(options, jobs[0].scratch_folder)
        with (
            open_workers(options.n_jobs, options.scheduler, len(waiting) or 1) as workers,
            report.showing_progress(len(jobs)),
        ):
            for job in finished:
                report.finish(job, "skipped", "skipped, since it exists")
            tasks = (Task(job, command, options) for job in waiting)
            for task, computed in _compute_ahead(tasks, workers, report):
                _conclude(task, computed, report)
    return 1 if report.counts["failed"] else 0


def _is_finished(job: Job) -> bool:
    return not job.obstacle and all(map(os.path.isfile, job.outputs))


def _compute_ahead(
    tasks: Iterable[Task], workers: Workers, report: Report
) -> Iterator[tuple[Task, AsyncResult]]:
    """Start tasks in order, only a few ahead of the one being saved, since each takes disk."""

    def compute(task: Task) -> None:
        report.attend_to(task.job)
        with parallel_config(**workers.config):
            task.compute(partial(report.advance, task.job))

    started: deque[tuple[Task, AsyncResult]] = deque()
    with ThreadPool(workers.files_at_once) as pool:  # its threads do not hold up Ctrl-C
        for task in tasks:
            started.append((task, pool.apply_async(compute, [task])))
            if len(started) > workers.files_at_once:
                yield started.popleft()
        while started:
            yield started.popleft()


def _conclude(task: Task, computed: AsyncResult, report: Report) -> None:
    while not computed.ready():
        computed.wait(0.2)  # Windows delivers Ctrl-C only between waits
    report.attend_to(task.job)
    try:
        with task.cleanup:
            computed.get()
            words, facts = task.save()
    except Exception as error:
        report.finish(task.job, "failed", _explain(error, task.job))
    else:
        report.finish(task.job, "done", words, **facts)


def _explain(error: Exception, job: Job) -> str:
    if isinstance(error, ValueError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"cannot write {job.outputs[0]}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory; lower --n-jobs or --window-length"
    if type(error).__module__.startswith("distributed."):
        return f"the Dask cluster failed ({type(error).__name__}); rerun with --skip-existing"
    return f"{type(error).__name__}: {error}"
