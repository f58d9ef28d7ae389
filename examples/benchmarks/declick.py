"""DeclickEstimator against FFmpeg's adeclick, a median filter and the modified z-score."""

import re
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from _tables import main
from _timing import timed
from scipy.ndimage import median_filter, uniform_filter1d

from sparsetf import DeclickEstimator
from sparsetf.metrics import sdr

SECONDS = 3
Case = tuple[np.ndarray, np.ndarray, int | None]  # clean, damaged, and the rate of a sound


def burst(rng: np.random.Generator, n: int) -> np.ndarray:
    return rng.standard_normal(n) * np.exp(-2 * np.arange(n) / n)


def ringing(rng: np.random.Generator, n: int) -> np.ndarray:
    return np.cos(rng.uniform(0.2, 1.5) * np.arange(n)) * np.exp(-4 * np.arange(n) / n)


# Clicks a second, their typical height in standard deviations, milliseconds, and shape.
CLICKS = {
    "ticks, 1 sample": (20, 1.5, (0, 0), lambda rng, n: np.ones(1)),
    "bursts, to 0.8 ms": (20, 1.5, (0.05, 0.8), burst),
    "pops, to 3 ms": (4, 3, (1, 3), burst),
    "ringing, to 1.5 ms": (10, 3, (0.3, 1.5), ringing),
    "thumps, to 3 ms": (5, 3, (0.5, 3), lambda rng, n: np.exp(-4 * np.arange(n) / n)),
    "bumps, to 1 ms": (5, 3, (0.2, 1), lambda rng, n: np.hanning(n + 2)[1:-1]),
    "crackle, 500 a second": (500, 0.5, (0, 0.1), burst),
}


def recordings(data: Path, *folders: str) -> Iterator[tuple[np.ndarray, int]]:
    for path in sorted(path for folder in folders for path in data.glob(f"{folder}/*.flac")):
        x, rate = soundfile.read(path, always_2d=True)
        yield x[: SECONDS * rate, 0].copy(), rate


def scratched(data: Path, kind: str) -> Iterator[Case]:
    per_second, height, milliseconds, shape = CLICKS[kind]
    for seed, (x, rate) in enumerate(
        recordings(data, "speech", "music", "dense", "sqam", "stereo")
    ):
        rng, y = np.random.default_rng(100 + seed), x.copy()
        for start in rng.integers(len(x), size=per_second * len(x) // rate):
            click = shape(rng, max(1, round(rng.uniform(*milliseconds) * rate / 1000)))
            size = height * x.std() * rng.lognormal(0, 0.7) * rng.choice([-1, 1])
            y[start : start + len(click)] += size * click[: len(x) - start]
        yield x, y, rate


def spiked(data: Path) -> Iterator[Case]:
    rng = np.random.default_rng(100)
    for path in sorted(data.glob("signals/*.npy")):
        x = np.atleast_2d(np.load(path))[-1, -20_000:].astype(float)
        x = (x - x.mean()) / x.std() + 0.02 * rng.standard_normal(len(x))
        y = x.copy()
        for start in rng.integers(len(x), size=len(x) // 400):
            y[start : start + rng.integers(1, 4)] += rng.uniform(2, 10)
        yield x, y, None


def ours(y: np.ndarray, rate: int | None) -> tuple[np.ndarray, float]:
    return timed(partial(DeclickEstimator(sample_rate=rate).fit_transform, y), 2)


def adeclick(y: np.ndarray, rate: int | None) -> tuple[np.ndarray, float]:
    """Its time is what FFmpeg reports, less that of copying the samples."""

    def run(audio_filter: str) -> tuple[np.ndarray, float]:
        source = f"-f f64le -ar {rate or 44100} -i - -filter_threads 1"
        command = f"ffmpeg -benchmark {source} -af {audio_filter} -f f64le -"
        done = subprocess.run(command.split(), input=y.tobytes(), capture_output=True, check=True)
        seconds = re.findall(rb"[us]time=([\d.]+)s", done.stderr)
        return np.frombuffer(done.stdout)[: len(y)], sum(map(float, seconds))

    (result, seconds), (_, overhead) = run("adeclick"), run("anull")
    return result, seconds - overhead


def median(y: np.ndarray, rate: int | None) -> tuple[np.ndarray, float]:
    return timed(partial(median_filter, y, 7))


def z_score(y: np.ndarray, rate: int | None) -> tuple[np.ndarray, float]:
    """Whitaker and Hayes: outlying differences become the mean of the good samples nearby."""

    def despike() -> np.ndarray:
        steps = np.diff(y, prepend=y[0])
        deviations = np.abs(steps - np.median(steps))
        is_good = 0.6745 * deviations <= 6 * np.median(deviations)
        total, count = (uniform_filter1d(v, 11) for v in (y * is_good, 1.0 * is_good))
        return np.where(is_good | (count < 0.05), y, total / count.clip(0.05))

    return timed(despike)


METHODS: dict[str, Callable] = {
    "sparsetf": ours,
    "adeclick": adeclick,
    "median": median,
    "z-score": z_score,
}


def declick_gain(data: Path) -> Iterator[list[object]]:
    yield ["damage", *METHODS, "time / adeclick's"]
    kinds = {kind: scratched(data, kind) for kind in CLICKS} | {"spikes": spiked(data)}
    for kind, cases in kinds.items():
        gains, seconds = [], []
        for x, y, rate in cases:
            results, times = zip(*(method(y, rate) for method in METHODS.values()), strict=True)
            gains.append([min(sdr(x, result), 99) - sdr(x, y) for result in results])
            seconds.append(times)
        cells = (f"{own.mean():.1f} ({round(own.min())})" for own in np.transpose(gains))
        our_time, their_time, *_ = np.sum(seconds, axis=0)
        yield [kind, *cells, f"{our_time / their_time:.1f}"]


def declick_harm(data: Path) -> Iterator[list[object]]:
    yield ["clean input", *METHODS, "untouched by sparsetf"]
    kinds = {
        "speech": recordings(data, "speech", "voicebank"),
        "music": recordings(data, "music", "dense", "sqam", "stereo"),
        "measurements": ((x, rate) for x, _, rate in spiked(data)),
    }
    for kind, cases in kinds.items():
        sdrs = np.array(
            [[sdr(x, run(x, rate)[0]) for run in METHODS.values()] for x, rate in cases]
        )
        worst = ("exact" if least >= 300 else f"{least:.0f}" for least in sdrs.min(axis=0))
        yield [kind, *worst, f"{np.sum(sdrs[:, 0] >= 300)} of {len(sdrs)}"]


if __name__ == "__main__":
    main(declick_gain, declick_harm)
