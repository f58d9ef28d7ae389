"""Hum against notch filters, noise whose level changes, and harm to held-out music."""

from collections.abc import Iterator
from pathlib import Path

import noise_corpus as corpus
import numpy as np
import soundfile
from _tables import main
from scipy.signal import filtfilt, iirnotch, resample_poly

from sparsetf import WGLDenoiser
from sparsetf.metrics import sdr

AUDIO = {"speech": ["speech"], "music": ["music", "sqam", "dense"]}
# A rate, and the mains that the recording does not hold already.
BIOSIGNALS = {"ecg": (360, 50.04), "eeg": (128, 49.96), "ppg": (250, 60.03)}
NOTCH_WIDTHS = (0.5, 1, 2, 4)  # Hz
# The number of harmonics, a gain on the hum, one on the whole recording, and the time cut out.
HUMS = {
    "8 harmonics": lambda t: (8, 1, 1, 0),
    "30 harmonics": lambda t: (30, 1, 1, 0),
    "starts midway": lambda t: (8, t >= 0.4 * t[-1], 1, 0),
    "muted": lambda t: (8, 1, (t + 1) % 2 > 0.2, 0),
    "cut": lambda t: (8, 1, 1, 0.107 * (t // 2)),
}
LEVELS = {
    "a step down": lambda t: 1 + 9 * (t < 0.3),
    "a noisy middle": lambda t: 1 + 9 * (np.abs(t - 0.5) < 0.16),
    "a slow rise": lambda t: 10**t,
}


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


def make_hum(t: np.ndarray, rate: int, hertz: float, n_harmonics: int) -> np.ndarray:
    phase = 2 * np.pi * hertz * t + 0.4 * np.sin(0.7 * t)
    harmonics = [k for k in range(1, n_harmonics + 1) if k * hertz < rate / 2]
    return sum(np.cos(k * phase + k * k) / k for k in harmonics)


def notched(y: np.ndarray, rate: int, hertz: float, n_harmonics: int, width: float) -> np.ndarray:
    for center in hertz * np.arange(1, n_harmonics + 1):
        if center < rate / 2:
            y = filtfilt(*iirnotch(center, center / width, rate), y)
    return y


def hum_removal(data: Path) -> Iterator[list[str]]:
    kinds = (*AUDIO, "ECG, EEG, pulse")
    yield ["hum", *kinds]
    for name, describe in HUMS.items():
        cells = [name]
        for kind in kinds:
            notches, ours = [], []
            for whole, rate, hertz in recordings(data, kind):
                t = np.arange(len(whole)) / rate
                n_harmonics, is_on, is_heard, skipped = describe(t)
                hum = make_hum(t + skipped, rate, hertz, n_harmonics) * is_on
                x = whole * is_heard
                y = x + is_heard * hum * whole.std() / hum.std() * 10 ** (-10 / 20)
                model = WGLDenoiser(noise=0, sample_rate=rate, hum="auto")
                ours.append(sdr(x, model.fit_transform(y)))
                notches.append(
                    [sdr(x, notched(y, rate, hertz, n_harmonics, w)) for w in NOTCH_WIDTHS]
                )
            best = np.mean(notches, axis=0).max()
            cells.append(f"{np.mean(ours):.0f} ({min(ours):.0f}) / {best:.0f}")
        yield cells


def changing_noise(data: Path) -> Iterator[list[str]]:
    """The mean SDR gain, blind and when told the noise's overall deviation."""
    kinds = ("speech", "ECG, EEG, pulse")
    yield ["level", *kinds]
    for name, level in LEVELS.items():
        cells = [name]
        for kind in kinds:
            gains = []
            for x, _, _ in recordings(data, kind):
                noise = np.random.default_rng(0).standard_normal(len(x))
                noise *= 0.1 * x.std() * level(np.linspace(0, 1, len(x)))
                models = WGLDenoiser(), WGLDenoiser(noise=noise.std())
                y = x + noise
                gains.append([sdr(x, model.fit_transform(y)) - sdr(x, y) for model in models])
            cells.append("{:.1f} / {:.1f}".format(*np.mean(gains, axis=0)))
        yield cells


def noise_harm(data: Path) -> Iterator[list[str]]:
    """Excerpts that end over 0.5 dB worse than they began, and below 22 dB."""
    yield ["samples", "clean", "in hiss at 20 dB", "lowest SDR"]
    pieces = [corpus.read(path)[0] for path in corpus.pieces(data, held_out=True)]
    for length, n_each in ((250, 6), (1000, 6), (4000, 6), (16_000, 4), (100_000, 2)):
        cells, lowest = [f"{length:,}"], np.inf
        for snr in (90, 20):
            rng, scores = np.random.default_rng(length), []
            for piece in pieces:
                for down in np.resize([1, 3], n_each).tolist():
                    x = resample_poly(corpus.cut(piece, length * down, rng), 1, down)
                    y = x + x.std() * 10 ** (-snr / 20) * rng.standard_normal(len(x))
                    scores.append(sdr(x, WGLDenoiser().fit_transform(y)))
            cells.append(f"{np.sum(np.array(scores) < min(snr - 0.5, 22))} of {len(scores)}")
            lowest = min(lowest, *scores)
        yield [*cells, f"{lowest:.0f}"]


if __name__ == "__main__":
    main(hum_removal, changing_noise, noise_harm)
