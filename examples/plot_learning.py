"""
Learning to denoise from pairs
==============================

Clatter comes and goes, so a blind denoiser takes it for signal. Given a few seconds of noisy and
clean pairs, :class:`~sparsetf.LearnedDenoiser` learns to tell the two apart. The lower row shows
the neighborhood that each of its stages has come to use.
"""

import matplotlib.pyplot as plt
import numpy as np

from sparsetf import LearnedDenoiser, WGLDenoiser
from sparsetf.datasets import add_noise, make_speech
from sparsetf.metrics import sdr
from sparsetf.plotting import plot_learned_neighborhood, plot_spectrogram

RATE = 8000
rng = np.random.default_rng(0)

clean = np.array([make_speech(2, RATE, random_state=seed) for seed in range(9)])
hits = rng.random(clean.shape) < 6 / RATE
loudness = [np.convolve(row, np.exp(-np.arange(800) / 150), "same") + 0.01 for row in hits]
noisy = add_noise(clean, snr=0, noise=loudness * rng.standard_normal(clean.shape))

denoiser = LearnedDenoiser(max_iter=600).fit(noisy[1:], clean[1:])
print(f"Gain on the held-back pairs: {denoiser.validation_gain_:.1f} dB")

results = {
    "Noisy": noisy[0],
    "WGLDenoiser": WGLDenoiser().fit_transform(noisy[0]),
    "LearnedDenoiser": denoiser.transform(noisy[0]),
}
figure, axes = plt.subplots(2, 3, figsize=(12, 6), layout="constrained")
for stage, (name, signal) in enumerate(results.items()):
    plot_spectrogram(signal, RATE, ax=axes[0, stage])
    axes[0, stage].set_title(f"{name}: {sdr(clean[0], signal):.1f} dB")
    plot_learned_neighborhood(denoiser, stage, ax=axes[1, stage])
plt.show()
