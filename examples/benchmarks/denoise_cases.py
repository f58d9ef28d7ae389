"""The denoising protocol: recordings, noises, and their mixtures."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

SNRS = (0, 10, 20)
CONDITIONS = (("speech", "white"), ("speech", "machine"), ("speech", "kitchen"), ("music", "white"))


class Case(NamedTuple):
    """A clean recording, a noisy copy, and one second of the noise that came before it."""

    clean: np.ndarray
    noisy: np.ndarray
    clip: np.ndarray
    sample_rate: int


def recordings(folder: Path) -> list[tuple[np.ndarray, int]]:
    """The samples and the rate of each FLAC file in `folder`."""
    return [soundfile.read(path) for path in sorted(folder.glob("*.flac"))]


def cases(data: Path, kind: str, noise_name: str) -> Iterator[Case]:
    """Each recording of a kind, at each signal-to-noise ratio."""
    for clean, rate in recordings(data / kind):
        if noise_name == "white":
            noise = np.random.default_rng(0).standard_normal(rate + len(clean))
        else:
            noise = soundfile.read(data / "noise" / f"{noise_name}.flac", rate + len(clean))[0]
        for snr in SNRS:
            gain = np.linalg.norm(clean) / np.linalg.norm(noise[rate:]) * 10 ** (-snr / 20)
            yield Case(clean, clean + gain * noise[rate:], gain * noise[:rate], rate)
