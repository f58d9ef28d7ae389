"""Declipping: quality and speed against the published record and ffmpeg.

    python examples/benchmarks/declip.py --data FOLDER [TABLE ...]

FOLDER holds sqam/ (with published.csv), speech/ and music/; see doc/benchmarks/declipping.md.
"""

import argparse
import csv
import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
from _timing import print_table, timed
from declip_rivals import LAMBDAS, STEPS_PER_LAMBDA, TOLERANCE, Signal, adeclip, published_recipe
from joblib import Parallel, delayed
from scipy.signal import resample_poly
from sklearn.model_selection import ParameterGrid

from sparsetf import DeclipEstimator, GaborTransform
from sparsetf.datasets import clip
from sparsetf.metrics import clipped_sdr, sdr

QUALITIES = ("fast", "standard", "best")


class Case(NamedTuple):
    name: str
    input_sdr: int
    rate: int
    clean: Signal
    clipped: Signal

    def gain(self, restored: Signal) -> float:
        before, after = (clipped_sdr(self.clean, z, self.clipped) for z in (self.clipped, restored))
        return after - before


def cases(
    folder: Path, input_sdrs: Sequence[int], pattern: str = "*", frames: int = -1
) -> list[Case]:
    paths = sorted(folder.glob(f"{pattern}.flac"))
    sounds = [(path.stem, *soundfile.read(path, frames)) for path in paths]
    return [Case(name, db, rate, x, clip(x, db)) for name, x, rate in sounds for db in input_sdrs]


def restore(case: Case, **parameters: Any) -> Signal:
    return DeclipEstimator(**parameters).fit_transform(case.clipped)


def measure(method: Callable[[Case], Signal], batch: Sequence[Case]) -> tuple[Signal, float]:
    """Each case's gain, and the mean time."""
    results = [timed(partial(method, case)) for case in batch]
    gains = [case.gain(restored) for case, (restored, _) in zip(batch, results, strict=True)]
    return np.array(gains), float(np.mean([seconds for _, seconds in results]))


def sqam(data: Path) -> None:
    levels = (1, 3, 5, 7, 10, 15, 20)
    batch = cases(data / "sqam", levels)
    with (data / "sqam" / "published.csv").open() as file:
        published = {(row["sound"], int(row["input_sdr"])): row for row in csv.DictReader(file)}

    def cells(gains: Any) -> list[str]:
        by_level = np.reshape(gains, (-1, len(levels))).mean(axis=0)
        return [f"{gain:.2f}" for gain in (by_level.mean(), *by_level)]

    def rows() -> Iterator[list[str]]:
        for name, column in (("published A-SPADE", "aspade"), ("published PEW", "pew")):
            yield [name, *cells([float(published[case[:2]][column]) for case in batch]), ""]
        for quality in QUALITIES:
            gains, seconds = measure(partial(restore, quality=quality), batch)
            yield [quality, *cells(gains), f"{seconds:.2f}"]

    print_table(["ΔSDR in dB", "mean", *(f"{db} dB" for db in levels), "s per case"], rows())


def recipe(data: Path) -> None:
    (case,) = cases(data / "sqam", [10], "*piano*")
    # The recipe's coefficients are smaller by √2, and its thresholds and tolerance are absolute.
    alphas = np.sqrt(2) * LAMBDAS / np.abs(case.clipped).max()
    explicit = {
        "formulation": "synthesis",
        "dictionary": GaborTransform(8192, 2048, 16384),
        "shrinkage": "pew",
        "neighborhood": (3, 7),
        "alpha_start": alphas[0],
        "alpha": alphas[-1],
        "n_alphas": len(alphas),
        "max_iter": len(alphas) * STEPS_PER_LAMBDA,
        "momentum": "chambolle-dossal",
        "tol": TOLERANCE / np.linalg.norm(case.clipped),
    }
    results = {
        "the recipe in float32 NumPy": timed(partial(published_recipe, case.clipped)),
        **{q: timed(partial(restore, case, quality=q), repeats=2) for q in QUALITIES},
        "the recipe by explicit parameters": timed(partial(restore, case, **explicit)),
    }
    slow = next(iter(results.values()))[1]
    print_table(
        ["piano at 10 dB", "ΔSDR", "s", "times faster"],
        (
            [k, f"{case.gain(z):.2f}", f"{s:.2f}", f"{slow / s:.0f}"]
            for k, (z, s) in results.items()
        ),
    )


def ffmpeg(data: Path) -> None:
    # adeclip takes minutes on a few seconds of heavily clipped music.
    batches = [
        cases(data / "speech", (3, 10, 20)),
        cases(data / "music", (3, 10, 20), frames=2**16),
    ]
    methods: dict[str, Callable[[Case], Signal]] = {
        "ffmpeg adeclip": lambda case: adeclip(case.clipped, case.rate),
        **{quality: partial(restore, quality=quality) for quality in QUALITIES[:2]},
    }

    def rows() -> Iterator[list[str]]:
        for name, method in methods.items():
            results = [measure(method, batch) for batch in batches]
            yield [
                name,
                *(f"{v:.2f}" for gains, seconds in results for v in (gains.mean(), seconds)),
            ]

    print_table(["", "speech: ΔSDR", "s per case", "music: ΔSDR", "s per case"], rows())


def through_mp3(x: Signal, rate: int) -> Signal:
    file = io.BytesIO()
    soundfile.write(file, x, rate, format="MP3", compression_level=0.0, bitrate_mode="CONSTANT")
    file.seek(0)
    decoded = soundfile.read(file)[0]
    delay = np.correlate(decoded[:22_000], x[:20_000]).argmax()
    return decoded[delay : delay + len(x)]


def real_clippings(case: Case) -> dict[str, tuple[Signal, Signal]]:
    """The clean and the damaged signal, for each way in which clipping reaches a user."""
    x, y, level = case.clean, case.clipped, np.abs(case.clipped).max()
    dither = np.random.default_rng(0).triangular(-1, 0, 1, len(y))
    loud = 32768 * x / level
    return {
        "symmetric": (x, y),
        "a level per side": (x, np.clip(x, -0.8 * level, 1.3 * level)),
        "one side only": (x, np.minimum(x, level)),
        "DC offset": (x + level / 4, np.clip(x + level / 4, -level, level)),
        "16-bit full scale": (loud, np.clip(loud.round(), -32768, 32767)),
        "gain and dither afterwards": (0.7 * x, np.round(0.7 * 32768 * y + dither) / 32768),
        "resampled by 160/147": (resample_poly(x, 160, 147), resample_poly(y, 160, 147)),
        "MP3 at the highest rate": (x, through_mp3(y, case.rate)),
    }


def real(data: Path) -> None:
    gains: dict[str, dict[str, list[float]]] = {}
    for folder in ("speech", "music"):
        for case in cases(data / folder, [10]):
            for kind, (clean, damaged) in real_clippings(case).items():
                restored = DeclipEstimator(quality="fast").fit_transform(damaged)
                gain = sdr(clean, restored) - sdr(clean, damaged)
                gains.setdefault(kind, {}).setdefault(folder, []).append(gain)
    print_table(
        ["SDR gain in dB", "speech", "music"],
        ([kind, *(f"{np.mean(g):.1f}" for g in by.values())] for kind, by in gains.items()),
    )


def blind(data: Path) -> None:
    grid = ParameterGrid(
        {"dictionary__window_length": [256, 1024, 4096], "neighborhood": [(1, 3), (7, 1)]}
        | {"alpha": [1e-3, 0.1]}
    )
    models = [DeclipEstimator(max_iter=100).set_params(**point) for point in grid]

    def shortfalls(case: Case) -> tuple[float, float]:
        gains = np.array([case.gain(model.fit_transform(case.clipped)) for model in models])
        pick = np.argmax([model.score(case.clipped) for model in models])
        return gains.max() - gains[pick], gains.max() - gains.mean()

    def rows() -> Iterator[list[str]]:
        for folder in ("speech", "music"):
            means = np.mean([shortfalls(case) for case in cases(data / folder, (3, 10))], axis=0)
            yield [folder, *(f"{mean:.2f}" for mean in means)]

    print_table(["dB below the grid's best", "blind pick", "average candidate"], rows())


def scaling(data: Path) -> None:
    (case,) = cases(data / "sqam", [10], "*piano*")
    quiet = np.tile(0.9 * np.abs(case.clipped).max() / np.abs(case.clean).max() * case.clean, 9)
    padded = case._replace(clipped=np.concatenate([case.clipped, quiet]))
    calls = {
        "one thread": partial(restore, case),
        "two threads": partial(restore, case, n_jobs=2),
        "two copies in two processes, for the machine's own scaling": lambda: Parallel(2)(
            delayed(restore)(case) for _ in range(2)
        ),
        "followed by nine times its length unclipped": partial(restore, padded),
    }
    # In turns, so that a slow spell of the machine does not fall on one of them.
    rounds = [[timed(call)[1] for call in calls.values()] for _ in range(6)]
    seconds = dict(zip(calls, np.min(rounds, axis=0), strict=True))
    print_table(
        ["piano at 10 dB, standard", "s", "time against one thread"],
        ([name, f"{s:.2f}", f"{s / seconds['one thread']:.2f}"] for name, s in seconds.items()),
    )


def main() -> None:
    tables = {table.__name__: table for table in (sqam, recipe, ffmpeg, real, blind, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("tables", nargs="*", default=tables, help=f"any of {', '.join(tables)}")
    args = parser.parse_args()
    DeclipEstimator().fit_transform(np.clip(np.sin(np.arange(4000) / 9), -0.5, 0.5))  # compiles
    for name in args.tables:
        tables[name](args.data)


if __name__ == "__main__":
    main()
