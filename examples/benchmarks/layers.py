"""LayerDecomposer against median filtering, on instruments and voices mixed with drums."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np
import soundfile
from _tables import main
from _timing import timed
from scipy.ndimage import median_filter
from scipy.signal import butter, lfilter, resample_poly, sosfilt

from sparsetf import GaborTransform, LayerDecomposer
from sparsetf.metrics import sdr

SECONDS = 2.5
TUNED_ON = ("violin", "bassoon", "trumpet", "piano")
HELD_BACK = ("accordion", "glockenspiel", "strings")
VOICES = ("male2", "female2")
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


@cache
def recording(data: Path, name: str) -> tuple[np.ndarray, int]:
    paths = data.glob("*/*.flac")
    return soundfile.read(next(path for path in paths if name in path.stem.split("_")))


def mixture(data: Path, name: str, drums: str, is_late: bool) -> tuple[np.ndarray, np.ndarray]:
    """The true layers. Recorded drums are the start of their file, or the end if `is_late`."""
    x, rate = recording(data, name)
    tonal = x[rate // 2 :][: int(SECONDS * rate)]
    if drums == "generated":
        hits = percussion(len(tonal), rate, np.random.default_rng(1))
    else:
        hits, own_rate = recording(data, drums)
        hits = sosfilt(butter(4, 400, "high", fs=own_rate, output="sos"), hits)
        hits = resample_poly(hits, rate, own_rate)
        hits = hits[-len(tonal) :] if is_late else hits[: len(tonal)]
    return tonal, hits * 0.5 * tonal.std() / hits.std()


def decompose(x: np.ndarray, noise: float | str = "auto") -> Sequence[np.ndarray]:
    return LayerDecomposer(noise=noise).fit(x).decompose(x)[:2]


def measure(split: Callable, mixtures: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """For each mixture, the SDR of each layer and the seconds taken."""
    results = []
    for truth in mixtures:
        layers, seconds = timed(partial(split, sum(truth)))
        results.append([*map(sdr, truth, layers), seconds])
    return np.array(results)


def layers_on_drums(data: Path) -> Iterator[list[object]]:
    decompose(np.random.default_rng(0).standard_normal(20_000))  # loads the kernels
    yield [
        "tonal layer",
        "drums",
        "medians",
        "sparsetf",
        "`noise=0`",
        "ahead on",
        "time / medians'",
    ]
    recorded = ("hiphop", "dubstep")
    for label, names, kinds, is_late in [
        ("instruments tuned on", TUNED_ON, recorded, False),
        ("instruments held back", HELD_BACK, recorded, True),
        ("voices held back", VOICES, recorded, True),
        ("instruments held back", HELD_BACK, ["generated"], False),
        ("voices held back", VOICES, ["generated"], False),
    ]:
        mixtures = [mixture(data, name, drums, is_late) for name in names for drums in kinds]
        tried = [measure(partial(median_split, n, 17), mixtures) for n in (512, 1024, 2048)]
        medians = max(tried, key=lambda results: results[:, 0].mean())
        ours, noiseless = (
            measure(decompose, mixtures),
            measure(partial(decompose, noise=0), mixtures),
        )
        yield [
            label,
            "recorded" if kinds == recorded else "generated",
            *("{:.1f} / {:.1f}".format(*r.mean(axis=0)) for r in (medians, ours, noiseless)),
            f"{np.sum(ours[:, 0] > medians[:, 0])} of {len(mixtures)}",
            f"{ours[:, 2].sum() / medians[:, 2].sum():.0f}",
        ]


if __name__ == "__main__":
    main(layers_on_drums)
