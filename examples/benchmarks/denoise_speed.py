"""Denoising speed on one thread, as a ratio to noisereduce's."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import noisereduce
import numpy as np
from _tables import main
from _timing import timed
from denoise_cases import recordings

from sparsetf import OGSDenoiser, WGLDenoiser
from sparsetf.datasets import add_noise


def denoising_speed(data: Path) -> Iterator[list[str]]:
    """The recordings of a kind, repeated, in white noise at 10 dB."""
    yield ["signal", "noisereduce", "`WGLDenoiser()`", "`OGSDenoiser()`"]
    for kind, minutes in (("speech", 1), ("speech", 3), ("music", 1)):
        parts, rates = zip(*recordings(data / kind), strict=True)
        clean = np.resize(np.concatenate([x / x.std() for x in parts]), 60 * minutes * rates[0])
        x = add_noise(clean.astype(np.float32), snr=10)
        peer = timed(partial(noisereduce.reduce_noise, x, rates[0]), 2)[1]
        ours = [timed(partial(cls().fit_transform, x), 3)[1] for cls in (WGLDenoiser, OGSDenoiser)]
        cells = (f"{seconds:.2f} s, {peer / seconds:.1f}×" for seconds in ours)
        yield [f"{minutes} min of {kind}, {rates[0] / 1000:g} kHz", f"{peer:.2f} s", *cells]


if __name__ == "__main__":
    main(denoising_speed)
