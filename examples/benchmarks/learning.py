"""LearnedDenoiser against linear filters and the blind denoiser, on familiar and new signals."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import product
from pathlib import Path

import noisereduce
import numpy as np
import soundfile as sf
from _tables import main
from _timing import timed
from numpy.lib.stride_tricks import sliding_window_view
from pesq import pesq
from pystoi import stoi
from scipy.signal import butter, resample_poly, sosfiltfilt
from sklearn.linear_model import Ridge

from sparsetf import LearnedDenoiser, WGLDenoiser
from sparsetf.datasets import add_noise
from sparsetf.metrics import sdr

RATE, ECG_RATE, STRIP = 16000, 360, 15 * 360
ECG_NOISES = ("wander", "electrode", "muscle")
Method = Callable[[np.ndarray], np.ndarray]
Rows = Iterator[Sequence[object]]


def recordings(folder: Path) -> list[np.ndarray]:
    return [sf.read(path)[0].T for path in sorted(folder.glob("*.flac"))]


def blind(noisy: np.ndarray) -> np.ndarray:
    return WGLDenoiser().fit_transform(noisy)


def ecg_pairs(data: Path, kind: str, part: int) -> tuple[np.ndarray, np.ndarray]:
    """Noisy and clean strips. Part 0 is to learn from; part 1 has other beats and other noise."""
    record = sosfiltfilt(
        butter(2, 0.5, "highpass", fs=ECG_RATE, output="sos"), np.load(data / "signals/ecg.npy")
    )
    clean = record[part * 36 * STRIP :][: 8 * STRIP].reshape(8, STRIP)
    noise = np.load(data / "ecg_noise" / f"{kind}.npy")[part * STRIP :][:STRIP]
    shifts = np.arange(8) * (0 if part else STRIP // 8)
    return add_noise(clean, 6, noise=[np.roll(noise - noise.mean(), n) for n in shifts]), clean


def band_pass(noisy: np.ndarray, clean: np.ndarray) -> Method:
    """The zero-phase Butterworth filter that does best on the pairs."""
    bands = product((0.1, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 8), (15, 20, 30, 45, 70, 100, 170))
    filters = [
        partial(sosfiltfilt, butter(order, band, "bandpass", fs=ECG_RATE, output="sos"))
        for band, order in product(bands, (1, 2, 4))
    ]
    return max(filters, key=lambda apply: sdr(clean, apply(noisy)))


def ridge(noisy: np.ndarray, clean: np.ndarray) -> Method:
    """Regression of each sample on the noisy second around it, tuned on the last two pairs."""

    def lags(x: np.ndarray) -> np.ndarray:
        padded = np.pad(x, [(0,), (ECG_RATE // 2,)], "reflect")
        return np.concatenate(sliding_window_view(padded, ECG_RATE + 1, axis=1))

    def fitted(alpha: float, n_pairs: int | None) -> Ridge:
        return Ridge(alpha * noisy.var()).fit(lags(noisy[:n_pairs]), clean[:n_pairs].ravel())

    held = lags(noisy[-2:]), clean[-2:].ravel()
    model = fitted(max((1, 100, 1e3, 1e4), key=lambda a: fitted(a, -2).score(*held)), None)
    return lambda x: model.predict(lags(x)).reshape(x.shape)


def learning_ecg(data: Path) -> Rows:
    """Output SDR on each kind of noise, after learning from that kind or from another."""
    yield "method", *ECG_NOISES
    training, tests = ([ecg_pairs(data, kind, part) for kind in ECG_NOISES] for part in (0, 1))
    learned = [LearnedDenoiser().fit(*pairs).transform for pairs in training]
    methods = {
        "WGLDenoiser": [blind] * 3,
        "tuned band-pass": [band_pass(*pairs) for pairs in training],
        "ridge regression": [ridge(*pairs) for pairs in training],
        "LearnedDenoiser": learned,
    }
    for kind, method in zip(ECG_NOISES, learned, strict=True):
        methods[f"LearnedDenoiser, from {kind} only"] = [method] * 3
    for name, own in methods.items():
        yield name, *(f"{sdr(x, f(y)):.1f}" for f, (y, x) in zip(own, tests, strict=True))


@cache
def folds(data: Path) -> list[tuple[LearnedDenoiser, list[np.ndarray]]]:
    """For each half of VoiceBank: a model of the other half, and its own clean and noisy pairs."""
    pairs = recordings(data / "voicebank")
    halves = pairs[::2], pairs[1::2]
    models = [LearnedDenoiser().fit([y for _, y in h], [x for x, _ in h]) for h in halves]
    return list(zip(models, halves[::-1], strict=True))


def learning_speech(data: Path) -> Rows:
    """Scores on sentences that were not learned from."""
    yield "method", "SDR gain", "PESQ", "STOI"
    cases = [(x, y, model) for model, pairs in folds(data) for x, y in pairs]
    methods = {
        "the noisy input": lambda y, model: y,
        "WGLDenoiser": lambda y, model: blind(y),
        "LearnedDenoiser": lambda y, model: model.transform(y),
    }
    for name, method in methods.items():
        results = [(x, y, method(y, model)) for x, y, model in cases]
        scores = [
            (sdr(x, z) - sdr(x, y), pesq(RATE, x, z), stoi(x, z, RATE)) for x, y, z in results
        ]
        gain, quality, intelligibility = np.mean(scores, axis=0)
        yield name, f"{gain:.1f}", f"{quality:.2f}", f"{intelligibility:.3f}"


def learning_unseen(data: Path) -> Rows:
    """What the VoiceBank models do with signals and noises unlike their pairs."""
    yield "signal", "noise", "input SNR", "WGLDenoiser", "LearnedDenoiser"
    music = [resample_poly(x[: 5 * 44100], 160, 441) for x in recordings(data / "music")]
    signals = {"other speakers": recordings(data / "speech"), "music": music}
    kitchen, machine = recordings(data / "noise")
    white = np.random.default_rng(0).standard_normal(10 * RATE)
    noises = {"kitchen": [kitchen], "machine": [machine], "white": [white]}
    cases = [("same speaker", "VoiceBank's", snr) for snr in (5, 20, 30)]
    cases += [("same speaker", noise, 5) for noise in noises]
    cases += [(signal, "VoiceBank's", snr) for signal in signals for snr in (5, 30)]
    for signal, noise, snr in cases:
        scores = []
        for model, pairs in folds(data):
            clean = signals.get(signal, [x for x, _ in pairs])
            clips = noises.get(noise, [y - x for x, y in pairs])
            added = [np.resize(clips[k % len(clips)], len(x)) for k, x in enumerate(clean)]
            noisy = add_noise(clean, snr, noise=added)
            scores.append([sdr(clean, blind(noisy)), model.score(noisy, clean)])
        yield signal, noise, snr, *(f"{score - snr:.1f}" for score in np.mean(scores, axis=0))


def learning_speed(data: Path) -> Rows:
    """Processor time for a minute of speech."""
    yield "`fit`", "`transform`", "`transform`, over noisereduce's time"
    pairs = np.concatenate(recordings(data / "voicebank"), axis=1)
    clean, noisy = (np.resize(x, 60 * RATE) for x in pairs)
    folds(data)  # compiles the kernels
    model, seconds = timed(lambda: LearnedDenoiser().fit(noisy, clean))
    methods = model.transform, partial(noisereduce.reduce_noise, sr=RATE)
    ours, peer = (timed(partial(method, noisy), 5)[1] for method in methods)
    yield f"{seconds:.1f} s", f"{ours:.2f} s", f"{ours / peer:.1f}"


if __name__ == "__main__":
    main(learning_ecg, learning_speech, learning_unseen, learning_speed)
