"""GaborTransform's analysis against the same frames through scipy.fft.

python examples/benchmarks/gabor.py
"""

from functools import partial

import numpy as np
import scipy.fft
from _timing import print_table, timed
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sparsetf import GaborTransform


def with_scipy(x: NDArray[np.floating], window: NDArray[np.floating]) -> object:
    return scipy.fft.rfft(sliding_window_view(x, len(window))[:: len(window) // 4] * window)


def speedup(length: int, dtype: type) -> str:
    x = np.random.default_rng(0).standard_normal(2**18).astype(dtype)
    _, ours = timed(partial(GaborTransform(length).analysis, x), repeats=30)
    _, theirs = timed(partial(with_scipy, x, np.hanning(length).astype(dtype)), repeats=30)
    return f"{theirs / ours:.1f}"


if __name__ == "__main__":
    print_table(
        ["window", "times faster, float32", "float64"],
        ([n, speedup(n, np.float32), speedup(n, np.float64)] for n in (256, 1024, 8192, 32768)),
    )
