"""
Spectra before a regressor
==========================

Given many rows of one kind, ``fit`` learns their principal axes, and ``transform`` denoises new
rows with them. That restores the spectra far better than smoothing does. For the prediction,
smoothing is nearly as good, since the regressor averages what noise is left.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import savgol_filter
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sparsetf import WGLDenoiser
from sparsetf.datasets import make_spectra
from sparsetf.metrics import sdr

clean, amounts = make_spectra(60, 400)
noisy = clean + 0.1 * np.random.default_rng(0).standard_normal(clean.shape)
steps = {
    "No denoising": FunctionTransformer(),
    "Savitzky–Golay": FunctionTransformer(lambda X: savgol_filter(X, 13, 3)),
    "WGLDenoiser": WGLDenoiser(),
}

figure, axes = plt.subplots(3, figsize=(10, 6), sharex=True, sharey=True, layout="constrained")
for ax, (name, step) in zip(axes, steps.items(), strict=True):
    model = make_pipeline(step, RidgeCV(np.geomspace(0.01, 100, 20)))
    error = -cross_val_score(model, noisy, amounts, scoring="neg_root_mean_squared_error").mean()
    unseen = step.fit(noisy[:48]).transform(noisy[48:])
    ax.plot(unseen[0], linewidth=0.8)
    ax.plot(clean[48], "k", linewidth=0.5)
    ax.set_title(f"{name}: {sdr(clean[48:], unseen):.1f} dB, cross-validated error {error:.4f}")
    print(ax.get_title())
plt.show()
