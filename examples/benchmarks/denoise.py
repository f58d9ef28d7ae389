"""Denoising quality, beside noisereduce, logmmse and ffmpeg's afftdn."""

import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

import noisereduce
import numpy as np
from _timing import print_table
from denoise_cases import CONDITIONS, Case, cases, data_folder, recordings
from pesq import pesq
from pystoi import stoi
from scipy.signal import correlate

from sparsetf import OGSDenoiser, WGLDenoiser
from sparsetf.metrics import sdr

AFFTDN_NOISE_DB = -50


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
    "`WGLDenoiser(noise=clip)`": lambda case: WGLDenoiser(noise=case.clip).fit_transform(
        case.noisy
    ),
    "`OGSDenoiser(noise=clip)`": lambda case: OGSDenoiser(noise=case.clip).fit_transform(
        case.noisy
    ),
    "noisereduce, defaults": lambda case: noisereduce.reduce_noise(case.noisy, case.sample_rate),
    "noisereduce, stationary, with the clip": lambda case: noisereduce.reduce_noise(
        case.noisy, case.sample_rate, stationary=True, y_noise=case.clip
    ),
    "logmmse, with the clip": run_logmmse,
}
if shutil.which("ffmpeg"):
    METHODS["ffmpeg `afftdn=nr=20`, told the noise level"] = run_afftdn


def quality(data: Path, name: str) -> list[str]:
    """Mean SDR gain in each condition, with PESQ and STOI for speech, and the worst gain."""
    cells, all_gains = [name], []
    for kind, noise in CONDITIONS:
        results = [(case, METHODS[name](case)) for case in cases(data, kind, noise)]
        gains = [sdr(case.clean, z) - sdr(case.clean, case.noisy) for case, z in results]
        all_gains += gains
        cells.append(f"{np.mean(gains):.2f}")
        if kind == "speech":
            heard = [
                (pesq(case.sample_rate, case.clean, z, "wb"), stoi(case.clean, z, case.sample_rate))
                for case, z in results
            ]
            cells[-1] += " / {:.2f} / {:.3f}".format(*np.mean(heard, axis=0))
    return [*cells, f"{min(all_gains):.2f}"]


def lowest_sdr_of_clean(data: Path, denoiser: WGLDenoiser | OGSDenoiser) -> list[str]:
    """The harm done to recordings that needed no denoising."""
    folders = [recordings(data / kind) for kind in ("speech", "music", "sqam")]
    lowest = [min(sdr(x, denoiser.fit_transform(x)) for x, _ in folder) for folder in folders]
    return [f"`{denoiser}`", *(f"{value:.1f}" for value in lowest)]


if __name__ == "__main__":
    folder = data_folder(__doc__)
    print_table(
        ["method", *(" + ".join(condition) for condition in CONDITIONS), "worst case"],
        (quality(folder, name) for name in METHODS),
    )
    print_table(
        ["lowest SDR of a clean recording", "speech", "music", "solo instruments"],
        (lowest_sdr_of_clean(folder, denoiser) for denoiser in (WGLDenoiser(), OGSDenoiser())),
    )
