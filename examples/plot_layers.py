"""
Tonal and transient layers
==========================

Tables 5.4 and 5.5 of the work behind the StrucAudio toolbox: four harmonics and four impulses in
white noise at 15 dB.

Six operators estimate the tones in a long window, and then the impulses in a short one with
the tones taken away for them. :class:`~sparsetf.LayerDecomposer` does both at once, blindly.

Pass one sound file to split it, or a tonal and a percussive one to mix them and get the tables.
"""

import argparse
from collections.abc import Callable
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import soundfile

from sparsetf import GaborTransform, LayerDecomposer
from sparsetf.datasets import add_noise
from sparsetf.metrics import sdr
from sparsetf.plotting import plot_spectrogram
from sparsetf.shrinkage import elitist_lasso, group_lasso, lasso, pel, pgl, wgl


def toy_layers(rate: int) -> list[np.ndarray]:
    t = np.arange(rate) / rate
    envelope = np.interp(t, [0.05, 0.15, 0.85, 0.95], [0, 1, 1, 0])
    tones = envelope * sum((1 - k / 4) * np.sin(2 * np.pi * 440 * (k + 1) * t) for k in range(4))
    impulses = np.zeros(rate)
    impulses[rate // 5 * np.arange(1, 5)] = 16, 12, 8, 4
    return [tones, impulses]


def table(
    clean: np.ndarray, noisy: np.ndarray, window: int, along: str, across: str, box: tuple[int, int]
) -> dict[str, float]:
    """Print and return each operator's best SNR for a layer that persists `along` one direction."""
    gabor = GaborTransform(window)
    deviation = np.median(np.abs(gabor.analysis(noisy)))
    n_members = gabor.analysis(noisy).shape[along == "time"]
    thresholds, strengths = deviation * np.geomspace(0.8, 8, 12), np.geomspace(1e-4, 1, 12)
    operators = {
        "Lasso": (lasso, None, thresholds),
        "WGL": (wgl, box, thresholds),
        "GL": (partial(group_lasso, along=along), None, thresholds * n_members**0.5),
        "PGL": (partial(pgl, along=along), box[::-1], thresholds * n_members**0.5),
        "EL": (partial(elitist_lasso, along=across), None, strengths),
        "PEL": (partial(pel, along=across), box, strengths),
    }
    best = {}
    for name, (operator, neighborhood, alphas) in operators.items():
        shrinks = (partial(operator, alpha=alpha, neighborhood=neighborhood) for alpha in alphas)
        estimates = (fista(gabor, noisy, shrink) for shrink in shrinks)
        snr, kept = max(
            (sdr(clean, gabor.synthesis(c, len(clean))), np.mean(c != 0)) for c in estimates
        )
        print(f"  {name:6}{snr:6.1f} dB {kept:6.1%} kept")
        best[name] = snr
    return best


def fista(gabor: GaborTransform, y: np.ndarray, shrink: Callable) -> np.ndarray:
    c = ahead = 0 * gabor.analysis(y)
    for k in range(20):
        previous, c = c, shrink(ahead + gabor.analysis(y - gabor.synthesis(ahead, len(y))))
        ahead = c + k / (k + 3) * (c - previous)
    return c


parser = argparse.ArgumentParser()
parser.add_argument("files", nargs="*", help="a mixture, or a tonal and a percussive sound")
sounds = [soundfile.read(file, always_2d=True) for file in parser.parse_args().files]
rate = sounds[0][1] if sounds else 44100
sources = [samples.mean(axis=1) for samples, _ in sounds] or toy_layers(rate)
x = sources[0]
if len(sources) > 1:
    tones, impulses = (source[: min(map(len, sources))].astype("f4") for source in sources)
    x = add_noise(tones + impulses, snr=15)
    print("Tonal layer")
    tonal_snrs = table(tones, x, 4096, "time", "frequency", (1, 9))
    print("Transient layer")
    transient_snrs = table(impulses, x - tones, 256, "frequency", "time", (9, 1))

# %%

layers = tonal, transient, residual = LayerDecomposer().fit(x).decompose(x)
if len(sources) > 1:
    print(f"LayerDecomposer: {sdr(tones, tonal):.1f} dB and {sdr(impulses, transient):.1f} dB")

figure, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(10, 6), layout="constrained")
titles = ["Mixture", "Tonal", "Transient", "Residual"]
for ax, title, signal in zip(axes.flat, titles, [x, *layers], strict=True):
    plot_spectrogram(signal, rate, ax=ax).set(title=title, ylim=(0, min(5000, rate / 2)))
plt.show()
