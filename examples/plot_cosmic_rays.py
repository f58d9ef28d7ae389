"""
Cosmic rays in a spectrum
=========================

Cosmic rays leave spikes of a sample or two, some of them on the lines that matter. A median filter
removes them, and the tips of the lines as well. The declicker changes only the shaded samples.
"""

import matplotlib.pyplot as plt
from scipy.ndimage import median_filter

from sparsetf import DeclickEstimator
from sparsetf.datasets import add_noise, make_spectra
from sparsetf.metrics import sdr
from sparsetf.plotting import plot_clicks

spectra = add_noise(make_spectra(8, 600)[0], snr=35)
hit = spectra.copy()
hit[3, [90, 205, 206, 330, 398, 520]] += 0.9, 0.6, 0.5, 0.7, 0.8, 0.3

# With joint=True, neighboring spectra vouch for the lines that they share.
results = {
    "DeclickEstimator": DeclickEstimator(joint=True).fit_transform(hit)[3],
    "Median filter": median_filter(hit[3], 5),
}

figure, axes = plt.subplots(2, figsize=(9, 6), sharex=True, layout="constrained")
plot_clicks(hit[3], results["DeclickEstimator"], ax=axes[0])
axes[1].plot(hit[3], color="C3", linewidth=1)
axes[1].plot(results["Median filter"], color="C0")
for ax, (name, result) in zip(axes, results.items(), strict=True):
    ax.set(title=f"{name}: {sdr(spectra[3], result):.1f} dB", xlabel="", ylabel="Intensity")
axes[1].set_xlabel("Pixel")
plt.show()
