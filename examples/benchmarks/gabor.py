"""GaborTransform's analysis against the same frames through scipy.fft, and its part in declipping.

python examples/benchmarks/gabor.py --data FOLDER [--write]
"""

import cProfile
import pstats
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft
import soundfile
from _tables import main
from _timing import timed
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sparsetf import DeclipEstimator, GaborTransform
from sparsetf.datasets import clip


def with_scipy(x: NDArray[np.floating], window: NDArray[np.floating]) -> object:
    return scipy.fft.rfft(sliding_window_view(x, len(window))[:: len(window) // 4] * window)


def speedup(length: int, dtype: type) -> str:
    x = np.random.default_rng(0).standard_normal(2**18).astype(dtype)
    _, ours = timed(partial(GaborTransform(length).analysis, x), repeats=20)
    _, theirs = timed(partial(with_scipy, x, np.hanning(length).astype(dtype)), repeats=20)
    return f"{theirs / ours:.1f}"


def gabor_fft(data: Path) -> Iterator[list[object]]:
    lengths = (256, 1024, 8192, 32768)
    yield ["window", *lengths]
    for dtype in (np.float32, np.float64):
        yield [dtype.__name__, *(speedup(length, dtype) for length in lengths)]


def fft_share(data: Path) -> Iterator[list[object]]:
    piano, _ = soundfile.read(next((data / "sqam").glob("*piano*")))
    yield ["quality", "share of the time"]
    for quality in ("fast", "standard"):
        restore = partial(DeclipEstimator(quality=quality).fit_transform, clip(piano, 10))
        restore()  # compiles
        profile = cProfile.Profile(time.process_time)
        profile.runcall(restore)
        found = pstats.Stats(profile).get_stats_profile()
        seconds = sum(found.func_profiles[name].cumtime for name in ("stft", "stft_adjoint"))
        yield [f'`"{quality}"`', f"{100 * seconds / found.total_tt:.0f} %"]


if __name__ == "__main__":
    main(gabor_fft, fft_share)
