"""Declipping: quality and speed against the published record, ffmpeg and splines.

    python examples/benchmarks/declip.py --data FOLDER [--write] [TABLE ...]

FOLDER holds sqam/ (with published.csv), speech/, music/, stereo/ and signals/.
"""

import csv
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from _tables import main
from _timing import timed
from declip_peers import Signal, adeclip, cubic_spline, published_recipe
from numpy.typing import ArrayLike
from sklearn.model_selection import ParameterGrid

from sparsetf import DeclipEstimator, GaborTransform, Similar
from sparsetf.datasets import clip
from sparsetf.metrics import clipped_sdr, sdr

Rows = Iterator[list[object]]

# What the published recipe takes in full on the piano at 10 dB, and what is timed of that.
RECIPE_STEPS, TIMED_STEPS = 8300, 200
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


def restore(case: Case, **parameters: object) -> Signal:
    return DeclipEstimator(**parameters).fit_transform(case.clipped)


def measure(method: Callable[[Case], Signal], batch: Sequence[Case]) -> tuple[Signal, float]:
    """Each case's gain, and the mean processor time, with that of other programs."""
    before = os.times()
    gains = [case.gain(method(case)) for case in batch]
    return np.array(gains), (sum(os.times()[:4]) - sum(before[:4])) / len(batch)


def declip_sqam(data: Path) -> Rows:
    levels = (1, 3, 5, 7, 10, 15, 20)
    batch = cases(data / "sqam", levels)
    with (data / "sqam" / "published.csv").open() as file:
        published = {(row["sound"], int(row["input_sdr"])): row for row in csv.DictReader(file)}

    def cells(gains: ArrayLike) -> list[str]:
        by_level = np.reshape(gains, (-1, len(levels))).mean(axis=0)
        return [f"{gain:.2f}" for gain in (by_level.mean(), *by_level)]

    yield ["ΔSDR by input SDR", "mean", *(f"{db} dB" for db in levels), "s per case"]
    for name, column in (("published A-SPADE", "aspade"), ("published PEW", "pew")):
        yield [name, *cells([float(published[case[:2]][column]) for case in batch]), ""]
    for quality in QUALITIES[:2]:  # "best" would take ten minutes
        gains, seconds = measure(partial(restore, quality=quality), batch)
        yield [f'`"{quality}"`', *cells(gains), f"{seconds:.1f}"]


def declip_speed(data: Path) -> Rows:
    (case,) = cases(data / "sqam", [10], "*piano*")
    share = partial(published_recipe, case.clipped, steps_per_lambda=TIMED_STEPS // 20)
    slow = timed(share)[1] * RECIPE_STEPS / TIMED_STEPS
    yield ["piano at 10 dB", "ΔSDR", "s", "times faster"]
    yield ["the recipe in float32 NumPy", "as published", f"{slow:.0f}", 1]
    for quality, repeats in zip(QUALITIES, (2, 2, 1), strict=True):
        restored, seconds = timed(partial(restore, case, quality=quality), repeats)
        gain = case.gain(restored)
        yield [f'`"{quality}"`', f"{gain:.2f}", f"{seconds:.2f}", f"{slow / seconds:.0f}"]


def declip_ffmpeg(data: Path) -> Rows:
    batches = [cases(data / "speech", (10, 20)), cases(data / "music", (10, 20), frames=2**15)]
    methods: dict[str, Callable[[Case], Signal]] = {
        "ffmpeg `adeclip`": lambda case: adeclip(case.clipped, case.rate),
        **{f'`"{quality}"`': partial(restore, quality=quality) for quality in QUALITIES[:2]},
    }
    yield ["", "speech: ΔSDR", "s per case", "music: ΔSDR", "s per case"]
    for name, method in methods.items():
        results = [measure(method, batch) for batch in batches]
        yield [name, *(f"{v:.2f}" for gains, seconds in results for v in (gains.mean(), seconds))]


def declip_stereo(data: Path) -> Rows:
    yield ["", "SDR apart", "together", "time, together against apart"]
    for path in sorted((data / "stereo").glob("*.flac")):
        channels, rate = soundfile.read(path)
        clean = channels[: 3 * rate].T
        clipped = clip(clean.ravel(), 10).reshape(clean.shape)
        models = [DeclipEstimator(joint=joint) for joint in (False, True)]
        models[1].fit_transform(clipped[:, :4000])  # compiles
        restored, seconds = zip(
            *(timed(partial(model.fit_transform, clipped)) for model in models), strict=True
        )
        scores = (f"{sdr(clean.ravel(), x.ravel()):.1f}" for x in restored)
        yield [path.stem, *scores, f"{seconds[1] / seconds[0]:.2f}"]


def declip_smooth(data: Path) -> Rows:
    signals = {
        path.stem: np.atleast_2d(np.load(path))[0, :20_000].astype(float)
        for path in sorted((data / "signals").glob("*.npy"))
    }
    methods: dict[str, Callable[[Case], Signal]] = {
        "cubic spline": lambda case: cubic_spline(case.clipped),
        "default": restore,
        "`Similar()`": partial(restore, neighborhood=Similar()),
    }

    def clipped_twice(name: str, x: Signal) -> list[Case]:
        levels = np.interp([0.4, 0.7], [0, 1], np.quantile(x, [0.5, 0.999]))
        return [Case(name, 0, 0, x, np.minimum(x, level)) for level in levels]

    batches = [clipped_twice(*item) for item in signals.items()]
    yield ["ΔSDR", *signals]
    for name, method in methods.items():
        yield [name, *(f"{measure(method, batch)[0].mean():.1f}" for batch in batches)]


def declip_short_rows(data: Path) -> Rows:
    rows = np.load(data / "signals" / "ecg.npy").ravel()[: 256 * 300].reshape(-1, 256)
    rows = np.minimum(rows, np.quantile(rows, 0.95, axis=1, keepdims=True))
    yield ["ms a row", "one at a time", f"{len(rows)} at once"]
    for quality in QUALITIES[:2]:
        declip = DeclipEstimator(quality=quality).fit_transform
        alone = np.mean([timed(partial(declip, row))[1] for row in rows[:5]])
        together = timed(partial(declip, rows))[1] / len(rows)
        yield [f'`"{quality}"`', f"{1e3 * alone:.0f}", f"{1e3 * together:.1f}"]


def declip_blind(data: Path) -> Rows:
    grid = ParameterGrid(
        {"dictionary__window_length": [256, 1024, 4096], "neighborhood": [(1, 3), (7, 1)]}
        | {"alpha": [1e-3, 0.1]}
    )
    models = [DeclipEstimator(quality="fast", max_iter=100).set_params(**point) for point in grid]

    def shortfalls(case: Case) -> tuple[float, float]:
        gains = np.array([case.gain(model.fit_transform(case.clipped)) for model in models])
        pick = np.argmax([model.score(case.clipped) for model in models])
        return gains.max() - gains[pick], gains.max() - gains.mean()

    yield ["", "the blind pick", "the average setting"]
    for folder in ("speech", "music"):
        batch = cases(data / folder, (3, 10), frames=2**15)
        yield [folder, *(f"{mean:.2f}" for mean in np.mean(list(map(shortfalls, batch)), axis=0))]


def declip_paper(data: Path) -> Rows:
    operators = {"Lasso": "lasso", "WGL": "wgl", "hard": "hard", "EW": "ew", "PEW": "pew"}
    paper = {"formulation": "synthesis", "momentum": 0.9, "n_alphas": 10, "max_iter": 500}
    yield ["", *operators]
    for name in ("speech/female1", "speech/male1", "music/jazz"):
        x, rate = soundfile.read(data / f"{name}.flac", 2**15)
        frame = GaborTransform(2 ** round(np.log2(0.064 * rate)))
        levels = np.linspace(0.1, 0.9, 5) * np.abs(x).max()
        gains = []
        for level in levels:
            case = Case(name, 0, rate, x, x.clip(-level, level))
            run = partial(
                restore, case, dictionary=frame, clip_level=level, fallback=False, **paper
            )
            gains.append([case.gain(run(shrinkage=operator)) for operator in operators.values()])
        yield [name, *(f"{gain:.1f}" for gain in np.mean(gains, axis=0))]


if __name__ == "__main__":
    DeclipEstimator().fit_transform(np.clip(np.sin(np.arange(4000) / 9), -0.5, 0.5))  # compiles
    main(
        declip_sqam,
        declip_speed,
        declip_ffmpeg,
        declip_stereo,
        declip_smooth,
        declip_short_rows,
        declip_blind,
        declip_paper,
    )
