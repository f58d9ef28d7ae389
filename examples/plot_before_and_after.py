"""
Before and after
================

A denoiser and a declipper with no settings, each given only the damaged signal. This is the picture
in the README.
"""

import matplotlib.pyplot as plt

from sparsetf import DeclipEstimator, WGLDenoiser
from sparsetf.datasets import add_noise, clip, make_music, make_speech
from sparsetf.metrics import sdr
from sparsetf.plotting import plot_before_after, plot_waveform

rate = 8000
figure = plt.figure(figsize=(11, 5.2), layout="constrained")
top, bottom = figure.subfigures(2, height_ratios=[5, 4])

speech = make_speech(1.7, rate)
noisy = add_noise(speech, snr=5)
denoised = WGLDenoiser().fit_transform(noisy)
plot_before_after(noisy, denoised, rate, dynamic_range=55, ax=top.subplots(1, 3, sharey=True))
top.suptitle(f"WGLDenoiser: from {sdr(speech, noisy):.0f} dB to {sdr(speech, denoised):.0f} dB")

melody = make_music(2.0, 2 * rate)
clipped = clip(melody, sdr=7)
restored = DeclipEstimator().fit_transform(clipped)
shown = slice(8400, 9000)
plot_waveform(clipped[shown], restored[shown], 2 * rate, clean=melody[shown], ax=bottom.subplots())
bottom.suptitle(
    f"DeclipEstimator: from {sdr(melody, clipped):.0f} dB to {sdr(melody, restored):.0f} dB"
)
plt.show()
