"""
A spectrum of counts
====================

The noise of counts grows with the signal, so no single threshold suits both the peaks and the
background. With no settings, the denoiser finds that law, and the detector's gain with it.
"""

import matplotlib.pyplot as plt
import numpy as np

from sparsetf import WGLDenoiser
from sparsetf.datasets import make_spectra
from sparsetf.metrics import sdr

GAIN, DARK = 0.4, 600
photons = 60 * make_spectra(1, 3000)[0][0]
measured = GAIN * np.random.default_rng(0).poisson(photons) + DARK

denoiser = WGLDenoiser()
results = {
    "Measured": measured,
    "Taken for white noise": WGLDenoiser(noise="white").fit_transform(measured),
    "Default": denoiser.fit_transform(measured),
}
print("Gain {:.2f}, dark level {:.1f}, read noise {:.1f}".format(*denoiser.detector_[0]))

figure, axes = plt.subplots(3, figsize=(10, 6), sharex=True, sharey=True, layout="constrained")
for ax, (name, result) in zip(axes, results.items(), strict=True):
    ax.plot(result, linewidth=0.8)
    ax.plot(GAIN * photons + DARK, "k", linewidth=0.5)
    ax.set_title(f"{name}: {sdr(GAIN * photons, result - DARK):.1f} dB")
plt.show()
