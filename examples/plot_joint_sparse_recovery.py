"""
Joint-sparse recovery
=====================

Four signals are noisy mixtures of the same eight atoms out of 80. A lasso for each signal finds
a different support each time. M-BP selects whole rows, and reweighting drops the weak ones that
it lets in. Every alpha is chosen by cross-validation.
"""

import matplotlib.pyplot as plt
import numpy as np

from sparsetf.linear_model import MultiBPRegressorCV

rng = np.random.default_rng(0)
X = rng.standard_normal((40, 80))
true = np.zeros((4, 80))
true[:, rng.choice(80, 8, replace=False)] = rng.standard_normal((4, 8))
Y = X @ true.T + 0.6 * rng.standard_normal((40, 4))

model = MultiBPRegressorCV(alphas=30, eps=0.01)
estimates = {
    "A lasso for each signal": np.array([model.fit(X, y).coef_ for y in Y.T]),
    "M-BP": model.fit(X, Y).coef_,
    "Reweighted M-BP": model.set_params(reweighting=1.0).fit(X, Y).coef_,
}

# %%
# Coefficients that are exactly zero are left white.

figure, axes = plt.subplots(4, sharex=True, figsize=(8, 5), layout="constrained")
for ax, (title, coef) in zip(axes, {"Truth": true, **estimates}.items(), strict=True):
    image = ax.imshow(np.ma.masked_equal(coef, 0), "coolwarm", vmin=-2, vmax=2, aspect="auto")
    summary = f"{title}: {coef.any(axis=0).sum()} atoms"
    if coef is not true:
        summary += f", relative error {np.linalg.norm(coef - true) / np.linalg.norm(true):.2f}"
    ax.set(title=summary, ylabel="Signal", yticks=[])
axes[-1].set_xlabel("Atom")
figure.colorbar(image, ax=axes, label="Coefficient")
plt.show()
