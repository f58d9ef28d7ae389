"""Which files to read and which to write, settled before any work is done."""

import os
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from sparsetf.cli._arguments import FORMATS

_WRITABLE = {*FORMATS, "wave", "rf64", "aif", "aifc", "oga", "caf", "w64", "au"}
# Taken from folders too, so that they are reported rather than passed over in silence.
_AUDIO = {*_WRITABLE, "bwf", "m4a", "aac", "wma"}
_PICTURES = ("png", "pdf", "svg", "jpg")


class Job(NamedTuple):
    """One input, the file for each layer of its result, and maybe a picture."""

    source: Path
    outputs: list[Path]
    plot: Path | None
    obstacle: str | None = None

    @property
    def targets(self) -> list[Path]:
        return [*self.outputs, self.plot] if self.plot else self.outputs

    @property
    def extension(self) -> str | None:
        """What names the outputs' container; None keeps the input's."""
        return found if (found := extension_of(self.outputs[0])) in _WRITABLE else None

    @property
    def scratch_folder(self) -> Path:
        """For temporary files, the output's disk: the system's folder may be small or in memory."""
        return next(folder for folder in self.outputs[0].resolve().parents if folder.exists())


def extension_of(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def list_jobs(options: Namespace, layers: Sequence[str]) -> list[Job]:
    """A job for each file that `options` names. The names of `layers` end its outputs' names."""
    pairs = list(_pair_up(options))
    if isinstance(options.plot, Path):
        if extension_of(options.plot) not in _PICTURES:
            raise ValueError(f"--plot takes a name ending in {_listed(_PICTURES)}, or no name")
        if len(pairs) > 1:
            raise ValueError("with several inputs, give --plot no name: each gets its own picture")
    sources = {os.path.realpath(source): source for source, _ in pairs}
    claimed: dict[str, Path] = {}
    jobs = []
    for source, output in pairs:
        outputs = [output.with_stem(f"{output.stem}_{layer}") for layer in layers] or [output]
        plot = output.with_name(f"{output.name}.png") if options.plot is True else options.plot
        job = Job(source, outputs, plot)
        for target in job.targets:
            place = os.path.realpath(target)
            if not os.path.exists(source):
                continue  # reading it says so
            if place in claimed:
                job = job._replace(obstacle=f"{target} is already the output of {claimed[place]}")
            elif sources.get(place, source) != source:
                job = job._replace(obstacle=f"{target} is another input; choose another folder")
            else:
                claimed[place] = source
        jobs.append(job)
    return jobs


def check_targets(job: Job, *, overwrite: bool) -> None:
    """Refuse a job that would destroy something."""
    if job.obstacle:
        raise ValueError(job.obstacle)
    for target in filter(Path.exists, job.targets):
        if not target.is_file():
            raise ValueError(f"{target} is not a regular file; choose another output")
        if not overwrite:
            is_input = job.source.exists() and target.samefile(job.source)
            problem = "is the input itself" if is_input else "exists"
            raise ValueError(f"{target} {problem}; pass --overwrite to replace it")


def _pair_up(options: Namespace) -> Iterator[tuple[Path, Path]]:
    inputs: list[Path] = list({os.path.realpath(path): path for path in options.inputs}.values())
    output = Path(options.output)
    is_batch = len(inputs) > 1 or os.path.isdir(inputs[0])
    is_folder = os.path.isdir(output) or options.output.endswith(("/", os.sep)) or not output.suffix
    if not (is_folder or is_batch):
        _check_output_name(output, inputs[0], options.format)
        yield inputs[0], output
        return
    if os.path.isfile(output) or (not is_folder and extension_of(output) in _AUDIO):
        raise ValueError(f"-o must name a folder here, and {output} is the name of a file")
    for path in inputs:
        for source in _find_audio(path, output) if os.path.isdir(path) else [path]:
            target = output / (source.name if source == path else source.relative_to(path))
            yield source, target.with_suffix(f".{options.format}") if options.format else target


def _check_output_name(output: Path, source: Path, wanted: str | None) -> None:
    extension = extension_of(output)
    if wanted not in (None, extension):
        raise ValueError(f"--format {wanted} contradicts the name {output}; leave it out")
    if extension not in _WRITABLE and extension != extension_of(source):
        raise ValueError(f"cannot write {output}; give it a name ending in {_listed(FORMATS)}")


def _find_audio(folder: Path, output: Path) -> list[Path]:
    """The audio under `folder`, without hidden files and the results of earlier runs."""

    def refuse(error: OSError) -> None:
        raise ValueError(f"cannot list {error.filename}: {error.strerror}")

    found, results = [], output.resolve()
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [f for f in folders if f[0] != "." and Path(parent, f).resolve() != results]
        found += [Path(parent, n) for n in names if n[0] != "." and extension_of(Path(n)) in _AUDIO]
    if not found:
        raise ValueError(f"{folder} holds no file whose name ends in {_listed(FORMATS)}")
    return sorted(found)


def _listed(extensions: Sequence[str]) -> str:
    return f".{', .'.join(extensions[:-1])} or .{extensions[-1]}"
