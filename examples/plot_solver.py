"""
The papers' methods on one solver
=================================

Each method is a data term and a prior, given to :func:`~sparsetf.solvers.solve`. So are your own.
"""

from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np

from sparsetf import GaborTransform, IdentityTransform, Neighborhood
from sparsetf.datasets import add_noise, make_music
from sparsetf.metrics import sdr
from sparsetf.shrinkage import ogs_alpha
from sparsetf.solvers import Prior, Result, clipped, measured, noisy, solve

rng, gabor = np.random.default_rng(0), GaborTransform(512)
x = make_music(1.0, 8000)
y = add_noise(x, snr=10)
noise = np.std(y - x) * np.sqrt(gabor.atom_energy)  # in a coefficient

# %%
# Social sparsity (Kowalski, Siedenburg and Dörfler): the windowed group lasso, by FISTA.

wgl = Prior(gabor, "wgl", neighborhood=(1, 9))
result = solve(noisy(y), wgl, alpha=1.5 * noise, max_iter=20)
print(f"WGL: 10 dB to {sdr(x, result.signal):.1f}")

# %%
# Overlapping group shrinkage (Chen and Selesnick): one pass that leaves 1 % of the noise.

alpha = ogs_alpha(0.01, (2, 8), is_complex=True) * noise
result = solve(noisy(y), Prior(gabor, "ogs", neighborhood=(2, 8)), alpha, max_iter=1)
print(f"OGS: 10 dB to {sdr(x, result.signal):.1f}")

# %%
# Declipping (Siedenburg, Kowalski and Dörfler): the squared hinge, PEW, and a falling λ.

flattened, pew = x.clip(-0.2, 0.2), Prior(gabor, "pew", neighborhood=(1, 7))
alphas = np.geomspace(0.3, 0.001, 10)
result = solve(clipped(flattened, 0.2), pew, alphas, momentum=0.9, max_iter=40)
print(f"Declipping: {sdr(x, flattened):.0f} dB to {sdr(x, result.signal):.1f}")

# %%
# Layers (the StrucAudio thesis): tones persist along time, and clicks along frequency.

clicks = np.where(np.arange(len(x)) % 2000 == 1000, 2.0, 0)
priors = [wgl, Prior(GaborTransform(32), "wgl", neighborhood=(9, 1))]
tonal, transient = solve(noisy(x + clicks), priors, [0.03, 0.01, 0.003], max_iter=100).layers
print(f"Layers: tones at {sdr(x, tonal):.1f} dB, clicks at {sdr(clicks, transient):.1f}")

# %%
# Multiple basis pursuit (Rakotomamonjy): three signals that share 8 of 128 atoms.

A, C = rng.standard_normal((40, 128)), rng.standard_normal((3, 128)) * (np.arange(128) % 16 == 0)
result = solve(measured(C @ A.T, A), Prior(IdentityTransform(), "pooled-wgl"), alpha=1.0)
print("M-BP: atoms", np.flatnonzero(np.abs(result.signal).max(axis=0) > 0.1))

# %%
# Your own operator and data term
# -------------------------------
# An operator is a function of a map, a threshold and a neighborhood. A data term has a guess, a
# gradient and its Lipschitz constant. Huber's cost is not misled by the clicks.


def steep(c: np.ndarray, alpha: float, neighborhood: Neighborhood) -> np.ndarray:
    energy = neighborhood.average(np.abs(c) ** 2)
    return c * energy**3 / (energy**3 + alpha**6)


@dataclass
class Huber:
    y: np.ndarray
    corner: float
    lipschitz = 1.0

    @property
    def guess(self) -> np.ndarray:
        return np.zeros_like(self.y)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x - self.y, -self.corner, self.corner)


crackling = y + rng.choice([-2, 0, 2], len(y), p=[0.005, 0.99, 0.005])
for name, data in {"Least squares": noisy(crackling), "Huber": Huber(crackling, 0.15)}.items():
    result = solve(data, Prior(gabor, steep, (1, 9)), 1.5 * noise, momentum=0, max_iter=30)
    print(f"{name}: {sdr(x, crackling):.0f} dB to {sdr(x, result.signal):.1f}")

# %%
# Watching it converge
# --------------------
# A callback gets the result so far after every step.

data, lasso = noisy(y), Prior(gabor, "lasso")


def costs(momentum: float | str, max_iter: int) -> np.ndarray:
    history = []

    def record(result: Result) -> None:
        history.append(data.cost(result.signal) + result.alpha * np.abs(result.coef).sum())

    solve(data, lasso, noise, momentum=momentum, max_iter=max_iter, tol=0, callback=record)
    return np.array(history)


least = costs("fista", 1500).min()
_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for name, momentum in {"ISTA": 0, "relaxed, 0.9": 0.9, "FISTA": "fista"}.items():
    ax.loglog(np.arange(1, 301), costs(momentum, 300) / least - 1, label=name)
ax.set(title="The Lasso in a Gabor frame", xlabel="Step", ylabel="Relative excess cost")
ax.legend()
plt.show()
