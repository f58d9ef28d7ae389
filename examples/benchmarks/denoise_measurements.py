"""Denoising what instruments measure, beside wavelet thresholding and Savitzky–Golay filters."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pywt
from _tables import main
from _timing import timed
from scipy.signal import find_peaks, savgol_filter

from sparsetf import Similar, WGLDenoiser
from sparsetf.datasets import add_noise
from sparsetf.metrics import sdr


def load(data: Path, name: str) -> np.ndarray:
    """The start of a signal's first channel."""
    return np.atleast_2d(np.load(data / f"signals/{name}.npy"))[0, :20_000].astype(float)


def threshold_wavelets(y: np.ndarray, n_levels: int = 6) -> np.ndarray:
    """Hard thresholding of undecimated symlets, at three estimated deviations."""
    margin = 2 ** (n_levels + 1)
    padded = np.pad(y, (margin, margin + -len(y) % 2**n_levels), "symmetric")
    trend, *details = pywt.swt(padded, "sym4", n_levels, trim_approx=True)
    threshold = 3 * np.median(np.abs(details[-1])) / 0.6745
    kept = [pywt.threshold(detail, threshold, "hard") for detail in details]
    return pywt.iswt([trend, *kept], "sym4")[margin : margin + len(y)]


def denoising_other_signals(data: Path) -> Iterator[list[str]]:
    """Mean SDR gain in white noise at 5 and 20 dB, and the SDR of the clean signal's result."""
    yield ["signal", "wavelets", "`WGLDenoiser()`", "with `Similar(0)`", "SDR if clean"]
    signals = {path.stem: load(data, path.stem) for path in sorted(data.glob("signals/*.npy"))}
    for name in ("Blocks", "Bumps", "HeaviSine", "Doppler"):
        signals[name] = pywt.data.demo_signal(name, 4096)
    table = []
    for name, signal in signals.items():
        x, runs = signal - signal.mean(), []
        for snr in (5, 20):
            y = x + x.std() * 10 ** (-snr / 20) * np.random.default_rng(0).standard_normal(len(x))
            ours = [WGLDenoiser(neighborhood=n).fit_transform(y) for n in ("auto", Similar(0))]
            runs.append([sdr(x, z) - sdr(x, y) for z in (threshold_wavelets(y), *ours)])
        table.append(np.mean(runs, axis=0))
        if_clean = sdr(x, WGLDenoiser().fit_transform(x))
        gains = (f"{gain:.1f}" for gain in table[-1])
        yield [name, *gains, f"{if_clean:.0f}" if if_clean < 99 else "99+"]
    yield ["mean", *(f"{gain:.1f}" for gain in np.mean(table, axis=0)), ""]


def denoising_counts(data: Path) -> Iterator[list[str]]:
    """The SDR of spectra with 30 counts at their peak, on a background of a hundredth of that."""
    yield ["spectrum", "counts", "wavelets", "wavelets on the root", "`WGLDenoiser()`", "detector"]
    for name in ("raman", "nmr"):
        x, rng = load(data, name), np.random.default_rng(0)
        rate = 30 * (0.01 + (x - x.min()) / np.ptp(x))
        y = rng.poisson(rate).astype(float)
        read = 0.37 * (y + rng.normal(0, 0.3, len(y))) + 600
        results = (
            y,
            threshold_wavelets(y),
            threshold_wavelets(np.sqrt(y + 3 / 8)) ** 2 - 1 / 8,
            WGLDenoiser().fit_transform(y),
            (WGLDenoiser().fit_transform(read) - 600) / 0.37,
        )
        yield [name, *(f"{sdr(rate, z):.1f}" for z in results)]


def denoising_rows(data: Path) -> Iterator[list[str]]:
    """The SDR of every other row in white noise at 5 dB, after `fit` on the others."""
    yield ["rows", "Savitzky–Golay", "each alone", "after `fit`"]
    spectra, ecg = np.load(data / "regression/meats.npz")["X"], load(data, "ecg")
    ecg -= np.median(ecg)
    peaks = find_peaks(ecg, height=0.4 * ecg.max(), distance=40)[0][1:-1]
    for name, rows in {
        "meats spectra": spectra - spectra.mean(),
        "aligned heartbeats": ecg[peaks[:, None] + np.arange(-48, 80)],
        "ECG cut anywhere": ecg[: 156 * 128].reshape(-1, 128),
    }.items():
        noisy = add_noise(rows.ravel(), 5).reshape(rows.shape)
        clean, unseen = rows[1::2].ravel(), noisy[1::2]
        smoothed = max(sdr(clean, savgol_filter(unseen, n, 3).ravel()) for n in range(5, 100, 2))
        ours = (WGLDenoiser().fit(seen).transform(unseen) for seen in (noisy[0], noisy[::2]))
        yield [name, f"{smoothed:.1f}", *(f"{sdr(clean, z.ravel()):.1f}" for z in ours)]


def denoising_ecg_speed(data: Path) -> Iterator[list[str]]:
    """Processor time as a multiple of wavelet thresholding's."""
    yield ["samples of ECG", "wavelets", "`WGLDenoiser()`", "with `Similar(0)`"]
    ecg = np.load(data / "signals/ecg.npy").astype(float)
    for length in (16_000, 1_000_000):
        y = add_noise(np.resize(ecg - ecg.mean(), length), 10)
        peer = timed(partial(threshold_wavelets, y), 5)[1]
        denoisers = (WGLDenoiser(neighborhood=n) for n in ("auto", Similar(0)))
        ours = (timed(partial(denoiser.fit_transform, y), 3)[1] for denoiser in denoisers)
        yield [f"{length:,}", f"{1000 * peer:.0f} ms", *(f"{time / peer:.1f}×" for time in ours)]


if __name__ == "__main__":
    main(denoising_other_signals, denoising_counts, denoising_rows, denoising_ecg_speed)
