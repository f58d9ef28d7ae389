"""
Overlapping group shrinkage
===========================

Three experiments of Chen and Selesnick: the λ that leaves a given share of the noise, a
group-sparse signal under soft thresholding and under OGS, and speech at 10 dB against block
thresholding.

Pass sound files to use them in place of the generated speech.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import soundfile

from sparsetf import GaborTransform, OGSDenoiser, WGLDenoiser
from sparsetf.datasets import add_noise, make_speech
from sparsetf.metrics import sdr
from sparsetf.plotting import plot_spectrogram
from sparsetf.shrinkage import lasso, ogs, ogs_alpha

parser = argparse.ArgumentParser()
parser.add_argument("files", nargs="*", help="clean speech, best at 16 kHz")
files = parser.parse_args().files

# %%
# The weight for a residual noise
# -------------------------------
# Part of the paper's Tables 2 and 3, for 25 iterations: real, then complex, at 1e-2 and 1e-3.

PAPER = {
    (1, 1): (3.36, 4.38, 2.54, 3.26),
    (1, 5): (0.75, 0.95, 0.62, 0.75),
    (3, 3): (0.43, 0.53, 0.39, 0.45),
    (2, 8): (0.30, 0.35, 0.28, 0.32),
}
for group, published in PAPER.items():
    found = [ogs_alpha(r, group, is_complex=c) for c in (False, True) for r in (1e-2, 1e-3)]
    print(group, *(f"{a:.2f} (paper {b:.2f})" for a, b in zip(found, published, strict=True)))

# %%
# A group-sparse signal
# ---------------------
# Both methods leave the noise that soft thresholding at 3σ leaves: 2 %.

STD = 0.5
rng = np.random.default_rng(0)
bursts = np.zeros(100)
for start, length in ((10, 6), (35, 4), (58, 8), (84, 5)):
    bursts[start : start + length] = rng.choice([-1, 1], length) * rng.uniform(0.5, 5, length)
observed = bursts + STD * rng.standard_normal(len(bursts))
alpha = ogs_alpha(0.02, 5)
estimates = {
    "Noisy": observed,
    "Soft threshold at 3σ": lasso(observed, 3 * STD),
    f"OGS, groups of 5, λ = {alpha:.2f}σ": ogs(observed, alpha * STD, 5),
}
figure, axes = plt.subplots(3, sharex=True, figsize=(8, 6), layout="constrained")
errors = {name: np.sqrt(np.mean((x - bursts) ** 2)) for name, x in estimates.items()}
for ax, (name, estimate) in zip(axes, estimates.items(), strict=True):
    title = f"{name}: RMSE {errors[name]:.2f}"
    print(title)
    ax.plot(bursts, color="0.7", label="clean")
    ax.plot(estimate, ".")
    ax.set_title(title)
axes[0].legend()

# %%
# Speech at 10 dB
# ---------------
# Windows of 512 samples that overlap by half, groups of 8 bins by 2 frames, and the λ that
# leaves a thousandth of the noise.

recordings = [soundfile.read(file, always_2d=True) for file in files]
recordings = [(x.mean(axis=1), rate) for x, rate in recordings] or [(make_speech(3), 16000)]
gabor = GaborTransform(512, 256)
group = {"neighborhood": (8, 2), "residual_noise": 1e-3, "dictionary": gabor}
denoisers = {
    "soft threshold": WGLDenoiser(shrinkage="lasso", alpha=3.26, dictionary=gabor),
    "block thresholding": WGLDenoiser(shrinkage="block", alpha=1, dictionary=gabor),
    "OGS": OGSDenoiser(**group),
    "OGS, signal domain": OGSDenoiser(max_outer_iter=15, **group),
}
figure, axes = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
means = {}
for ax, (name, denoiser) in zip(axes.flat, denoisers.items(), strict=True):
    scores = {False: [], "plain": []}
    for clean, rate in recordings:
        noisy = add_noise(clean, snr=10)
        for wiener, values in scores.items():
            denoiser.set_params(noise=np.std(noisy - clean), wiener=wiener)
            values.append(sdr(clean, denoised := denoiser.fit_transform(noisy)))
            if not wiener and len(values) == 1:
                plot_spectrogram(denoised, rate, ax=ax)
    means[name] = [np.mean(values) for values in scores.values()]
    title = "{}: {:.2f} dB, {:.2f} with Wiener".format(name, *means[name])
    print(title)
    ax.set_title(title)
plt.show()
