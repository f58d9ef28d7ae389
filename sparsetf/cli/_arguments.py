"""The flags and their help. Nothing slow to import belongs here."""

import re
from argparse import ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from pathlib import Path
from typing import Any, TypeAlias

from sparsetf import __version__

_Section: TypeAlias = Any  # argparse has no public name for its groups of flags and of commands

FORMATS = ("wav", "flac", "aiff", "ogg", "opus", "mp3", "m4a")
SAMPLE_FORMATS = ("16", "24", "32", "float")
MAX_DEFAULT_JOBS = 4  # each holds a span in memory
_EXIT_STATUS = "exit status: 0 if every file was done, 1 if any failed, 2 for a wrong argument"


def make_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="sparsetf",
        description="Restore audio files with structured sparsity. No settings are needed.",
        epilog="Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"sparsetf {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for add_command in (_add_denoise, _add_declick, _add_declip, _add_separate):
        _add_shared(add_command(commands))
    summary = "try each estimator on generated data and print what it gains"
    commands.add_parser("demo", help=summary, description=f"{summary.capitalize()}.")
    return parser


def _add_denoise(commands: _Section) -> ArgumentParser:
    parser = _file_command(
        commands,
        "denoise",
        "remove hiss, hum, fans and other background noise",
        "noisy.wav -o clean.wav",
        "talk.flac -o clean.flac --noise-range 0 1.5 --max-attenuation 15",
        "recordings/ -o cleaned/ --skip-existing",
    )
    method = parser.add_argument_group("method")
    noise = method.add_mutually_exclusive_group()
    noise.add_argument(
        "--noise",
        type=Path,
        metavar="FILE|white|colored",
        help="a recording of the noise alone, or its kind (default: estimate it from the input)",
    )
    noise.add_argument(
        "--noise-range",
        nargs=2,
        type=_seconds,
        metavar=("START", "END"),
        help="a stretch of the input that holds only noise, in seconds or as M:SS",
    )
    hum = method.add_mutually_exclusive_group()
    hum.add_argument(
        "--hum",
        type=float,
        metavar="HZ",
        help="remove hum at this frequency (default: at 50 or 60 Hz, if it is clearly there)",
    )
    hum.add_argument("--keep-hum", action="store_true", help="do not look for hum")
    method.add_argument(
        "--max-attenuation",
        type=float,
        metavar="DB",
        help="lower the noise by at most this much, which leaves a natural floor",
    )
    method.add_argument(
        "--method",
        choices=("wgl", "ogs"),
        default="wgl",
        help="social shrinkage, or overlapping group shrinkage (default: wgl)",
    )
    method.add_argument("--no-wiener", action="store_true", help="skip the Wiener post-processing")
    _add_sparsity(method, "the threshold in standard deviations of the noise; higher removes more")
    return parser


def _add_declick(commands: _Section) -> ArgumentParser:
    parser = _file_command(
        commands,
        "declick",
        "remove clicks, crackle and pops",
        "record.wav -o mended.wav",
        "side_a.flac -o mended.flac --residual   also writes mended_residual.flac",
    )
    parser.add_argument(
        "--residual",
        action="store_true",
        help="also write what was taken out, with _residual added to the output's name",
    )
    method = parser.add_argument_group("method")
    method.add_argument(
        "--max-length", type=float, metavar="MS", help="the longest click (default: 5 ms)"
    )
    _add_sparsity(method, "how far a click must stand out; lower removes more", "6")
    return parser


def _add_declip(commands: _Section) -> ArgumentParser:
    parser = _file_command(
        commands,
        "declip",
        "restore the peaks of a clipped recording",
        "clipped.wav -o restored.wav",
        "live.mp3 -o live.flac --quality fast --plot",
    )
    method = parser.add_argument_group("method")
    method.add_argument(
        "--quality",
        choices=("fast", "standard", "best"),
        help="better takes longer (default: standard)",
    )
    method.add_argument(
        "--mode",
        choices=("hard", "soft"),
        help="soft also undoes the saturation of tape, valves and the like (default: hard)",
    )
    level = method.add_mutually_exclusive_group()
    level.add_argument(
        "--clip-level",
        type=float,
        metavar="LEVEL",
        help="samples this large are clipped; full scale is 1 (default: detect it in each channel)",
    )
    level.add_argument(
        "--clip-levels",
        dest="clip_level",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="a level for each side, such as -0.8 0.9",
    )
    _add_sparsity(method, "the last threshold, relative to the clip level")
    return parser


def _add_separate(commands: _Section) -> ArgumentParser:
    parser = _file_command(
        commands,
        "separate",
        "split a recording into tonal, transient and residual layers",
        "song.wav -o layers/    writes layers/song_tonal.wav and so on",
        "song.wav -o mix.flac   writes mix_tonal.flac and so on",
    )
    method = parser.add_argument_group("method")
    method.add_argument(
        "--alpha",
        type=float,
        help="the threshold in standard deviations of the noise; higher leaves more residual",
    )
    for layer, length in (("tonal", 4096), ("transient", 256)):
        method.add_argument(
            f"--{layer}-window-length",
            type=int,
            metavar="N",
            help=f"samples in a frame of the {layer} layer, such as {length} (default: automatic)",
        )
        method.add_argument(
            f"--{layer}-neighborhood",
            type=_box,
            metavar="BINSxFRAMES",
            help=f"coefficients of the {layer} layer that are judged together",
        )
    return parser


def _file_command(commands: _Section, name: str, summary: str, *examples: str) -> ArgumentParser:
    lines = [f"  sparsetf {name} {example}" for example in examples]
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary.capitalize()}.",
        usage="%(prog)s IN [IN ...] -o OUT [options]",
        epilog="\n".join(["examples:", *lines, "", _EXIT_STATUS]),
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(residual=False)
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="IN",
        help="audio files, videos, or folders of them",
    )
    parser.add_argument(
        "--separate-channels",
        action="store_true",
        help="restore each channel on its own (default: related channels together)",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="a file, whose extension chooses the format, or a folder",
    )
    return parser


def _add_sparsity(method: _Section, alpha_help: str, alpha: str = "automatic") -> None:
    method.add_argument("--alpha", type=float, help=f"{alpha_help} (default: {alpha})")
    method.add_argument(
        "--neighborhood",
        type=_box,
        metavar="BINSxFRAMES",
        help="coefficients that are judged together, such as 3x7 (default: automatic)",
    )
    method.add_argument(
        "--window-length",
        type=_lengths,
        metavar="N[,N...]",
        help="samples in a frame; the results of several are averaged (default: automatic)",
    )
    method.add_argument("--shrinkage", metavar="NAME", help="the operator, such as pew or wgl")


def _add_shared(parser: ArgumentParser) -> None:
    files = parser.add_argument_group("files")
    files.add_argument("--overwrite", action="store_true", help="replace files that exist")
    files.add_argument(
        "--skip-existing", action="store_true", help="pass over inputs whose output exists"
    )
    files.add_argument(
        "--format",
        choices=FORMATS,
        type=str.lower,
        help="the format of the files in an output folder (default: that of each input)",
    )
    files.add_argument(
        "--sample-format",
        choices=SAMPLE_FORMATS,
        help="bits per sample (default: the input's, or float if the peaks need it)",
    )
    report = parser.add_argument_group("report")
    report.add_argument("--json", action="store_true", help="print a line of JSON for each input")
    report.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    report.add_argument(
        "--plot",
        nargs="?",
        type=Path,
        const=True,
        metavar="PICTURE",
        help="draw before and after (default name: the output's, plus .png)",
    )
    work = parser.add_argument_group("parallel work").add_mutually_exclusive_group()
    work.add_argument(
        "-j",
        "--n-jobs",
        type=int,
        metavar="N",
        help=f"threads, or -1 for all cores (default: the cores, up to {MAX_DEFAULT_JOBS})",
    )
    work.add_argument(
        "--scheduler", metavar="ADDRESS", help="compute on this Dask cluster, as tcp://HOST:8786"
    )


def _seconds(text: str) -> float:
    if not re.fullmatch(r"(\d{1,6}:){0,2}(\d{1,9}\.?\d*|\.\d+)", text):
        raise ArgumentTypeError(f"expected a time such as 1.5 or 2:30, got {text!r}")
    return sum(float(part) * 60**place for place, part in enumerate(reversed(text.split(":"))))


def _box(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)[xX×,](\d+)", text)):
        raise ArgumentTypeError(f"expected bins by frames, such as 3x7, got {text!r}")
    return int(match[1]), int(match[2])


def _lengths(text: str) -> list[int]:
    if not re.fullmatch(r"\d+(,\d+)*", text):
        raise ArgumentTypeError(f"expected numbers of samples, such as 512,2048, got {text!r}")
    return [int(length) for length in text.split(",")]
