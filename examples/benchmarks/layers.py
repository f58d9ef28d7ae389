"""LayerDecomposer against median filtering, on recordings mixed with generated percussion."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from _timing import print_table, timed
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from sparsetf import GaborTransform, LayerDecomposer
from sparsetf.metrics import sdr

# Recordings with attacks or drums of their own would have no clean tonal layer to compare with.
SUSTAINED = ("*violin*", "*bassoon*", "*accordion*", "strings*", "trumpet*", "*male*")
# The pole that colours each kind of hit, and its decay in seconds.
HITS = ((0.97, 0.012), (0.7, 0.025), (-0.5, 0.005))


def percussion(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Five bursts of decaying noise a second."""
    x = np.zeros(length)
    for onset in range(rate // 20, length, rate // 5):
        pole, decay = HITS[rng.integers(len(HITS))]
        hit = x[onset : onset + rate // 5]
        burst = lfilter([1], [1, -pole], rng.standard_normal(len(hit)))
        burst *= np.exp(-np.arange(len(hit)) / (decay * rate))
        hit += rng.uniform(0.4, 1) * burst / np.linalg.norm(burst)
    return x


def median_split(window_length: int, width: int, x: np.ndarray) -> Sequence[np.ndarray]:
    """Soft masks from the spectrogram's medians along time and along frequency."""
    gabor = GaborTransform(window_length)
    c = gabor.analysis(x)
    steady, broad = (median_filter(np.abs(c), size) ** 2 for size in [(1, width), (width, 1)])
    tonal = gabor.synthesis(c * steady / (steady + broad + 1e-300), len(x))
    return tonal, x - tonal


def decompose(x: np.ndarray, **params: Any) -> Sequence[np.ndarray]:
    return LayerDecomposer(**params).fit(x).decompose(x)[:2]


def rows(mixtures: list[tuple[np.ndarray, np.ndarray]]) -> Iterator[list[str]]:
    def measure(split: Callable) -> tuple[float, ...]:
        results = []
        for tonal, transient in mixtures:
            layers, seconds = timed(partial(split, tonal + transient))
            results.append((sdr(tonal, layers[0]), sdr(transient, layers[1]), seconds))
        return tuple(np.mean(results, axis=0))

    settings = [(n, width) for n in (512, 1024, 2048, 4096) for width in (17, 31)]
    median = max(measure(partial(median_split, *setting)) for setting in settings)
    lasso = {"tonal_shrinkage": "lasso", "transient_shrinkage": "lasso"}
    for name, (tonal, transient, seconds) in {
        "median filtering, best setting": median,
        "`LayerDecomposer()`": measure(decompose),
        "`noise=0`": measure(partial(decompose, noise=0)),
        "`noise=0`, Lasso in both layers": measure(partial(decompose, noise=0, **lasso)),
    }.items():
        yield [name, f"{tonal:.1f}", f"{transient:.1f}", f"{seconds / median[2]:.1f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds sqam/, music/ and speech/")
    data, rng = parser.parse_args().data, np.random.default_rng(1)
    decompose(rng.standard_normal(20_000))  # loads the kernels
    by_rate: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
    for path in sorted(path for pattern in SUSTAINED for path in data.glob(f"*/{pattern}")):
        x, rate = soundfile.read(path)
        hits = percussion(len(x := x[: 4 * rate]), rate, rng)
        by_rate.setdefault(rate, []).append((x, hits * 0.5 * x.std() / hits.std()))
    for rate, mixtures in by_rate.items():
        print_table([f"{len(mixtures)} at {rate} Hz", "tonal", "transient", "time"], rows(mixtures))
