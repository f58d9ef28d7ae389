"""
Musical noise
=============

A threshold on single coefficients lets isolated peaks of the noise through, and each is a short
tone. The kurtosis ratio measures that: the kurtosis of the coefficients in a noise-only stretch,
after over before. 1 is noise as even as it was; the higher, the more it comes in patches.

The first three methods are compared at equal SDR, each at the highest threshold that reaches it.
They keep a floor 25 dB down, since the kurtosis of next to nothing says little about what is heard.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq
from sklearn.base import clone

from sparsetf import GaborTransform, OGSDenoiser, WGLDenoiser
from sparsetf.datasets import add_noise, make_speech
from sparsetf.metrics import sdr
from sparsetf.plotting import plot_spectrogram

RATE, TARGET_SDR = 16000, 15.0

gabor = GaborTransform(512)
clean = np.concatenate([make_speech(2, RATE), np.zeros(2 * RATE)])
noisy = add_noise(clean, snr=8)
pause = slice(int(2.2 * RATE), None)


def kurtosis(x: np.ndarray) -> float:
    power = np.abs(gabor.analysis(x[pause])[1:-1, 4:-4]) ** 2
    return np.mean(power**2) / np.mean(power) ** 2


def at_target_sdr(denoiser: WGLDenoiser | OGSDenoiser, low: float) -> WGLDenoiser | OGSDenoiser:
    def surplus(alpha: float) -> float:
        return sdr(clean, denoiser.set_params(alpha=alpha).fit_transform(noisy)) - TARGET_SDR

    return clone(denoiser).set_params(alpha=brentq(surplus, low, 5, xtol=0.005))


shared = {"dictionary": gabor, "neighborhood": (3, 7), "wiener": False, "max_attenuation": 25}
denoisers = {
    "Lasso": at_target_sdr(WGLDenoiser(shrinkage="lasso", **shared), 1.1),
    "WGL": at_target_sdr(WGLDenoiser(shrinkage="wgl", **shared), 0.9),
    "OGS": at_target_sdr(OGSDenoiser(**shared), 0.18),
    "WGLDenoiser()": WGLDenoiser(),
    "OGSDenoiser()": OGSDenoiser(),
    "WGLDenoiser(max_attenuation=15)": WGLDenoiser(max_attenuation=15),
}

figure, axes = plt.subplots(2, 3, figsize=(13, 6), layout="constrained")
table = {}
for ax, (name, denoiser) in zip(axes.flat, denoisers.items(), strict=True):
    denoised = denoiser.fit_transform(noisy)
    ratio = kurtosis(denoised) / kurtosis(noisy)
    attenuation = 20 * np.log10(noisy[pause].std() / denoised[pause].std())
    table[name] = f"{sdr(clean, denoised):.1f}", f"{attenuation:.0f}", f"{ratio:.1f}"
    print("{}: SDR {} dB, pause {} dB down, kurtosis ratio {}".format(name, *table[name]))
    plot_spectrogram(denoised, RATE, dynamic_range=70, ax=ax)
    ax.set_title(f"{name}\npause: −{attenuation:.0f} dB, kurtosis ratio {ratio:.1f}")
plt.show()
