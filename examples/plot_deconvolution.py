"""
Sharpening a blurred spectrum
=============================

An instrument has widened every line. :class:`~sparsetf.SocialLasso` gets its response as a
``LinearOperator``, which is never made a matrix. The Tikhonov filter beside it is the best one for
the true spectrum, which no one would know.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import LinearOperator

from sparsetf import SocialLasso
from sparsetf.datasets import add_noise
from sparsetf.metrics import sdr

channel = np.arange(1024)
lines = [(200, 4, 1), (216, 4, 0.6), (450, 30, 0.3), (640, 5, 0.8), (660, 4, 0.5), (850, 6, 0.4)]
spectrum = sum(height / (1 + ((channel - at) / width) ** 2) for at, width, height in lines)

blur = partial(gaussian_filter1d, sigma=6, mode="wrap")  # symmetric, so it is its own adjoint
X = LinearOperator((1024, 1024), matvec=blur, rmatvec=blur, dtype=float)
y = add_noise(X @ spectrum, snr=35)

response = rfft(blur(1.0 * (channel == 0))).real
filtered = [irfft(rfft(y) * response / (response**2 + w)) for w in np.geomspace(1e-5, 1, 30)]
estimates = {
    "Measured": y,
    "Best Tikhonov filter": max(filtered, key=partial(sdr, spectrum)),
    "SocialLasso": SocialLasso(fit_intercept=False).fit(X, y).coef_,
}

_, axes = plt.subplots(3, figsize=(10, 6.5), sharex=True, sharey=True, layout="constrained")
for ax, (name, estimate) in zip(axes, estimates.items(), strict=True):
    ax.plot(spectrum, color="0.8", linewidth=4, label="true")
    ax.plot(estimate, color="C3", linewidth=1)
    ax.set_title(f"{name}: {sdr(spectrum, estimate):.1f} dB")
axes[2].set_xlabel("Channel")
axes[0].legend()
plt.show()
