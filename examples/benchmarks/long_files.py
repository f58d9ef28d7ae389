"""Peak memory and time of the commands on 3 and 30 minutes of 44.1 kHz stereo. Needs POSIX.

The inputs repeat the recordings in the data folder's stereo/. With --peer, noisereduce is run on
the same files. See doc/benchmarks/long_files.md.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from _timing import print_table

RATE = 44100
NOISEREDUCE = """
import sys, noisereduce, soundfile
x, rate = soundfile.read(sys.argv[1], dtype="float32")
soundfile.write(sys.argv[3], noisereduce.reduce_noise(x.T, rate).T, rate)
"""
# Linux starts a child's peak memory at its parent's, so a small process stands in between.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), usage.ru_utime + usage.ru_stime)
"""


def write_input(path: Path, music: np.ndarray, seconds: int, damage: str) -> None:
    """Write 16-bit WAV with noise throughout, or overdriven for 6 seconds of every minute."""
    rng = np.random.default_rng(0)
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_16") as file:
        for second in range(seconds):
            x = music.take(np.arange(second * RATE, (second + 1) * RATE), axis=0, mode="wrap")
            if damage == "noise":
                x = 0.5 * x + rng.normal(0, 0.05 * music.std(), x.shape)
            else:
                x = x * (3.0 if second % 60 < 6 else 0.5)
            file.write(np.clip(x, -1, 1))


def measure(arguments: list[str], source: Path) -> tuple[float, float, float]:
    """Peak resident megabytes, CPU seconds and elapsed seconds of Python with these arguments."""
    output = source.with_name("output.wav")
    command = [sys.executable, *arguments, str(source), "-o", str(output)]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", MEASURE, *command], env=environment)
    elapsed = time.perf_counter() - start
    assert soundfile.info(output).frames == soundfile.info(source).frames
    output.unlink()
    peak, cpu = map(float, printed.split()[-2:])
    return peak / 1e6, cpu, elapsed


def rows(args: argparse.Namespace, source: Path) -> Iterator[list[object]]:
    music = np.concatenate([soundfile.read(path)[0] for path in sorted(args.data.glob("stereo/*"))])
    music /= np.abs(music).max()
    sparsetf, jobs = ["-m", "sparsetf"], ["--n-jobs", str(args.n_jobs)]
    programs = {
        "denoise": ("noise", [*sparsetf, "denoise", *jobs]),
        "declip": ("clipping", [*sparsetf, "declip", "--quality", args.quality, *jobs]),
    }
    if args.peer:
        programs["noisereduce"] = ("noise", ["-c", NOISEREDUCE])
    for name, (damage, arguments) in programs.items():
        write_input(source, music, 2, damage)
        measure(arguments, source)  # compiles the kernels
        start_up = measure(arguments, source)[1]
        for minutes in args.minutes:
            write_input(source, music, 60 * minutes, damage)
            peak, cpu, elapsed = measure(arguments, source)
            rate = (cpu - start_up) / minutes
            yield [name, minutes, f"{peak:.0f}", f"{elapsed:.1f}", f"{cpu:.1f}", f"{rate:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--minutes", type=int, nargs="+", default=[3, 30])
    parser.add_argument("--quality", default="fast")
    parser.add_argument("--n-jobs", type=int, default=4)
    parser.add_argument("--peer", action="store_true")
    args = parser.parse_args()
    header = ["program", "minutes", "peak MB", "elapsed s", "CPU s", "CPU s per minute"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, rows(args, Path(folder, "input.wav")))


if __name__ == "__main__":
    main()
