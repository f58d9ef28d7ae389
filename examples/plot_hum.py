"""
Removing mains hum
==================

Speech with hiss, and hum that drifts and is switched on after a second and a half. To a denoiser a
steady tone is a note, so the hum stays unless it is given ``hum="auto"`` and the sample rate.
"""

import matplotlib.pyplot as plt
import numpy as np

from sparsetf import WGLDenoiser
from sparsetf.datasets import add_noise, make_speech
from sparsetf.metrics import sdr

rate = 16_000
clean = make_speech(6.0, rate)
t = np.arange(len(clean)) / rate
phase = 2 * np.pi * 50.08 * t + 0.5 * np.sin(t)
hum = 0.4 * clean.std() * sum(np.sin(k * phase) / k**0.5 for k in range(1, 20, 2)) * (t > 1.5)
noisy = add_noise(clean, snr=20) + hum

dehummer = WGLDenoiser(sample_rate=rate, hum="auto")
signals = {
    "Input": noisy,
    "Denoised": WGLDenoiser().fit_transform(noisy),
    'Denoised with hum="auto"': dehummer.fit_transform(noisy),
}
print(f"Found hum at {dehummer.hum_frequency_[0]:.2f} Hz")

figure, axes = plt.subplots(1, 3, figsize=(11, 4), sharey=True, layout="constrained")
for ax, (name, x) in zip(axes, signals.items(), strict=True):
    *_, image = ax.specgram(x, NFFT=2048, Fs=rate, noverlap=1792, vmin=-85, vmax=-30)
    ax.set(title=f"{name}: {sdr(clean, x):.1f} dB", xlabel="Time (s)", ylim=(0, 1200))
axes[0].set_ylabel("Frequency (Hz)")
figure.colorbar(image, label="Power (dB)")
plt.show()
