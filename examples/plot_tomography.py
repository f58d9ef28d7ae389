"""
An image from a few projections
===============================

Each measurement is the sum of the pixels along a ray, at one of 12 angles. With `shape`, the
coefficients of :class:`~sparsetf.SocialLasso` are an image. Ridge regression leaves streaks.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import RidgeCV

from sparsetf import SocialLasso
from sparsetf.datasets import add_noise
from sparsetf.metrics import sdr

SIDE = 32
v, u = np.mgrid[:SIDE, :SIDE] - (SIDE - 1) / 2
image = 0.5 * (np.hypot(u / 1.2, v) < 12) + 0.5 * (np.maximum(abs(u + 5), abs(v + 2)) < 4)
image -= 0.5 * (np.hypot(u - 6, v - 3) < 3.5)

# A pixel is shared between the two rays that pass nearest to it.
angles, rays = np.linspace(0, np.pi, 12, endpoint=False), u[0][:, None]
places = [np.ravel(u * np.cos(angle) + v * np.sin(angle)) for angle in angles]
X = np.vstack([np.maximum(1 - abs(rays - place), 0) for place in places])
y = add_noise(X @ image.ravel(), snr=40)

ridge = RidgeCV(np.geomspace(1e-3, 10, 9), fit_intercept=False).fit(X, y)
model = SocialLasso(shape=image.shape, fit_intercept=False).fit(X, y)
estimates = {"RidgeCV": ridge.coef_, "SocialLasso": model.coef_.ravel()}
panels = {f"{name}: {sdr(image.ravel(), w):.1f} dB": w for name, w in estimates.items()}

_, axes = plt.subplots(1, 3, figsize=(10, 3.6), layout="constrained")
for ax, (title, pixels) in zip(axes, {"Original": image, **panels}.items(), strict=True):
    ax.imshow(pixels.reshape(image.shape), cmap="gray", vmin=-0.1, vmax=1.1)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
