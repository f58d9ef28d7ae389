"""
What a neighborhood keeps
=========================

Judged alone, some coefficients of noise pass the threshold, and their specks are what is called
musical noise. Judged with their neighbours, hardly any do. The neighborhood's shape then decides
what else survives: along time it keeps faint partials, along frequency it keeps attacks.
"""

import matplotlib.pyplot as plt
import numpy as np

from sparsetf import GaborTransform, Neighborhood
from sparsetf.datasets import add_noise, make_music
from sparsetf.plotting import plot_neighborhood, plot_significance_map
from sparsetf.shrinkage import pew

clean = make_music(duration=1.0)
noisy = add_noise(clean, snr=20)
gabor = GaborTransform(window_length=512)
c = gabor.analysis(noisy)
sigma = np.abs(gabor.analysis(noisy - clean) ** 2).mean() ** 0.5

neighborhoods = {
    "Alone": Neighborhood.box(1, 1),
    "Along time": Neighborhood.box(1, 9),
    "Along frequency": Neighborhood.box(9, 1),
    "Tent, looking back": Neighborhood.tent(3, 7, center=(1, 6)),
}

# %%
# Each column shrinks at the same threshold. Black marks the coefficients that are kept.

figure, axes = plt.subplots(
    2, 4, sharey="row", height_ratios=(1, 2), figsize=(11, 6.5), layout="constrained"
)
for (name, neighborhood), (top, bottom) in zip(neighborhoods.items(), axes.T, strict=True):
    shrunk = pew(c, 1.7 * sigma, neighborhood)
    plot_neighborhood(neighborhood, ax=top).set(title=name, xlim=(-7, 7), ylim=(-5, 5))
    plot_significance_map(shrunk, ax=bottom)
    bottom.set_title(f"{np.mean(shrunk != 0):.0%} kept")
for ax in axes[:, 1:].flat:
    ax.set_ylabel("")
plt.show()
