"""Denoising speed on one thread, as a ratio to noisereduce's, and its growth with length."""

from functools import partial

import noisereduce
import numpy as np
from _timing import print_table, timed
from denoise_cases import data_folder, recordings

from sparsetf import OGSDenoiser, WGLDenoiser
from sparsetf.datasets import add_noise


def noisy_loop(kind: str, seconds: int, dtype: str) -> tuple[np.ndarray, int]:
    """The recordings of a kind, repeated, in white noise at 10 dB."""
    parts, rates = zip(*recordings(FOLDER / kind), strict=True)
    clean = np.resize(np.concatenate([x / x.std() for x in parts]), seconds * rates[0])
    return add_noise(clean.astype(dtype), snr=10), rates[0]


def seconds_taken(x: np.ndarray, repeats: int) -> list[float]:
    """For each of the two denoisers."""
    denoisers = WGLDenoiser(), OGSDenoiser()
    return [timed(partial(denoiser.fit_transform, x), repeats)[1] for denoiser in denoisers]


def against_noisereduce(kind: str, dtype: str) -> list[str]:
    """A row of the first table."""
    x, rate = noisy_loop(kind, 60, dtype)
    peer = timed(partial(noisereduce.reduce_noise, x, rate), 3)[1]
    ours = (f"{seconds:.2f} s, {peer / seconds:.1f}×" for seconds in seconds_taken(x, 4))
    return [f"{kind}, {rate / 1000:g} kHz, {dtype}", f"{peer:.2f} s", *ours]


def per_minute(minutes: int) -> list[str]:
    """A row of the second table."""
    x, _ = noisy_loop("speech", 60 * minutes, "float32")
    return [f"{minutes} min", *(f"{seconds / minutes:.3f} s" for seconds in seconds_taken(x, 2))]


if __name__ == "__main__":
    FOLDER = data_folder(__doc__)
    print_table(
        ["one minute of", "noisereduce", "`WGLDenoiser()`", "`OGSDenoiser()`"],
        (against_noisereduce(k, d) for k in ("speech", "music") for d in ("float32", "float64")),
    )
    print_table(
        ["time per minute of speech", "`WGLDenoiser()`", "`OGSDenoiser()`"],
        map(per_minute, (1, 3, 10)),
    )
