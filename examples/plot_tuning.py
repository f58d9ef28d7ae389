"""
Tuning with and without clean data
==================================

:class:`~sklearn.model_selection.GridSearchCV` tunes a denoiser like any other estimator. Given
clean signals, it scores by SDR. Given none, it uses the denoiser's own estimate of its error, so
one noisy recording is enough.
"""

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV

from sparsetf import WGLDenoiser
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
searches = {
    "With the clean signal": GridSearchCV(WGLDenoiser(), grid, cv=2).fit(X, y),
    "From the noisy signal alone": GridSearchCV(WGLDenoiser(), grid, cv=2).fit(X),
}

# %%
# The left map is the SDR and the right map its estimate. Each title gives the true SDR of the
# outlined choice on the whole recording.

figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for ax, (name, search) in zip(axes, searches.items(), strict=True):
    result = f"{name}: {sdr(clean, search.transform(noisy)):.1f} dB"
    print(result, search.best_params_)
    plot_grid_search(search, ax=ax).set_title(result)
plt.show()
