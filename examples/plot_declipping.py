"""
Restoring clipped peaks
=======================

:class:`~sparsetf.DeclipEstimator` finds the clip levels and restores what lay beyond them.

The second figure repeats the experiment of Siedenburg, Kowalski and Dörfler (2014) with their
algorithm: five operators, at clip levels from 0.1 to 0.9 of the peak.

Pass a sound file to use its first three seconds in place of the generated sound.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import soundfile

from sparsetf import DeclipEstimator, GaborTransform
from sparsetf.datasets import make_speech
from sparsetf.metrics import clipped_sdr, sdr
from sparsetf.plotting import plot_waveform

parser = argparse.ArgumentParser()
parser.add_argument("file", nargs="?", help="a sound file")
if file := parser.parse_args().file:
    channels, rate = soundfile.read(file, always_2d=True)
    clean = channels[: 3 * rate].mean(axis=1)
else:
    clean, rate = make_speech(1.0, 16000), 16000
clean /= np.abs(clean).max()

clipped = np.clip(clean, -0.35, 0.25)
declipper = DeclipEstimator()
restored = declipper.fit_transform(clipped)
print(f"Levels {declipper.clip_level_[0]}, {declipper.clipped_fraction_[0]:.0%} clipped")

ax = plot_waveform(clipped, restored, rate, clean=clean, zoom=0.02)
ax.set_title(f"SDR from {sdr(clean, clipped):.1f} dB to {sdr(clean, restored):.1f} dB")

# %%
# Operators compared
# ------------------
# The paper's frame is 64 ms long. Its 500 steps for each threshold are cut to 50 here.

paper = DeclipEstimator(
    formulation="synthesis",
    dictionary=GaborTransform(2 ** round(np.log2(0.064 * rate))),
    neighborhood=(1, 3),
    momentum=0.9,
    n_alphas=10,
    max_iter=500,
)
levels = np.linspace(0.1, 0.9, 9)

_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for shrinkage in ("lasso", "wgl", "hard", "ew", "pew"):
    gains = []
    for level in levels:
        clipped = np.clip(clean, -level, level)
        restored = paper.set_params(shrinkage=shrinkage, clip_level=level).fit_transform(clipped)
        gains.append(clipped_sdr(clean, restored, clipped) - clipped_sdr(clean, clipped, clipped))
    print(f"{shrinkage:>5}: {np.mean(gains):.1f} dB on average")
    ax.plot(levels, gains, "o-", label=shrinkage)
ax.set(xlabel="Clip level", ylabel="Gain on the clipped samples (dB)")
ax.legend()
plt.show()
