"""Declipping after editing, encoding and filtering, and soft saturation."""

import io
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile
from _tables import main
from scipy import signal

from sparsetf import DeclipEstimator
from sparsetf.exceptions import RestorationWarning
from sparsetf.metrics import sdr

Process = Callable[[np.ndarray, int], np.ndarray]
SOUNDS = ("music/jazz", "music/strings", "speech/male1", "stereo/waltz", "voicebank/p232_011")
HEADER = [name.partition("/")[2] for name in SOUNDS]


def overdriven(data: Path) -> Iterator[tuple[np.ndarray, int]]:
    """Three seconds of each sound, with 3 % of its samples beyond full scale."""
    for name in SOUNDS:
        channels, rate = soundfile.read(data / f"{name}.flac", always_2d=True)
        x = channels[: 3 * rate, 0]
        yield x / np.quantile(np.abs(x), 0.97), rate


def gain(clean: np.ndarray, damaged: np.ndarray, **parameters: str) -> str:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RestorationWarning)
        restored = DeclipEstimator(quality="fast", **parameters).fit_transform(damaged)
    decibels = sdr(clean, restored) - sdr(clean, damaged)
    return ("exact" if decibels > 100 else f"{decibels:.1f}") + (" (warns)" if caught else "")


def rounded(x: np.ndarray) -> np.ndarray:
    return np.round(32768 * x) / 32768


def coded(x: np.ndarray, rate: int, container: str, subtype: str, **options: float) -> np.ndarray:
    file = io.BytesIO()
    soundfile.write(file, x, rate, subtype, format=container, **options)
    return soundfile.read(io.BytesIO(file.getvalue()))[0][: len(x)]


def mp3(x: np.ndarray, rate: int) -> np.ndarray:
    return coded(x, rate, "MP3", "MPEG_LAYER_III", compression_level=0.0)


def high_pass(order: int, corner: float) -> Process:
    return lambda x, rate: signal.lfilter(*signal.butter(order, corner, "high", fs=rate), x)


def after_clipping(data: Path) -> Iterator[list[str]]:
    linear: dict[str, Process] = {
        "nothing": lambda x, rate: x,
        "three takes at different gains": lambda x, rate: x * np.repeat([0.9, 0.3, 0.6], rate),
        "a fade to a third": lambda x, rate: x * np.linspace(1, 1 / 3, len(x)),
        "first-order high-pass, 10 Hz": high_pass(1, 10),
        "second-order high-pass, 20 Hz": high_pass(2, 20),
    }
    lossy: dict[str, Process] = {
        "MP3": mp3,
        "MP3, decoded to 16 bits": lambda x, rate: rounded(mp3(x, rate)).clip(-1, 1),
        "Vorbis": lambda x, rate: coded(x, rate, "OGG", "VORBIS", compression_level=0.3),
    }
    sounds = list(overdriven(data))
    yield ["after clipping", *HEADER]
    for name, then in linear.items():
        yield [name, *(gain(then(x, r), rounded(then(x.clip(-1, 1), r))) for x, r in sounds)]
    for name, then in lossy.items():
        yield [name, *(gain(x, then(x.clip(-1, 1), rate)) for x, rate in sounds)]
    for name, overflow in {
        "stuck at the other rail": lambda x: np.where(np.abs(x) > 1, -np.sign(x), x),
        "wrapped around": lambda x: (x + 1) % 2 - 1,
    }.items():
        yield [f"instead: {name}", *(gain(x, overflow(x)) for x, _ in sounds)]


def soft_saturation(data: Path) -> Iterator[list[str]]:
    curves = {
        "tanh": np.tanh,
        "biased tanh": lambda x: (np.tanh(x + 0.3) - np.tanh(0.3)) * np.cosh(0.3) ** 2,
        "4:1 above 0.7": lambda x: 0.25 * x + 0.75 * x.clip(-0.7, 0.7),
        "tanh, clipped at 0.85": lambda x: np.tanh(x).clip(-0.85, 0.85),
        "none": lambda x: x,
    }
    sounds = [x for x, _ in overdriven(data)]
    yield ["curve", *HEADER]
    for name, curve in curves.items():
        yield [name, *(gain(x, rounded(curve(x)), mode="soft") for x in sounds)]


if __name__ == "__main__":
    main(after_clipping, soft_saturation)
