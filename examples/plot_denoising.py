"""
Denoising with no settings
==========================

Coloured noise swells under a speech-like signal. :class:`~sparsetf.WGLDenoiser` is told nothing
about it, and the noise that it found can be read back by frequency and over time.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import freqz, lfilter

from sparsetf import WGLDenoiser
from sparsetf.datasets import make_speech
from sparsetf.metrics import sdr
from sparsetf.plotting import plot_spectrogram

RATE, POLES = 16000, [1, -0.7]

clean = make_speech(8, RATE)
level = np.geomspace(0.01, 0.06, len(clean))
noisy = clean + level * lfilter([1], POLES, np.random.default_rng(0).standard_normal(len(clean)))

denoiser = WGLDenoiser()
denoised = denoiser.fit_transform(noisy)
print(f"SDR: {sdr(clean, noisy):.1f} dB before, {sdr(clean, denoised):.1f} dB after")
print(f"Estimated from the noisy signal alone: {denoiser.score(noisy):.1f} dB")
print("Window lengths:", denoiser.window_lengths_[0])

figure, axes = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
for ax, signal, title in zip(axes[0], (noisy, denoised), ("Noisy", "Denoised"), strict=True):
    plot_spectrogram(signal, RATE, ax=ax)
    ax.set_title(title)

hertz, response = freqz([1], POLES, 513, include_nyquist=True, fs=RATE)
axes[1, 0].semilogy(hertz, np.abs(response) * np.sqrt(np.mean(level**2)), label="true")
axes[1, 0].semilogy(hertz, denoiser.noise_spectrum_[0], label="noise_spectrum_")
axes[1, 0].set(xlabel="Frequency (Hz)", ylabel="Standard deviation of the noise")

seconds, envelope = np.arange(len(clean)) / RATE, denoiser.noise_envelope_[0]
axes[1, 1].semilogy(seconds, level * np.sqrt(np.mean(np.abs(response) ** 2)), label="true")
axes[1, 1].semilogy(np.linspace(0, seconds[-1], len(envelope)), envelope, label="noise_envelope_")
axes[1, 1].set(xlabel="Time (s)")
for ax in axes[1]:
    ax.legend()
plt.show()
