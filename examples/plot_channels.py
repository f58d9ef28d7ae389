"""
Channels together
=================

Eight leads see one heart through noise of their own. Denoised together, they recover waves that
none of them shows alone. The beats are from a real ECG, and the leads are mixed from it.
"""

import matplotlib.pyplot as plt
import numpy as np
import pywt

from sparsetf import WGLDenoiser
from sparsetf.metrics import sdr

rng = np.random.default_rng(0)
ecg = pywt.data.ecg() - pywt.data.ecg().mean()
clean = rng.standard_normal((8, 2)) @ [ecg, 3 * np.gradient(ecg)]
noisy = clean + 15 * rng.standard_normal(clean.shape)

# %%
# ``joint=True`` says that the rows are the channels of one recording.

results = {
    "Noisy": noisy,
    "Each lead alone": WGLDenoiser(noise="white").fit_transform(noisy),
    "All leads together": WGLDenoiser(noise="white", joint=True).fit_transform(noisy),
}
figure, axes = plt.subplots(3, sharex=True, sharey=True, figsize=(8, 6), layout="constrained")
for ax, (name, result) in zip(axes, results.items(), strict=True):
    ax.plot(result[0], linewidth=0.9, label="first lead")
    ax.plot(clean[0], "--", color="0.2", linewidth=0.7, label="clean")
    ax.set_title(f"{name}: {sdr([clean], [result]):.1f} dB over all leads")
axes[0].legend(loc="lower right", ncols=2)
axes[-1].set(xlabel="Time (samples)", xlim=(0, len(ecg)))
plt.show()
