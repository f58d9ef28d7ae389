"""Signals and noises to fit the blind noise estimate on, and others to check it on.

Every other piece of music, and some of the voices and recorded noises, are held out of the fit.
Run as a script on Debian, with ffmpeg, it fetches 370 MB of packages, and adds the folders
soundtracks/ and voices/ to the data sets.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np
import soundfile
from scipy.signal import butter, fftconvolve, iirpeak, lfilter, resample_poly, sosfilt

from sparsetf.datasets import make_music

GAMES = ("singularity-music", "hyperrogue-music", "drascula-music", "supertux-data")
PROMPTS = tuple(f"asterisk-core-sounds-{code}-g722" for code in ("en", "es", "fr", "it", "ru"))
READINGS = "pocketsphinx-testdata"
HELD_OUT_VOICES = ("fr", "librivox", "cards")

_Option = TypeVar("_Option")


def fetch(folder: Path) -> None:
    """Download the packages, and unpack them without installing."""
    subprocess.run(["apt-get", "download", *GAMES, *PROMPTS, READINGS], cwd=folder, check=True)
    for package in folder.glob("*.deb"):
        subprocess.run(["dpkg-deb", "--extract", package, folder], check=True)


def convert(folder: Path, data: Path) -> None:
    """Keep the middle of each piece of music, and 40 s of each voice."""
    for name in ("soundtracks", "voices"):
        (data / name).mkdir(exist_ok=True)
    paths = [path for path in folder.rglob("*.ogg") if {"music", "audio"} & set(path.parts)]
    for path in paths:
        if (info := soundfile.info(path)).duration > 30:
            n = 20 * info.samplerate
            x, rate = soundfile.read(path, n, (info.frames - n) // 2, always_2d=True)
            name = f"{path.parent.name}-{path.stem}.flac"
            soundfile.write(data / "soundtracks" / name, 0.7 * x.mean(axis=1), rate, "PCM_24")
    for voice in folder.glob("usr/share/asterisk/sounds/*_*"):
        coded = b"".join(path.read_bytes() for path in sorted(voice.glob("vm-*.g722")))
        output = data / "voices" / f"{voice.name[:2]}.flac"
        command = ["ffmpeg", "-v", "error", "-y", "-f", "g722", "-i", "-", "-t", "40", output]
        subprocess.run(command, input=coded[:400_000], check=True)
    for name in ("librivox", "cards"):
        parts = sorted(folder.glob(f"usr/share/pocketsphinx/test/data/{name}/*.wav"))
        x = np.concatenate([soundfile.read(path)[0] for path in parts])
        soundfile.write(data / "voices" / f"{name}.flac", x, 16_000)


def log_uniform(rng: np.random.Generator, least: float, most: float) -> float:
    """As likely in one octave as in another."""
    return float(np.exp(rng.uniform(np.log(least), np.log(most))))


def standardized(x: np.ndarray) -> np.ndarray:
    """With mean 0 and variance 1."""
    return (x - x.mean()) / (x.std() or 1)


def pieces(data: Path, held_out: bool) -> list[Path]:
    """Files of music."""
    soundtracks = sorted((data / "soundtracks").glob("*.flac"))
    if not soundtracks:
        raise SystemExit(f"{data} has no soundtracks; run noise_corpus.py --data {data} first.")
    kinds = "music", "sqam", "dense", "stereo"
    others = [path for kind in kinds for path in (data / kind).glob("*.flac")]
    return soundtracks[1::2] if held_out else soundtracks[::2] + sorted(others)


def voices(data: Path, held_out: bool) -> list[Path]:
    """Files of speech at 16 kHz."""
    paths = sorted([*(data / "voices").glob("*.flac"), *(data / "speech").glob("*.flac")])
    return [path for path in paths if (path.stem in HELD_OUT_VOICES) == held_out]


@cache
def read(path: Path) -> tuple[np.ndarray, int]:
    """The samples and the rate. Of stereo music, those of the left channel."""
    x, rate = soundfile.read(path, dtype="float32")
    return x[:, 0] if path.parent.name == "stereo" else x, rate


def cut(x: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """From anywhere, and no longer than `x`."""
    start = rng.integers(max(1, len(x) - length))
    return standardized(x[start : start + length].astype(float))


def pick(options: Sequence[_Option], rng: np.random.Generator) -> _Option:
    """One of them."""
    return options[rng.integers(len(options))]


def music(data: Path, length: int, rng: np.random.Generator) -> np.ndarray:
    """At one of several rates, and at times overdriven."""
    down = pick([1, 1, 2, 3], rng)
    x = resample_poly(cut(read(pick(pieces(data, False), rng))[0], length * down, rng), 1, down)
    return np.tanh(3 * x) if rng.random() < 0.05 else x


def speech(data: Path, length: int, rng: np.random.Generator) -> np.ndarray:
    """At one of several pitches and rates, and at times in a room or with a long pause."""
    up = pick([5, 8, 9, 10, 10, 10, 11, 12, 14, 30], rng)
    x = cut(read(pick(voices(data, False), rng))[0], length * 10 // up + 9, rng)
    x = resample_poly(x, up, 10)[:length]
    if rng.random() < 0.3:
        x[: int(rng.uniform(0, 0.5) * len(x))] *= 1e-3
    if rng.random() < 0.3:
        tail = rng.standard_normal(6000) * np.exp(-np.arange(6000) / rng.uniform(200, 1200))
        x = x + rng.uniform(0.1, 0.7) * fftconvolve(x, tail / np.linalg.norm(tail))[: len(x)]
    return lfilter([1], [1, -rng.uniform(-0.5, 0.8)], x)


@cache
def _measured(data: Path, names: tuple[str, ...]) -> list[np.ndarray]:
    """The first half of the channels of each, or of the samples if it is one long channel."""
    arrays = [np.atleast_2d(np.load(data / "signals" / f"{name}.npy")) for name in names]
    return [x[: (len(x) + 1) // 2, : 2**17] for x in arrays]


def pulsing(data: Path, length: int, rng: np.random.Generator) -> np.ndarray:
    """A measured signal that is nothing like Gaussian noise."""
    names = "ecg", "ecg", "ecg12", "ppg", "pressure", "respiration", "raman", "nmr"
    down = pick([1, 1, 1, 2], rng)
    x = cut(pick(pick(_measured(data, names), rng), rng), length * down, rng)
    return resample_poly(x, 1, down, padtype="line")


def irregular(data: Path, length: int, rng: np.random.Generator) -> np.ndarray:
    """A signal that is much like colored noise: measured, steady, or in bursts."""
    if (kind := rng.integers(6)) == 0:
        arrays = _measured(data, ("eeg", "eeg", "eeg", "seismic"))
        rows = pick(arrays, rng)
        return np.concatenate([cut(row, length, rng) for row in rng.permutation(rows)])[:length]
    if kind == 1:
        return _shaped(np.arange(1, length // 2 + 2) ** -rng.uniform(0.5, 1.2), length, rng)
    if kind == 2:
        return lfilter([1, pick([0, 0.7], rng)], [1, -rng.uniform(0.6, 0.99)], _white(length, rng))
    peaks = [iirpeak(rng.uniform(0.02, 0.8), log_uniform(rng, 2, 20)) for _ in range(3)]
    low = log_uniform(rng, 0.005, 0.2)
    band = butter(rng.integers(1, 5), [low, low * rng.uniform(1.2, 4.5)], "band", output="sos")
    steady, bursts = (
        standardized(sosfilt(band, _white(length, rng)))
        if kind > 3
        else standardized(sum(lfilter(*peak, _white(length, rng)) for peak in peaks))
        for _ in range(2)
    )
    if rng.random() < 0.4:
        return steady + pick([0, 0.5], rng) * _drifting(length, rng)
    is_on = np.interp(np.arange(length), np.linspace(0, length, 60), rng.random(60)) > 0.55
    return steady + rng.uniform(1, 8) * lfilter([0.01], [1, -0.99], is_on) * bursts


def generated(data: Path, length: int, rng: np.random.Generator) -> np.ndarray:
    """Steps, peaks, pulses, curves, tones or chords."""
    t, kind = np.linspace(0, 1, length), rng.integers(8)
    n = int(log_uniform(rng, 2, 4 + length / 60))
    if kind == 0:
        return rng.standard_normal(n + 1)[np.searchsorted(np.sort(rng.random(n)), t)]
    if kind == 1:
        places, widths = rng.random((min(n, 30), 1)), log_uniform(rng, 1, 30) / length
        return np.sum(rng.random(places.shape) / (1 + ((t - places) / widths) ** 2), axis=0)
    if kind == 2:
        phase = n * t + 0.1 * np.sin(n * t * rng.random())
        return np.exp(-(((phase % 1 - 0.5) / log_uniform(rng, 0.01, 0.2)) ** 2))
    if kind == 3:
        return np.sin(log_uniform(rng, 1, length) * t ** rng.uniform(1, 2) + 6 * rng.random())
    if kind == 4:
        return make_music(length / 16_000, random_state=rng.integers(100, 2**30))
    chords = []
    for part in np.array_split(np.arange(length), pick([1, 1 + length // 8000], rng)):
        clock = part + pick([0, 3], rng) * np.sin(part / 500)  # vibrato
        pitches = [log_uniform(rng, 0.01, 0.3) for _ in range(rng.integers(1, 5))]
        partials = [(k, k * pitch) for pitch in pitches for k in range(1, 8)]
        chords.append(sum(np.sin(f * clock + 6 * rng.random()) / k for k, f in partials))
    x = standardized(np.concatenate(chords))
    if kind == 5:
        return np.tanh(rng.uniform(0.5, 3) * x)
    beat = np.exp(-(np.arange(length) % rng.integers(3000, 9000)) / rng.uniform(300, 1500))
    return x + (kind == 6) * 3 * beat * lfilter([1], [1, -0.8], _white(length, rng))


def noisy_speech(data: Path, length: int, rng: np.random.Generator) -> np.ndarray:
    """Every other recording of VoiceBank-DEMAND."""
    path = pick(sorted((data / "voicebank").glob("*.flac"))[::2], rng)
    return cut(read(path)[0][:, 1], length, rng)


@cache
def recorded_noises(data: Path, held_out: bool) -> list[np.ndarray]:
    """At 16 kHz."""
    pairs = [soundfile.read(path)[0] for path in sorted((data / "voicebank").glob("*.flac"))]
    differences = [pair[:, 1] - pair[:, 0] for pair in pairs]
    others = [read(path)[0] for path in sorted((data / "noise").glob("*.flac"))]
    return differences[1::2] if held_out else differences[::2] + 2 * others


def colored_noise(data: Path, length: int, rng: np.random.Generator) -> np.ndarray:
    """Recorded or generated; rumble or of any smooth spectrum; steady or wavering."""
    if (kind := rng.integers(5)) < 2:
        x = resample_poly(pick(recorded_noises(data, False), rng), rng.integers(7, 15), 10)
        x = cut(np.pad(x, (0, max(0, length - len(x))), "reflect"), length, rng)
        return standardized(lfilter([1], [1, -rng.uniform(-0.5, 0.8)], x))
    if kind == 2:
        low = butter(rng.integers(1, 5), log_uniform(rng, 0.003, 0.3), output="sos")
        x = standardized(sosfilt(low, _white(length + 2000, rng))[2000:])
        return standardized(x + log_uniform(rng, 0.003, 0.3) * _white(length, rng))
    octaves = np.log2(np.linspace(0, 1, length // 2 + 1) + log_uniform(rng, 0.001, 0.05))
    bumps = np.interp(octaves, np.arange(-10, 2), rng.normal(0, rng.uniform(0, 0.7), 12))
    x = _shaped(np.exp(bumps - rng.uniform(0.1, 0.8) * octaves), length, rng)
    return standardized(x * np.exp(pick([0, 0, 0.15, 0.3], rng) * _drifting(length, rng)))


def _white(length: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal(length)


def _shaped(gains: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    return np.fft.irfft(np.fft.rfft(_white(length, rng)) * gains, length)


def _drifting(length: int, rng: np.random.Generator) -> np.ndarray:
    return np.interp(np.arange(length), np.linspace(0, length, 12), rng.standard_normal(12))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    destination = parser.parse_args().data
    with tempfile.TemporaryDirectory() as scratch:
        fetch(Path(scratch))
        convert(Path(scratch), destination)
