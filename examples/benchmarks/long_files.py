"""Memory and time of the commands on long files, and their start-up. Needs POSIX.

See doc/benchmarks/long_files.md.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from _tables import main

from sparsetf.datasets import add_noise, clip, make_speech

MINUTES = (2, 12)
DENOISE = ["-m", "sparsetf", "denoise", "--n-jobs", "4"]
DECLIP = ["-m", "sparsetf", "declip", "--quality", "fast", "--n-jobs", "4"]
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


def measure(arguments: list[str], source: Path, **variables: str) -> tuple[float, float]:
    """Peak resident megabytes and CPU seconds of Python with these arguments."""
    output = source.with_name("output.wav")
    command = [sys.executable, *arguments, str(source), "-o", str(output)]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | variables
    printed = subprocess.check_output([sys.executable, "-c", MEASURE, *command], env=environment)
    assert soundfile.info(output).frames == soundfile.info(source).frames
    output.unlink()
    peak, cpu = map(float, printed.split()[-2:])
    return peak / 1e6, cpu


def long_files(data: Path) -> Iterator[list[object]]:
    yield ["program", "minutes", "peak MB", "CPU s", "CPU s per minute"]
    music = np.concatenate([soundfile.read(path)[0] for path in sorted(data.glob("stereo/*"))])
    music /= np.abs(music).max()
    programs = {
        "`sparsetf denoise`": ("noise", DENOISE),
        "`sparsetf declip --quality fast`": ("clipping", DECLIP),
        "noisereduce": ("noise", ["-c", NOISEREDUCE]),
    }
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "input.wav")
        for name, (damage, arguments) in programs.items():
            write_input(source, music, 2, damage)
            measure(arguments, source)  # compiles the kernels
            overhead = measure(arguments, source)[1]
            for minutes in MINUTES:
                write_input(source, music, 60 * minutes, damage)
                peak, cpu = measure(arguments, source)
                yield [
                    name,
                    minutes,
                    f"{peak:.0f}",
                    f"{cpu:.1f}",
                    f"{(cpu - overhead) / minutes:.2f}",
                ]


def start_up(data: Path) -> Iterator[list[object]]:
    yield ["program", "first run, CPU s", "later runs, CPU s", "first run, peak MB"]
    speech = 0.5 * make_speech(4)
    programs = {
        "`sparsetf denoise`": (add_noise(speech, 10), DENOISE),
        "`sparsetf declip --quality fast`": (clip(speech, 10), DECLIP),
    }
    for name, (x, arguments) in programs.items():
        with tempfile.TemporaryDirectory() as folder:
            soundfile.write(source := Path(folder, "input.wav"), x, 16000)
            runs = [measure(arguments, source, NUMBA_CACHE_DIR=folder) for _ in range(4)]
        (peak, first), later = runs[0], min(cpu for _, cpu in runs[1:])
        yield [name, f"{first:.1f}", f"{later:.1f}", f"{peak:.0f}"]


if __name__ == "__main__":
    main(long_files, start_up)
