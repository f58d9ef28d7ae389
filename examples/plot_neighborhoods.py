"""
Thresholds, neighborhoods and acceleration
==========================================

The denoising experiments of Kowalski, Siedenburg and Dörfler (2013, Figs. 8 to 10) and of the work
behind the StrucAudio toolbox (Tables 5.1 and 5.2), in their setting: a Hann window of 1024 samples,
white noise of known level, 20 iterations of FISTA and no post-processing.

Pass a sound file to use it in place of the generated melody, and ``--slow`` to add the two
operators that iterate inside each step.
"""

import argparse
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import soundfile

from sparsetf import GaborTransform, WGLDenoiser
from sparsetf.datasets import add_noise, make_music
from sparsetf.metrics import sdr

parser = argparse.ArgumentParser()
parser.add_argument("file", nargs="?", help="a sound file")
parser.add_argument("--slow", action="store_true", help="add cvx-WGL and the latent group lasso")
args = parser.parse_args()
clean = (
    soundfile.read(args.file, always_2d=True)[0].mean(axis=1)
    if args.file
    else make_music(1.0, 44100)
)
ALPHAS = np.geomspace(0.6, 3.0, 12)
best: dict[tuple[str, float], float] = {}


def denoise(snr: float, **params: Any) -> np.ndarray:
    noisy = add_noise(clean, snr)
    denoiser = WGLDenoiser(
        dictionary=GaborTransform(1024),
        noise=np.std(noisy - clean),
        shrinkage="wgl",
        neighborhood=(1, 9),
        wiener=False,
        max_iter=20,
        momentum="fista",
    )
    return denoiser.set_params(**params).fit_transform(noisy)


def compare(ax: plt.Axes, snr: float, title: str, settings: dict[str, dict[str, Any]]) -> None:
    """Plot the SNR against the threshold for each setting, and note the best."""
    title = f"{title}, input at {snr} dB"
    print(title)
    for name, params in settings.items():
        curve = [sdr(clean, denoise(snr, alpha=alpha, **params)) for alpha in ALPHAS]
        best[name, snr] = max(curve)
        ax.plot(ALPHAS, curve, label=name)
        print(f"  {name:20}{max(curve):6.2f} dB at λ = {ALPHAS[np.argmax(curve)]:.2f} σ")
    ax.set(title=title, xlabel="λ / σ", ylabel="SNR (dB)")
    ax.legend(fontsize="small")


# %%
# Block thresholding runs once and is followed by Wiener filtering, as its authors have it.

operators: dict[str, dict[str, Any]] = {
    name: {"shrinkage": name}
    for name in ["lasso", "wgl", "orth-wgl", *(["cvx-wgl", "latent"] if args.slow else [])]
}
operators["block"] = {"shrinkage": "block", "max_iter": 1, "wiener": "plain"}
operators["pew, one step"] = {"shrinkage": "pew", "max_iter": 1}
sizes = {f"1 × {n}": {"neighborhood": (1, n)} for n in (1, 5, 9, 17, 25)}
shapes = {f"{n} × {m}": {"neighborhood": (n, m)} for n, m in [(1, 9), (9, 1), (3, 3)]}

figure, axes = plt.subplot_mosaic("AABBCC;DDDEEE", figsize=(12, 7.5), layout="constrained")
compare(axes["A"], 0, "Operators", operators)
compare(axes["B"], 20, "Operators", operators)
compare(axes["C"], 20, "WGL, bins × frames", sizes)
compare(axes["D"], 10, "WGL, bins × frames", shapes)

limit = denoise(20, alpha=1.2, max_iter=500)
steps = [1, 2, 5, 10, 20, 50, 100]
print("Distance from the limit in dB, after", steps, "iterations")
for name, momentum in [("ISTA", 0.0), ("FISTA", "fista")]:
    distances = [-sdr(limit, denoise(20, alpha=1.2, max_iter=n, momentum=momentum)) for n in steps]
    axes["E"].semilogx(steps, distances, "o-", label=name)
    print(f"  {name:6}", np.round(distances, 1))
axes["E"].set(title="WGL converges", xlabel="Iterations", ylabel="Distance from the limit (dB)")
axes["E"].legend()
plt.show()
