"""
Undoing soft saturation
=======================

Tape, valves and sensors bend a signal's peaks and leave no plateau. With ``mode="soft"``,
:class:`~sparsetf.DeclipEstimator` estimates the curve from the bent signal alone. This one is
steeper on one side than on the other, as a valve's is.
"""

import matplotlib.pyplot as plt
import numpy as np

from sparsetf import DeclipEstimator
from sparsetf.datasets import make_speech
from sparsetf.metrics import sdr
from sparsetf.plotting import plot_saturation, plot_waveform


def valve(x: np.ndarray) -> np.ndarray:
    ceiling = np.where(x > 0, 0.35, 0.55)
    return ceiling * np.tanh(x / ceiling)


rate = 16000
clean = make_speech(2.0, rate)
saturated = np.round(32768 * valve(clean)) / 32768

declipper = DeclipEstimator(mode="soft")
restored = declipper.fit_transform(saturated)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), width_ratios=(2, 3), layout="constrained")
values = np.linspace(clean.min(), clean.max(), 200)
left.plot(values, valve(values), color="lightgray", linewidth=6, label="True")
plot_saturation(declipper.curve_, ax=left)
plot_waveform(saturated, restored, rate, clean=clean, zoom=0.015, ax=right)
right.set_title(f"SDR from {sdr(clean, saturated):.0f} dB to {sdr(clean, restored):.0f} dB")
plt.show()
