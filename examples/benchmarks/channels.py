"""Denoising channels together, and many short signals at once."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pywt
import soundfile
from _tables import main
from _timing import timed

from sparsetf import WGLDenoiser
from sparsetf.metrics import sdr

ROW_LENGTH = 256


def recordings(data: Path) -> Iterator[tuple[str, np.ndarray]]:
    for name, file in {
        "12-lead ECG": "ecg12",
        "32-channel EEG": "eeg",
        "seismogram": "seismic",
    }.items():
        yield name, np.load(data / f"signals/{file}.npy").astype(float)
    for path in sorted((data / "stereo").glob("*.flac")):
        yield f"stereo {path.stem}", soundfile.read(path, 2**17)[0].T


def with_noise(clean: np.ndarray, kind: str) -> np.ndarray:
    """White noise 10 dB below the signal."""
    rng = np.random.default_rng(0)
    noise = rng.standard_normal(clean.shape)
    if kind == "unequal":
        noise *= rng.permutation(np.geomspace(1, 4, len(clean)))[:, None]
    if kind == "shared":
        noise += 3 * rng.standard_normal(clean.shape[1])
    return clean + noise * np.sqrt(clean.var(axis=1).mean() / noise.var() / 10)


def denoising_together(data: Path) -> Iterator[Sequence[str]]:
    kinds = "equal", "unequal", "shared"
    yield "recording", *(f"{kind} noise" for kind in kinds), 'equal noise, `"pooled-pew"`'
    for name, clean in recordings(data):
        cells = []
        for kind, shrinkage in [*((kind, "pew") for kind in kinds), ("equal", "pooled-pew")]:
            noisy = with_noise(clean, kind)
            together = WGLDenoiser(shrinkage=shrinkage).fit_transform([noisy])
            apart = WGLDenoiser(joint=False).fit_transform([noisy])
            cells.append(f"{sdr([clean], together) - sdr([clean], apart):+.2f}")
        yield name, *cells


def threshold_wavelets(rows: np.ndarray) -> np.ndarray:
    denoised = np.empty_like(rows)
    for row, out in zip(rows, denoised, strict=True):
        trend, *details = pywt.swt(row, "sym4", level=4, trim_approx=True)
        std = np.median(np.abs(details[-1])) / 0.6745
        out[:] = pywt.iswt([trend, *(np.where(np.abs(d) > 3 * std, d, 0) for d in details)], "sym4")
    return denoised


def denoising_short_rows(data: Path) -> Iterator[Sequence[object]]:
    ecg = np.load(data / "signals/ecg.npy").astype(float)
    yield "rows", "method", "SDR gain, dB", "µs a row"
    for n_rows in (2_000, 100_000):
        clean = np.resize(ecg, (1, n_rows * ROW_LENGTH))
        noisy = with_noise(clean, "equal")
        methods = {"`WGLDenoiser()`": WGLDenoiser().fit_transform}
        if n_rows == 2_000:
            methods["a loop over PyWavelets"] = threshold_wavelets
        for name, method in methods.items():
            call = partial(method, noisy.reshape(n_rows, -1))
            rows, seconds = timed(call, repeats=3 if n_rows == 2_000 else 1)
            gain = sdr(clean[0], rows.ravel()) - sdr(clean[0], noisy[0])
            yield f"{n_rows:,}", name, f"{gain:.1f}", round(1e6 * seconds / n_rows)


if __name__ == "__main__":
    main(denoising_together, denoising_short_rows)
