"""One file's way from input to output."""

import shutil
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np

from sparsetf._extras import require
from sparsetf.cli._arguments import SAMPLE_FORMATS
from sparsetf.cli._atomic import whole_file
from sparsetf.cli._audio import formats
from sparsetf.cli._audio.reading import read
from sparsetf.cli._audio.spool import Spool
from sparsetf.cli._audio.writing import write
from sparsetf.cli._commands import Command
from sparsetf.cli._jobs import Job, check_targets, extension_of
from sparsetf.cli._restoring import restore

_PLOTTED_SECONDS = 10


class Task:
    """A job in two steps. Only :meth:`save` creates files that have a name, so a thread that is
    abandoned during :meth:`compute` leaves nothing behind."""

    def __init__(self, job: Job, command: Command, options: Namespace) -> None:
        self.job = job
        self.cleanup = ExitStack()
        self._command, self._options = command, options

    def compute(self, advance: Callable[[float], None]) -> None:
        self._started = time.perf_counter()
        check_targets(self.job, overwrite=self._options.overwrite)
        self._source = source = read(self.job.source, self.job.scratch_folder, self.cleanup)
        in_place = any(path.exists() and path.samefile(source.path) for path in self.job.outputs)
        if in_place and not source.is_whole:
            raise ValueError("was not read in full, so it is not replaced; choose another output")
        subtype = SAMPLE_FORMATS.get(self._options.sample_format)
        self._target = formats.target_format(source.format, self.job.extension, subtype)
        formats.fit_length(self._target, len(source.samples))  # refuses before the work
        layers = []
        for _ in self.job.outputs:
            spool = Spool(source.format.n_channels, source.samples.dtype, self.job.scratch_folder)
            self.cleanup.callback(spool.close)
            layers.append(spool)
        self._estimator = self._command.estimator_for(source)
        self._restored = restore(self._estimator, source.samples, layers, advance)

    def save(self) -> tuple[str, dict[str, Any]]:
        """Write the outputs, and tell what was done, in words and for ``--json``."""
        source, layers = self._source, self._restored.layers
        if is_copy := self._is_untouched():
            target, gain = source.format, 1.0
        else:
            may_float = self._options.sample_format is None
            target, gain = formats.fit_peaks(self._target, layers, may_float=may_float)
            target = formats.fit_length(target, len(source.samples))
        with ExitStack() as staged:  # no file gets its name until all are written
            files = [
                staged.enter_context(whole_file(path, overwrite=self._options.overwrite))
                for path in self.job.targets
            ]
            for file, layer in zip(files, layers, strict=False):
                if is_copy:
                    with source.path.open("rb") as original:
                        shutil.copyfileobj(original, file)
                else:
                    write(file, layer, target, gain, source)
            if self.job.plot:
                self._draw(files[-1], extension_of(self.job.plot))
        return self._summary(target, float(20 * np.log10(gain)), is_copy)

    def _is_untouched(self) -> bool:
        """Whether the input can be copied, which spares a lossy format another generation."""
        return (
            not (self._restored.change_power or self._command.layers)
            and self._source.is_whole
            and self._target == self._source.format
        )

    def _draw(self, file: BinaryIO, picture_format: str) -> None:
        rate, n_times = self._source.format.sample_rate, len(self._source.samples)
        channel, middle = self._restored.most_changed
        length = _PLOTTED_SECONDS * rate
        start = max(0, min(middle - length // 2, n_times - length))
        before, *after = (
            spool.read(channel, slice(start, start + length))
            for spool in (self._source.samples, *self._restored.layers)
        )
        figure = require("matplotlib.figure", "plot").Figure((10, 9), layout="constrained")
        self._command.draw(figure, before, after, rate)
        name = self.job.source.name.encode(errors="replace").decode()
        figure.suptitle(
            f"{name}, channel {channel + 1}, from {start / rate:.1f} s", parse_math=False
        )
        figure.savefig(file, format=picture_format)

    def _summary(
        self, target: formats.Format, gain_db: float, is_copy: bool
    ) -> tuple[str, dict[str, Any]]:
        words, findings = self._command.findings(self._estimator, self._restored)
        if is_copy:
            words += "; copied unchanged"
        elif gain_db:
            words += f"; gain lowered by {-gain_db:.3g} dB to hold the peaks"
        elif target.subtype in formats.FLOATS and self._target.subtype not in formats.FLOATS:
            words += "; saved as float to hold the peaks"
        return words, {
            "sample_rate": target.sample_rate,
            "n_channels": target.n_channels,
            "n_times": len(self._source.samples),
            "format": target.container,
            "sample_format": target.subtype,
            "gain_db": gain_db,
            **findings,
            "seconds": round(time.perf_counter() - self._started, 3),
        }
