"""
Joint-sparse recovery
=====================

Four signals are noisy mixtures of the same eight atoms out of 80. A lasso for each signal finds
a different support each time. M-BP selects whole rows, and reweighting drops the weak ones that
it lets in. Every alpha is chosen by cross-validation.
"""

import matplotlib.pyplot as plt
import numpy as np

from sparsetf.linear_model import MultiBPRegressorCV, alpha_max, multi_bp

rng = np.random.default_rng(0)
X = rng.standard_normal((40, 80))
true = np.zeros((4, 80))
true[:, rng.choice(80, 8, replace=False)] = rng.standard_normal((4, 8))
Y = X @ true.T + 0.6 * rng.standard_normal((40, 4))

model = MultiBPRegressorCV(alphas=30, eps=0.01)
estimates = {
    "A lasso for each signal": np.array([model.fit(X, y).coef_ for y in Y.T]),
    "M-BP": model.fit(X, Y).coef_,
    "Reweighted M-BP": model.set_params(reweighting=1.0, epsilon="auto").fit(X, Y).coef_,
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

# %%
# Directions of arrival
# ---------------------
# A line of sensors hears three sources, two of them closer together than its beam is wide. Every
# snapshot is a sum of the same few steering vectors, so the directions are the rows that
# :func:`~sparsetf.linear_model.multi_bp` keeps of a complex dictionary.

N_SENSORS, N_SNAPSHOTS = 12, 20
SOURCES = np.array([-35.0, 10.0, 16.0])  # degrees from broadside
rng = np.random.default_rng(0)


def steering(degrees: np.ndarray) -> np.ndarray:
    """The response of sensors half a wavelength apart, one column for each direction."""
    return np.exp(1j * np.pi * np.outer(np.arange(N_SENSORS), np.sin(np.radians(degrees))))


def complex_noise(n_rows: int) -> np.ndarray:
    return rng.standard_normal((n_rows, N_SNAPSHOTS, 2)) @ [1, 1j] / np.sqrt(2)


# Each source is 10 dB above the noise at a sensor.
snapshots = steering(SOURCES) @ complex_noise(len(SOURCES)) + complex_noise(N_SENSORS) / 10**0.5

# %%
# The dictionary has a column for every half degree. Reweighting gathers the energy that the
# convex solution spreads over neighbouring columns.

grid = np.arange(-90, 90, 0.5)
dictionary = steering(grid)
alpha = 0.2 * alpha_max(dictionary, snapshots, fit_intercept=False)
estimates = {
    "Beamformer": dictionary.conj().T @ snapshots / N_SENSORS,
    "M-BP": multi_bp(dictionary, snapshots, alpha),
    "Reweighted M-BP": multi_bp(dictionary, snapshots, alpha, reweighting=1.0, epsilon="auto"),
}
print("Found at", grid[estimates["Reweighted M-BP"].any(axis=1)], "degrees")

# %%

figure, axes = plt.subplots(3, sharex=True, sharey=True, figsize=(7, 5.5), layout="constrained")
for ax, (title, coef) in zip(axes, estimates.items(), strict=True):
    ax.vlines(SOURCES, 0, 1.3, color="0.6", linestyle=":", label="true directions")
    ax.plot(grid, np.linalg.norm(coef, axis=1) / np.sqrt(N_SNAPSHOTS), label="estimate")
    ax.set(title=title, ylabel="Amplitude", xlim=(-60, 60))
axes[0].legend(loc="upper right")
axes[-1].set_xlabel("Direction (degrees)")
plt.show()
