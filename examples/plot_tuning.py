"""
Tuning with and without clean data
==================================

:class:`~sklearn.model_selection.GridSearchCV` tunes a denoiser like any other estimator. Given
clean signals, it scores by SDR. Given none, it uses the denoiser's own estimate of its error, so
one noisy recording is enough.
"""

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV

from sparsetf import GaborTransform, WGLDenoiser
from sparsetf.datasets import add_noise, make_speech
from sparsetf.metrics import sdr
from sparsetf.model_selection import segment
from sparsetf.plotting import plot_grid_search

clean = make_speech(duration=4.0)
noisy = add_noise(clean, snr=5)
grid = {"alpha": [0.6, 0.9, 1.3, 1.9, 2.8], "neighborhood": [(1, 1), (1, 5), (3, 5), (9, 9)]}

# %%
# :func:`~sparsetf.model_selection.segment` cuts the recording into rows for cross-validation.

X, y = segment(noisy, 2), segment(clean, 2)

# %%
# The left maps are the SDR and the right maps its estimate. Each title gives the true SDR of the
# outlined choice on the whole recording.
#
# By default the denoiser averages three frames and Wiener filters the result. Both steps pool the
# evidence of adjacent coefficients, so the neighborhood has little left to add, and ``(1, 1)`` can
# win. In the papers' plain method, with one frame and nothing after it, the neighborhood matters.

denoisers = {
    "The default pipeline": WGLDenoiser(),
    "Plain WGL": WGLDenoiser(shrinkage="wgl", dictionary=GaborTransform(512), wiener=False),
}
figure, axes = plt.subplots(2, 2, figsize=(11, 7.5), layout="constrained")
for row, (name, denoiser) in zip(axes, denoisers.items(), strict=True):
    for ax, (how, target) in zip(
        row, {"with the clean signal": y, "blind": None}.items(), strict=True
    ):
        search = GridSearchCV(denoiser, grid, cv=2).fit(X, target)
        title = f"{name}, {how}: {sdr(clean, search.transform(noisy)):.1f} dB"
        plot_grid_search(search, ax=ax).set_title(title)
plt.show()
