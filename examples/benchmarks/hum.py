"""Hum removal against notch filters that are told the frequency."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from _tables import main
from scipy.signal import filtfilt, iirnotch

from sparsetf import WGLDenoiser
from sparsetf.metrics import sdr

AUDIO = {"speech": ["speech"], "music": ["music", "sqam", "dense"]}
# A rate, and the mains that the recording does not hold already.
BIOSIGNALS = {"ecg": (360, 50.04), "eeg": (128, 49.96), "ppg": (250, 60.03)}
NOTCH_WIDTHS = (0.5, 1, 2, 4)  # Hz


def recordings(data: Path, kind: str) -> Iterator[tuple[np.ndarray, int, float]]:
    if kind in AUDIO:
        paths = sorted(path for folder in AUDIO[kind] for path in data.glob(f"{folder}/*.flac"))
        for path, hertz in zip(paths, np.resize([50.1, 59.95], len(paths)), strict=True):
            x, rate = soundfile.read(path)
            yield x[: 5 * rate], rate, hertz
    else:
        for name, (rate, hertz) in BIOSIGNALS.items():
            x = np.atleast_2d(np.load(data / f"signals/{name}.npy"))[0, : 30 * rate].astype(float)
            yield x - x.mean(), rate, hertz


def make_hum(length: int, rate: int, hertz: float, n_harmonics: int, start: float) -> np.ndarray:
    t = np.arange(length) / rate
    phase = 2 * np.pi * hertz * t + 0.4 * np.sin(0.7 * t)
    harmonics = [k for k in range(1, n_harmonics + 1) if k * hertz < rate / 2]
    return sum(np.cos(k * phase + k * k) / k for k in harmonics) * (t >= start * t[-1])


def notched(y: np.ndarray, rate: int, hertz: float, n_harmonics: int, width: float) -> np.ndarray:
    for center in hertz * np.arange(1, n_harmonics + 1):
        if center < rate / 2:
            y = filtfilt(*iirnotch(center, center / width, rate), y)
    return y


def hum_removal(data: Path) -> Iterator[list[object]]:
    yield ["signals", "hum", "best notches", "sparsetf", "its worst", "found in"]
    hums = {"8 harmonics": (8, 0), "30 harmonics": (30, 0), "8, switched on midway": (8, 0.4)}
    for kind in (*AUDIO, "ECG, EEG, pulse"):
        for name, (n_harmonics, start) in hums.items():
            notches, ours, found = [], [], []
            for x, rate, hertz in recordings(data, kind):
                hum = make_hum(len(x), rate, hertz, n_harmonics, start)
                y = x + hum * x.std() / hum.std() * 10 ** (-10 / 20)
                model = WGLDenoiser(noise=0, sample_rate=rate, hum="auto")
                ours.append(sdr(x, model.fit_transform(y)))
                found.append(abs(model.hum_frequency_[0] - hertz) < 0.2)
                notches.append(
                    [sdr(x, notched(y, rate, hertz, n_harmonics, w)) for w in NOTCH_WIDTHS]
                )
            scores = np.mean(notches, axis=0).max(), np.mean(ours), min(ours)
            yield [kind, name, *(f"{s:.1f}" for s in scores), f"{sum(found)} of {len(found)}"]


if __name__ == "__main__":
    main(hum_removal)
