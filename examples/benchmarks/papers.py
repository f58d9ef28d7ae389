"""The tables that come from the gallery's scripts, most of which reproduce a paper."""

import contextlib
import io
import runpy
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import matplotlib
import soundfile
from _tables import main

from sparsetf.metrics import sdr
from sparsetf.shrinkage import ogs_alpha

# Tables 5.4 and 5.5 of the work behind the StrucAudio toolbox.
PUBLISHED_TONAL = "28.7", "31.2", "30.5", "30.7", "26.2", "30.6"
PUBLISHED_TRANSIENT = "10.4", "13.2", "14.4", "9.5", "10.4", "13.3"
# Chen and Selesnick's λ for small groups of real coefficients, at residuals of 1e-4 and 1e-5.
PAPER_ALPHAS = {
    (1, 2): (2.61, 2.94),
    (1, 3): (1.77, 1.99),
    (1, 5): (1.12, 1.25),
    (2, 2): (1.31, 1.48),
}


def example(name: str, *arguments: str) -> dict[str, Any]:
    """Run a script of the gallery, and return its variables."""
    matplotlib.use("agg")
    path = str(Path(__file__).parent.parent / f"{name}.py")
    with patch("sys.argv", [path, *arguments]), contextlib.redirect_stdout(io.StringIO()):
        return runpy.run_path(path)


def paper_support(data: Path) -> Iterator[Sequence[str]]:
    errors = "type 1, keeping the true number", "type 2, likewise", "type 1, keeping twice as many"
    yield "operator", "best SNR, dB", "kept there", *errors
    for name, cells in example("plot_support_recovery")["table"].items():
        yield name, *cells


@cache
def music_snrs(data: Path) -> dict[str, dict[tuple[str, float], float]]:
    samples, rate = soundfile.read(data / "music/jazz.flac")
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(path := f"{folder}/jazz.wav", samples[: 3 * rate], rate, "FLOAT")
        jazz = example("plot_neighborhoods", path)["best"]
    return {"melody": example("plot_neighborhoods", "--slow")["best"], "jazz": jazz}


def cell(snrs: dict[tuple[str, float], float], name: str, snr: float) -> str:
    return f"{snrs[name, snr]:.1f}" if (name, snr) in snrs else "–"


def paper_music_operators(data: Path) -> Iterator[Sequence[str]]:
    columns = [(sound, snr) for sound in music_snrs(data) for snr in (0, 20)]
    yield "SNR in dB", *(f"{sound} at {snr} dB" for sound, snr in columns)
    for name in ("lasso", "wgl", "orth-wgl", "cvx-wgl", "latent", "block", "pew, one step"):
        yield name, *(cell(music_snrs(data)[sound], name, snr) for sound, snr in columns)


def paper_music_neighborhoods(data: Path) -> Iterator[Sequence[str]]:
    shapes = "1 × 1", "1 × 5", "1 × 9", "1 × 17", "1 × 25", "9 × 1", "3 × 3"
    yield "WGL by bins × frames", *shapes
    for sound, snrs in music_snrs(data).items():
        for snr in (20, 10):
            yield f"{sound} at {snr} dB", *(cell(snrs, shape, snr) for shape in shapes)


def paper_image(data: Path) -> Iterator[Sequence[str]]:
    found = example("plot_image_denoising")
    yield "method", "PSNR, dB"
    for name, snr in found["psnrs"].items():
        yield name, f"{snr:.1f}"


def paper_layers(data: Path) -> Iterator[Sequence[str]]:
    found = example("plot_layers")
    yield "SNR in dB", *found["tonal_snrs"], "`LayerDecomposer()`"
    for layer, source, published in [
        ("tonal", "tones", PUBLISHED_TONAL),
        ("transient", "impulses", PUBLISHED_TRANSIENT),
    ]:
        snrs = *found[f"{layer}_snrs"].values(), sdr(found[source], found[layer])
        yield f"{layer}, published", *published, ""
        yield f"{layer}, here", *(f"{snr:.1f}" for snr in snrs)


def musical_noise(data: Path) -> Iterator[Sequence[str]]:
    yield "method", "SDR", "attenuation in the pause, dB", "kurtosis ratio"
    for name, cells in example("plot_musical_noise")["table"].items():
        yield f"`{name}`" if "(" in name else name, *cells


def paper_ogs(data: Path) -> Iterator[Sequence[str]]:
    found = example("plot_ogs", *map(str, sorted((data / "speech").glob("*.flac"))))
    _, soft, ogs = found["errors"].values()
    yield "claim", "paper", "measured"
    yield (
        "λ for groups of 5 that leaves what a 3σ threshold leaves",
        "0.68σ",
        f"{found['alpha']:.2f}σ",
    )
    yield (
        "RMSE on a group-sparse signal: soft threshold, OGS",
        "0.82, 0.52",
        f"{soft:.2f}, {ogs:.2f}",
    )
    for name, published in [
        ("OGS", "13.77, 15.63 dB"),
        ("OGS, signal domain", "marginally better"),
        ("block thresholding", "15.35, 15.75 dB"),
    ]:
        measured = "{:.2f}, {:.2f} dB".format(*found["means"][name])
        yield f"speech, {name}: without and with Wiener filtering", published, measured


def paper_ogs_alphas(data: Path) -> Iterator[Sequence[str]]:
    yield "group", "measured minus paper, at 1e-4", "at 1e-5"
    for group, alphas in PAPER_ALPHAS.items():
        differences = (ogs_alpha(r, group) - a for r, a in zip((1e-4, 1e-5), alphas, strict=True))
        yield "{} × {}".format(*group), *(f"{difference:.2f}" for difference in differences)


if __name__ == "__main__":
    main(
        paper_support,
        paper_music_operators,
        paper_music_neighborhoods,
        paper_image,
        paper_layers,
        musical_noise,
        paper_ogs,
        paper_ogs_alphas,
    )
