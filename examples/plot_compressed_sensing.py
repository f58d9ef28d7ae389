"""
An ECG from a quarter of its measurements
=========================================

:class:`~sparsetf.SocialLasso` gets 256 random projections of 1,024 samples, and no settings.
``LassoCV`` gets the same in a wavelet basis.
"""

import matplotlib.pyplot as plt
import numpy as np
import pywt
from sklearn.linear_model import LassoCV

from sparsetf import SocialLasso, WaveletTransform
from sparsetf.datasets import add_noise
from sparsetf.metrics import sdr

ecg = pywt.data.ecg() - pywt.data.ecg().mean()
X = np.random.default_rng(0).standard_normal((256, 1024))
y = add_noise(X @ ecg, snr=30)

model = SocialLasso(fit_intercept=False).fit(X, y)
print("Chosen:", model.dictionary_, "and a neighborhood of", model.neighborhood_)

wavelets = WaveletTransform("sym4")
lasso = LassoCV(cv=3, fit_intercept=False, tol=1e-3).fit(wavelets.analysis(X)[:, 0], y)
estimates = {"LassoCV": wavelets.synthesis(lasso.coef_[None], 1024), "SocialLasso": model.coef_}

_, axes = plt.subplots(2, figsize=(10, 5.5), sharex=True, sharey=True, layout="constrained")
for ax, (name, estimate) in zip(axes, estimates.items(), strict=True):
    ax.plot(ecg, color="0.8", linewidth=4, label="original")
    ax.plot(estimate, color="C3", linewidth=1, label="recovered")
    ax.set_title(f"{name}: {sdr(ecg, estimate):.1f} dB")
axes[1].set_xlabel("Sample")
axes[0].legend()
plt.show()
