"""InpaintEstimator against linear and autoregressive interpolation.

Each autoregressive figure is the best of several settings, chosen with the clean signals.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from _tables import main
from _timing import timed
from inpaint_peers import ar_frames, ar_gaps, linear

from sparsetf import InpaintEstimator, Similar
from sparsetf.metrics import sdr

N_GAPS, SPARED_ENDS = 4, 256
Case = tuple[np.ndarray, np.ndarray, int]  # the clean signal, what is lost of it, the sample rate
Method = Callable[[np.ndarray, int], np.ndarray]


def with_gaps(x: np.ndarray, rate: int, milliseconds: float) -> Case:
    """Gaps spread evenly over the part of the signal that is not near silence."""
    step, lost = rate // 10, np.zeros(len(x), bool)
    levels = x[: len(x) // step * step].reshape(-1, step).std(axis=1)
    starts = step * (2 + np.flatnonzero(levels[2:-2] > 0.1 * levels.max()))
    for start in starts[np.linspace(0, len(starts) - 1, N_GAPS).astype(int)]:
        lost[start : start + round(milliseconds * rate / 1000)] = True
    return x, lost, rate


def with_losses(x: np.ndarray, rate: int, share: float) -> Case:
    """Random losses in the middle."""
    length = 12_000
    lost = np.pad(np.random.default_rng(0).random(length - 2 * SPARED_ENDS) < share, SPARED_ENDS)
    return x[(len(x) - length) // 2 :][:length], lost, rate


def gapwise(order_ms: int, y: np.ndarray, rate: int) -> np.ndarray:
    return ar_gaps(y, rate // 11, order_ms * rate // 1000, 3)


def framewise(frame_ms: int, order: int, y: np.ndarray, rate: int) -> np.ndarray:
    return ar_frames(y, frame_ms * rate // 2000 * 2, order, 4)


def measure(method: Method, cases: list[Case]) -> tuple[np.ndarray, float]:
    """The SDR over each case's missing samples, and the time for all."""
    runs = [timed(partial(method, np.where(lost, np.nan, x), rate)) for x, lost, rate in cases]
    scores = [sdr(x[lost], z[lost]) for (x, lost, _), (z, _) in zip(cases, runs, strict=True)]
    return np.array(scores), sum(seconds for _, seconds in runs)


def inpainting_audio(data: Path) -> Iterator[list[str]]:
    InpaintEstimator().fit_transform(np.r_[np.sin(np.arange(9000)), np.nan])  # loads the kernels
    yield ["recordings", "damage", "linear", "AR", "sparsetf", "beats AR on", "time / AR's"]
    for_gaps = [partial(gapwise, order) for order in (23, 46)]
    for_losses = [partial(framewise, *setting) for setting in [(46, 64), (93, 256)]]
    damages = [(f"gaps of {ms} ms", with_gaps, ms, for_gaps) for ms in (10, 50)]
    damages += [(f"{p:.0%} lost", with_losses, p, for_losses) for p in (0.1, 0.3)]
    for kind, folders in {"music": ["sqam", "music"], "speech": ["speech"]}.items():
        paths = [path for folder in folders for path in sorted((data / folder).glob("*.flac"))]
        for name, damage, amount, peers in damages:
            cases = [damage(*soundfile.read(path), amount) for path in paths]
            straight, _ = measure(lambda y, _: linear(y), cases)
            ar, ar_time = max((measure(r, cases) for r in peers), key=lambda run: run[0].mean())
            ours, our_time = measure(lambda y, _: InpaintEstimator().fit_transform(y), cases)
            means = [f"{scores.mean():.1f}" for scores in (straight, ar, ours)]
            wins = f"{np.sum(ours > ar)} of {len(ar)}"
            yield [kind, name, *means, wins, f"{our_time / ar_time:.1f}"]


def apart_and_helped(X: np.ndarray, channel: int, lost: np.ndarray) -> list[float]:
    X = X - X.mean(axis=1, keepdims=True)
    Y = X.copy()
    Y[channel, lost] = np.nan
    results = (InpaintEstimator(joint=joint).fit_transform(Y) for joint in (False, True))
    return [sdr(X[channel, lost], Z[channel, lost]) for Z in results]


def inpainting_channels(data: Path) -> Iterator[list[str]]:
    yield ["recordings", "gaps", "apart", "with the other channels", "least gain"]
    stereo = [soundfile.read(path)[0].T[:, :176_400] for path in sorted(data.glob("stereo/*.flac"))]
    ecg, eeg = (np.load(data / f"signals/{name}.npy").astype(float) for name in ("ecg12", "eeg"))
    for name, recordings, rate, step, milliseconds in [
        ("3 in stereo", stereo, 44_100, 1, (2, 25)),
        ("12-lead ECG", [ecg], 1000, 2, (20, 500)),
        ("32-channel EEG", [eeg], 128, 4, (50, 2000)),
    ]:
        for ms in milliseconds:
            scores = []
            for X in recordings:
                lost = np.zeros(X.shape[1], bool)
                for start in np.linspace(0.15, 0.8, N_GAPS) * len(lost):
                    lost[int(start) :][: ms * rate // 1000] = True
                scores += [apart_and_helped(X, c, lost) for c in range(step // 2, len(X), step)]
            figures = *np.mean(scores, axis=0), np.diff(scores).min()
            yield [name, f"{ms} ms", *(f"{figure:.1f}" for figure in figures)]


def inpainting_beats(data: Path) -> Iterator[list[str]]:
    beats = {"ecg": 290, "ecg12": 730, "ppg": 120, "pressure": 62, "respiration": 400}  # samples

    def scores(name: str, share: float) -> str:
        x = np.atleast_2d(np.load(data / f"signals/{name}.npy"))[0, :20_000].astype(float)
        x, lost = x - x.mean(), np.zeros(len(x), bool)
        for start in np.linspace(700, len(x) - 1500, 12).astype(int):
            lost[start : start + int(share * beats[name])] = True
        models = InpaintEstimator(), InpaintEstimator(neighborhood=Similar())
        results = (model.fit_transform(np.where(lost, np.nan, x)) for model in models)
        return " → ".join(f"{sdr(x[lost], z[lost]):.1f}" for z in results)

    yield ["gap", *beats]
    for name, share in {"¼ beat": 0.25, "½ beat": 0.5, "a beat": 1}.items():
        yield [name, *(scores(signal, share) for signal in beats)]


def inpainting_batches(data: Path) -> Iterator[list[str]]:
    yield ["rows of 256 samples", "ms a row"]
    X = np.resize(np.load(data / "signals/ecg.npy"), (1000, 256))
    Y = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
    for n_rows, repeats in [(1, 5), (1000, 1)]:
        _, seconds = timed(partial(InpaintEstimator().fit_transform, Y[:n_rows]), repeats)
        yield [f"{n_rows:,} in a call", f"{1000 * seconds / n_rows:.1f}"]


if __name__ == "__main__":
    main(inpainting_audio, inpainting_channels, inpainting_beats, inpainting_batches)
