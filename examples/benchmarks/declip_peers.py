"""The declippers that sparsetf is measured against."""

import subprocess

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter
from scipy.signal import get_window

Signal = NDArray[np.floating]

WINDOW, HOP, N_FFT = 8192, 2048, 16384
LAMBDAS, TOLERANCE = np.geomspace(1e-1, 1e-4, 20), 1e-4


def published_recipe(clipped: Signal, steps_per_lambda: int = 500) -> Signal:
    """Social-sparsity declipping as Záviška et al. (2021) ran it, in float32 NumPy."""
    y = clipped.astype(np.float32)
    level, overlap = np.abs(y).max(), WINDOW // HOP
    low, high = np.where(y <= -level, -np.inf, y), np.where(y >= level, np.inf, y)
    window = (get_window("hann", WINDOW) / np.sqrt(1.5)).astype(np.float32)

    def analyze(x: Signal) -> Signal:
        frames = sliding_window_view(np.pad(x, (WINDOW - HOP, WINDOW - 1)), WINDOW)[::HOP]
        return scipy.fft.rfft(frames * window, N_FFT, norm="ortho")

    def synthesize(c: Signal) -> Signal:
        frames = scipy.fft.irfft(c, N_FFT, norm="ortho")[:, :WINDOW] * window
        x = np.zeros((len(c) + overlap, HOP), np.float32)
        for k in range(overlap):
            x[k : k + len(c)] += frames[:, k * HOP : (k + 1) * HOP]
        return x.ravel()[WINDOW - HOP :][: len(y)]

    c, x = analyze(y), y
    for threshold in LAMBDAS.astype(np.float32):
        ahead, x_ahead = c, x
        for k in range(1, steps_per_lambda + 1):
            step = ahead + analyze(np.clip(x_ahead, low, high) - x_ahead)
            energy = uniform_filter(step.real**2 + step.imag**2, (7, 3))
            c_before, x_before = c, x
            c = step * (1 - threshold**2 / np.maximum(energy, threshold**2))
            x = synthesize(c)
            if np.linalg.norm(x - x_before) < TOLERANCE:
                break
            momentum = (k - 1) / (k + 5)
            ahead, x_ahead = c + momentum * (c - c_before), x + momentum * (x - x_before)
    return x


def adeclip(clipped: Signal, rate: int) -> Signal:
    """ffmpeg's adeclip with its defaults, given the signal with its plateau at full scale."""
    level = np.abs(clipped).max()
    raw = ["-f", "f64le", "-ar", str(rate), "-ac", "1"]
    command = ["ffmpeg", "-v", "error", "-filter_threads", "1", *raw, "-i", "-", "-af", "adeclip"]
    samples = (clipped / level).astype("<f8").tobytes()
    output = subprocess.run([*command, *raw, "-"], input=samples, capture_output=True, check=True)
    return level * np.frombuffer(output.stdout, "<f8")[: len(clipped)]


def cubic_spline(clipped: Signal) -> Signal:
    """A spline through the samples below the plateau, of a signal that is clipped from above."""
    known = np.flatnonzero(clipped < clipped.max())
    times = np.arange(len(clipped)).clip(known[0], known[-1])
    return np.maximum(CubicSpline(known, clipped[known])(times), clipped)
