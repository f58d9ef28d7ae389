"""
Recovering a structured support
===============================

The simulation of Kowalski, Siedenburg and Dörfler (2013, Figs. 4 to 7). In each bin of an
orthonormal MDCT a Markov chain switches coefficients on and off, and white noise is added at 5 dB.
Five operators try to tell which coefficients are on.

Given a sound file, the script takes its 9 % largest coefficients as the truth instead.
"""

import argparse
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import soundfile

from sparsetf import MDCTTransform
from sparsetf.datasets import add_noise
from sparsetf.metrics import sdr, support_errors
from sparsetf.plotting import plot_significance_map
from sparsetf.shrinkage import cvx_wgl, lasso, latent, orth_wgl, wgl

DENSITY, PERSISTENCE, NEIGHBORHOOD = 0.09, 0.9, (1, 5)
OPERATORS = {
    "Lasso": lasso,
    "WGL": wgl,
    "orth-WGL": orth_wgl,
    "cvx-WGL": partial(cvx_wgl, tol=1e-3),
    "latent": partial(latent, tol=1e-3),
}
mdct = MDCTTransform(2048)


def markov_coefficients(n_freq: int, n_frames: int) -> np.ndarray:
    """Standard normal coefficients that, once on, stay on with probability PERSISTENCE."""
    rng = np.random.default_rng(1)
    onset = DENSITY * (1 - PERSISTENCE) / (1 - DENSITY)
    states = [rng.random(n_freq) < DENSITY]
    for _ in range(n_frames - 1):
        states.append(rng.random(n_freq) < np.where(states[-1], PERSISTENCE, onset))
    return np.transpose(states) * rng.standard_normal((n_freq, n_frames))


parser = argparse.ArgumentParser()
parser.add_argument("file", nargs="?", help="a sound file")
if file := parser.parse_args().file:
    truth = mdct.analysis(soundfile.read(file, always_2d=True)[0].mean(axis=1))
    truth[np.abs(truth) < np.quantile(np.abs(truth), 1 - DENSITY)] = 0
else:
    truth = markov_coefficients(1024, 48)
clean = mdct.synthesis(truth, truth.size)
noisy = add_noise(clean, snr=5)
c, sigma = mdct.analysis(noisy), np.std(noisy - clean)

# %%
# In an orthonormal basis one shrinkage is the whole algorithm. The table gives each operator's
# best SNR, its errors when it keeps the true number of coefficients, and its misses at twice that.

alphas = np.geomspace(0.6, 6, 24)
curves, table = {}, {}
print("operator    best SNR      kept    type 1    type 2     twice")
for name, operator in OPERATORS.items():
    estimates = (operator(c, alpha * sigma, NEIGHBORHOOD) for alpha in alphas)
    curves[name] = kept, missed, spurious, snr = np.transpose(
        [
            (np.mean(e != 0), *support_errors(truth, e), sdr(clean, mdct.synthesis(e, len(clean))))
            for e in estimates
        ]
    )
    errors = [
        np.interp(factor * np.mean(truth != 0), kept[::-1], error[::-1])
        for factor, error in [(1, missed), (1, spurious), (2, missed)]
    ]
    table[name] = f"{snr.max():.1f}", f"{kept[snr.argmax()]:.0%}", *(f"{e:.1%}" for e in errors)
    print(f"{name:9}", *(f"{cell:>9}" for cell in table[name]))

# %%

figure, axes = plt.subplots(2, 3, figsize=(11, 6.5), layout="constrained")
plot_significance_map(truth[:150], ax=axes[0, 0]).set_title("True support, lowest bins")
for name, (kept, missed, spurious, snr) in curves.items():
    for ax, values in zip((*axes[0, 1:], axes[1, 0]), (missed, spurious, snr), strict=True):
        ax.semilogx(kept, values)
    axes[1, 1].plot(alphas, snr)
    axes[1, 2].plot(alphas, kept, label=name)
for ax in (*axes[0, 1:], axes[1, 0]):
    ax.set(xlabel="Share of coefficients kept", xlim=(0.01, 1))
axes[0, 1].set_title("Type 1 error: missed")
axes[0, 2].set(title="Type 2 error: spurious", yscale="log", ylim=(1e-3, 1))
axes[1, 0].set_title("SNR (dB)")
axes[1, 1].set(title="SNR (dB)", xlabel="λ / σ")
axes[1, 2].set(title="Share of coefficients kept", xlabel="λ / σ")
axes[1, 2].legend()
plt.show()
