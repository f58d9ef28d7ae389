"""Which files to read and which to write, settled before any work is done."""

import os
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from sparsetf.cli._arguments import FORMATS
from sparsetf.io import CONTAINERS, check_name, extension_of, layer_paths

# What cannot be written again, and the extension that its sound gets in an output folder.
_STAND_INS = {
    **dict.fromkeys(("mp4", "m4v", "mov", "3gp", "3ga", "aac"), "m4a"),
    **dict.fromkeys(("webm", "weba", "ogv"), "ogg"),
    **dict.fromkeys(("mkv", "mka", "avi", "wmv", "wma", "flv", "mpg", "mpeg", "mts"), "flac"),
    **dict.fromkeys(("m2ts", "ac3", "amr", "ape", "wv"), "flac"),
}
_AUDIO = {*CONTAINERS, *_STAND_INS}
_PICTURES = ("png", "pdf", "svg", "jpg")


class Route(NamedTuple):
    """One input, the file for each layer of its result, and maybe a picture."""

    source: Path
    outputs: list[Path]
    plot: Path | None
    obstacle: str | None = None


def list_routes(options: Namespace, layers: Sequence[str]) -> tuple[list[Route], list[Path]]:
    """A route for each file that `options` names, and what else is in the folders it names."""
    passed_over: list[Path] = []
    pairs = list(_pair_up(options, passed_over))
    if isinstance(options.plot, Path):
        if extension_of(options.plot) not in _PICTURES:
            raise ValueError(f"--plot takes a name ending in {_listed(_PICTURES)}, or no name")
        if len(pairs) > 1:
            raise ValueError("with several inputs, give --plot no name: each gets its own picture")
    sources = {os.path.realpath(source): source for source, _ in pairs}
    n_claims = Counter(output for _, output in pairs)
    claimed: dict[str, Path] = {}
    routes = []
    for source, output in pairs:
        if n_claims[output] > 1 and extension_of(source) in _STAND_INS:  # talk.mp4 and talk.m4a
            output = output.with_stem(source.name)
        plot = output.with_name(f"{output.name}.png") if options.plot is True else options.plot
        route = Route(source, layer_paths(output, layers), plot)
        targets = [*route.outputs, plot] if plot else route.outputs
        for target in targets if os.path.exists(source) else []:  # else reading says so
            place = os.path.realpath(target)
            if place in claimed:
                obstacle = f"{target} is already the output of {claimed[place]}"
                route = route._replace(obstacle=obstacle)
            elif sources.get(place, source) != source:
                route = route._replace(obstacle=f"{target} is another input; choose another folder")
            else:
                claimed[place] = source
        routes.append(route)
    return routes, sorted(passed_over)


def _pair_up(options: Namespace, passed_over: list[Path]) -> Iterator[tuple[Path, Path]]:
    inputs: list[Path] = list({os.path.realpath(path): path for path in options.inputs}.values())
    output = Path(options.output)
    is_batch = len(inputs) > 1 or os.path.isdir(inputs[0])
    is_folder = os.path.isdir(output) or options.output.endswith(("/", os.sep)) or not output.suffix
    if not (is_folder or is_batch):
        if options.format not in (None, extension_of(output)):
            raise ValueError(f"--format {options.format} contradicts the name {output}; omit it")
        check_name(output, None if extension_of(output) in _STAND_INS else inputs[0])
        yield inputs[0], output
        return
    if os.path.isfile(output) or (not is_folder and extension_of(output) in _AUDIO):
        raise ValueError(f"-o must name a folder here, and {output} is the name of a file")
    for path in inputs:
        for source in _find_audio(path, output, passed_over) if os.path.isdir(path) else [path]:
            target = output / (source.name if source == path else source.relative_to(path))
            extension = options.format or _STAND_INS.get(extension_of(source))
            yield source, target.with_suffix(f".{extension}") if extension else target


def _find_audio(folder: Path, output: Path, passed_over: list[Path]) -> list[Path]:
    """The audio under `folder`, without hidden files and the results of earlier runs."""

    def refuse(error: OSError) -> None:
        raise ValueError(f"cannot list {error.filename}: {error.strerror}")

    found, results = list[Path](), output.resolve()
    for parent, folders, names in os.walk(folder, onerror=refuse):
        inside = [path for name in folders if (path := Path(parent, name)).resolve() != results]
        folders[:] = [path.name for path in inside if path.name[0] != "." and not path.is_symlink()]
        passed_over += [path for path in inside if path.name not in folders]
        for path in (Path(parent, name) for name in names):
            is_audio = path.name[0] != "." and extension_of(path) in _AUDIO
            (found if is_audio else passed_over).append(path)
    if not found:
        raise ValueError(f"{folder} holds no file whose name ends in {_listed(FORMATS)}")
    return sorted(found)


def _listed(extensions: Sequence[str]) -> str:
    return f".{', .'.join(extensions[:-1])} or .{extensions[-1]}"
