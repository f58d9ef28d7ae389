"""Denoising audio, beside noisereduce, logmmse and ffmpeg's afftdn."""

import shutil
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

import noisereduce
import numpy as np
from _tables import main
from denoise_cases import CONDITIONS, Case, cases, recordings
from pesq import pesq
from pystoi import stoi
from scipy.signal import correlate

from sparsetf import OGSDenoiser, WGLDenoiser
from sparsetf.metrics import sdr

AFFTDN_NOISE_DB = -50
TOLD, NOISEREDUCE = "`WGLDenoiser(noise=clip)`", "noisereduce, defaults"


def run_logmmse(case: Case) -> np.ndarray:
    """logmmse learns the noise from its first frames of 20 ms, so the clip goes in front."""
    with np.errstate():  # importing it makes every NumPy warning an error
        from logmmse import logmmse

        np.seterr(all="ignore")
        padded = np.concatenate([case.clip, case.noisy, case.clip])
        scale = 0.9 / np.abs(padded).max()
        denoised = logmmse((scale * padded).astype(np.float32), case.sample_rate, initial_noise=49)
    return denoised[len(case.clip) :][: len(case.noisy)] / scale


def run_afftdn(case: Case) -> np.ndarray:
    """The signal is scaled to the noise level that afftdn is told, and its delay is removed."""
    scale = 10 ** (AFFTDN_NOISE_DB / 20) / case.clip.std()
    raw = ["-f", "f64le", "-ar", str(case.sample_rate), "-ac", "1"]
    effect = ["-af", f"afftdn=nr=20:nf={AFFTDN_NOISE_DB}"]
    samples = scale * np.concatenate([case.noisy, case.clip])
    command = ["ffmpeg", "-v", "error", *raw, "-i", "-", *effect, *raw, "-"]
    output = subprocess.run(command, input=samples.tobytes(), capture_output=True, check=True)
    denoised = np.frombuffer(output.stdout) / scale
    delay = correlate(denoised, case.noisy, "valid").argmax()
    return denoised[delay : delay + len(case.noisy)]


METHODS: dict[str, Callable[[Case], np.ndarray]] = {
    "the noisy input": lambda case: case.noisy,
    "`WGLDenoiser()`": lambda case: WGLDenoiser().fit_transform(case.noisy),
    "`OGSDenoiser()`": lambda case: OGSDenoiser().fit_transform(case.noisy),
    TOLD: lambda case: WGLDenoiser(noise=case.clip).fit_transform(case.noisy),
    NOISEREDUCE: lambda case: noisereduce.reduce_noise(case.noisy, case.sample_rate),
    "noisereduce, stationary, with the clip": lambda case: noisereduce.reduce_noise(
        case.noisy, case.sample_rate, stationary=True, y_noise=case.clip
    ),
    "logmmse, with the clip": run_logmmse,
}
if shutil.which("ffmpeg"):
    METHODS["ffmpeg `afftdn=nr=20`, told the noise level"] = run_afftdn


def heard(results: list[tuple[Case, np.ndarray]]) -> str:
    """Mean wide-band PESQ and STOI."""
    scores = [
        (pesq(case.sample_rate, case.clean, z, "wb"), stoi(case.clean, z, case.sample_rate))
        for case, z in results
    ]
    return " / {:.2f} / {:.3f}".format(*np.mean(scores, axis=0))


def gains(results: list[tuple[Case, np.ndarray]]) -> list[float]:
    """In SDR."""
    return [sdr(case.clean, z) - sdr(case.clean, case.noisy) for case, z in results]


def denoising_quality(data: Path) -> Iterator[list[str]]:
    """Mean SDR gain in each condition, with PESQ and STOI for speech, and the worst gain."""
    yield ["method", *(" + ".join(condition) for condition in CONDITIONS), "worst case"]
    for name, method in METHODS.items():
        cells, worst = [name], np.inf
        for kind, noise in CONDITIONS:
            results = [(case, method(case)) for case in cases(data, kind, noise)]
            worst = min(worst, *gains(results))
            scores = heard(results) if kind == "speech" else ""
            cells.append(f"{np.mean(gains(results)):.2f}{scores}")
        yield [*cells, f"{worst:.2f}"]


def denoising_clean_recordings(data: Path) -> Iterator[list[str]]:
    """The harm done to recordings that needed no denoising."""
    yield ["lowest SDR of a clean recording", "speech", "music", "solo instruments"]
    folders = [recordings(data / kind) for kind in ("speech", "music", "sqam")]
    for denoiser in (WGLDenoiser(), OGSDenoiser()):
        lowest = [min(sdr(x, denoiser.fit_transform(x)) for x, _ in folder) for folder in folders]
        yield [f"`{denoiser}`", *(f"{value:.1f}" for value in lowest)]


def denoising_voicebank(data: Path) -> Iterator[list[str]]:
    """Real noise. Each file has the clean speech in one channel and the noisy in the other."""
    yield ["method", "SDR gain / PESQ / STOI", "worst gain"]
    pairs = [
        Case(x[:, 0], x[:, 1], x[:, 1] - x[:, 0], rate)
        for x, rate in recordings(data / "voicebank")
    ]
    for name in ("the noisy input", "`WGLDenoiser()`", "`OGSDenoiser()`", TOLD, NOISEREDUCE):
        results = [(case, METHODS[name](case)) for case in pairs]
        yield [name, f"{np.mean(gains(results)):.2f}{heard(results)}", f"{min(gains(results)):.2f}"]


if __name__ == "__main__":
    main(denoising_quality, denoising_clean_recordings, denoising_voicebank)
