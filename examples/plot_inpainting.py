"""
Filling gaps and scattered losses
=================================

:class:`~sparsetf.InpaintEstimator` replaces the samples that are NaN. Here it gets a melody that
has lost 25 ms in one piece, and the same melody with 70 % of its samples lost at random.

Pass a sound file to use it in place of the melody.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import soundfile

from sparsetf import InpaintEstimator
from sparsetf.datasets import add_noise, make_music
from sparsetf.metrics import sdr

parser = argparse.ArgumentParser()
parser.add_argument("file", nargs="?", help="a sound file")
if file := parser.parse_args().file:
    channels, rate = soundfile.read(file, always_2d=True)
    clean = channels.mean(axis=1)
else:
    clean, rate = add_noise(make_music(2.0, 16000), snr=30), 16000

times = np.arange(len(clean)) / rate
middle = 0.56 * times[-1]
losses = {
    "A gap of 25 ms": (np.abs(times - middle) < 0.0125, 0.022),
    "70 % lost at random": (np.random.default_rng(0).random(len(clean)) < 0.7, 0.004),
}

figure, axes = plt.subplots(2, figsize=(10, 5.5), layout="constrained")
for ax, (name, (lost, reach)) in zip(axes, losses.items(), strict=True):
    damaged = np.where(lost, np.nan, clean)
    restored = InpaintEstimator().fit_transform(damaged)
    print(title := f"{name}: {sdr(clean[lost], restored[lost]):.1f} dB on the missing samples")

    shown = np.abs(times - middle) < reach
    milliseconds = 1000 * (times[shown] - middle)
    ax.plot(milliseconds, clean[shown], color="0.8", linewidth=4, label="original")
    ax.plot(milliseconds, restored[shown], color="C3", linewidth=1, label="restored")
    ax.plot(milliseconds, damaged[shown], "k.", markersize=3, label="known")
    ax.set(title=title, xlabel="Time (ms)")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
plt.show()
