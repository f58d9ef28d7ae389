"""
A heartbeat's neighbors
=======================

A heartbeat's best neighbors are the other heartbeats. :class:`~sparsetf.Similar` predicts each
stretch from those that are most like it, and the default denoiser uses it on signals that repeat.
A beat that is like no other is not predicted, and keeps its shape.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import find_peaks

from sparsetf import Similar, WGLDenoiser
from sparsetf.datasets import add_noise, make_ecg
from sparsetf.metrics import sdr

clean, t = make_ecg(30), np.linspace(-5, 5, 200)
clean[5000:5200] = clean[5000:5200] * (1 - np.hanning(200)) ** 4 - 2 * t * np.exp(-(t**2))
noisy = add_noise(clean, snr=3)

denoiser = WGLDenoiser(noise="white")
results = {
    "Neighbors in time and scale": denoiser.set_params(neighborhood=Similar(0)).fit_transform(
        noisy
    ),
    "The default, with similar stretches": denoiser.set_params(neighborhood="auto").fit_transform(
        noisy
    ),
}

# %%
# To draw the neighbors of one stretch, we search for them as the estimator does.

length, start = denoiser.stretch_length_[0], 4300
stretches = np.lib.stride_tricks.sliding_window_view(noisy, length)
distances = np.var(stretches - stretches[start], axis=1)
minima = find_peaks(-distances, distance=length // 2)[0]
neighbors = minima[np.argsort(distances[minima])[1 : 1 + denoiser.n_stretches_[0]]]

figure, axes = plt.subplot_mosaic("aaaa;bccc;bddd", figsize=(11, 7), layout="constrained")
axes["a"].plot(noisy, "0.4", linewidth=0.3)
axes["a"].plot(neighbors + length // 2, np.full(len(neighbors), 1.5), "v")
axes["a"].axvspan(start, start + length, color="C1", alpha=0.4)
axes["a"].set_title("A noisy stretch, and its neighbors")
axes["b"].plot(stretches[neighbors].T, "C0", linewidth=0.3, alpha=0.3)
axes["b"].plot(stretches[neighbors].mean(axis=0), "C1")
axes["b"].set_title("The neighbors, and their mean")
shown = np.arange(4200, 5700)
for key, (name, result) in zip("cd", results.items(), strict=True):
    axes[key].plot(shown, result[shown], shown, clean[shown], "k:", linewidth=1)
    axes[key].set_title(f"{name}: {sdr(clean, result):.1f} dB")
plt.show()
