"""InpaintEstimator against linear and autoregressive interpolation.

Each autoregressive figure is the best of several settings, chosen with the clean signals.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from _timing import print_table, timed
from inpaint_rivals import ar_frames, ar_gaps, linear

from sparsetf import InpaintEstimator
from sparsetf.metrics import sdr

N_GAPS, SPARED_ENDS = 6, 256
Case = tuple[np.ndarray, np.ndarray, int]  # the clean signal, what is lost of it, the sample rate
Method = Callable[[np.ndarray, int], np.ndarray]


def with_gaps(x: np.ndarray, rate: int, milliseconds: float) -> Case:
    """Gaps spread evenly over the part of the signal that is not near silence."""
    step, lost = rate // 10, np.zeros(len(x), bool)
    levels = x[: len(x) // step * step].reshape(-1, step).std(axis=1)
    starts = step * (2 + np.flatnonzero(levels[2:-2] > 0.1 * levels.max()))
    for start in starts[np.linspace(0, len(starts) - 1, N_GAPS).astype(int)]:
        lost[start : start + round(milliseconds * rate / 1000)] = True
    return x, lost, rate


def with_losses(x: np.ndarray, rate: int, share: float) -> Case:
    """Random losses in the middle second."""
    lost = np.pad(np.random.default_rng(0).random(rate - 2 * SPARED_ENDS) < share, SPARED_ENDS)
    return x[(len(x) - rate) // 2 :][:rate], lost, rate


def gapwise(order_ms: int, y: np.ndarray, rate: int) -> np.ndarray:
    return ar_gaps(y, rate // 11, order_ms * rate // 1000, 3)


def framewise(frame_ms: int, order: int, y: np.ndarray, rate: int) -> np.ndarray:
    return ar_frames(y, frame_ms * rate // 2000 * 2, order, 4)


def measure(method: Method, cases: list[Case]) -> tuple[np.ndarray, float]:
    """The SDR over each case's missing samples, and the time for all."""
    runs = [timed(partial(method, np.where(lost, np.nan, x), rate)) for x, lost, rate in cases]
    scores = [sdr(x[lost], z[lost]) for (x, lost, _), (z, _) in zip(cases, runs, strict=True)]
    return np.array(scores), sum(seconds for _, seconds in runs)


def rows(recordings: list[tuple[np.ndarray, int]]) -> Iterator[list[str]]:
    for_gaps = [partial(gapwise, order) for order in (12, 23, 46)]
    for_losses = [partial(framewise, *setting) for setting in [(23, 32), (46, 64), (93, 256)]]
    damages = [(f"gaps of {ms} ms", with_gaps, ms, for_gaps) for ms in (10, 25, 50)]
    damages += [(f"{p:.0%} lost", with_losses, p, for_losses) for p in (0.1, 0.3, 0.7)]
    for name, damage, amount, rivals in damages:
        cases = [damage(x, rate, amount) for x, rate in recordings]
        straight, _ = measure(lambda y, _: linear(y), cases)
        ar, ar_time = max((measure(r, cases) for r in rivals), key=lambda result: result[0].mean())
        ours, our_time = measure(lambda y, _: InpaintEstimator().fit_transform(y), cases)
        means = [f"{scores.mean():.1f}" for scores in (straight, ar, ours)]
        yield [name, *means, f"{np.sum(ours > ar)} of {len(ar)}", f"{our_time / ar_time:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds sqam/, music/ and speech/")
    data = parser.parse_args().data
    InpaintEstimator().fit_transform(np.r_[np.sin(np.arange(9000)), np.nan])  # loads the kernels
    for folders in (["sqam", "music"], ["speech"]):
        paths = [path for folder in folders for path in sorted((data / folder).glob("*.flac"))]
        header = [" and ".join(folders), "linear", "AR", "sparsetf", "beats AR on", "time / AR's"]
        print_table(header, rows([soundfile.read(path) for path in paths]))
