"""
Denoising an image with wavelets
================================

The last experiment of Kowalski, Siedenburg and Dörfler (2013, Fig. 13): at 20 dB PSNR, the Lasso
against the windowed group lasso in which each wavelet coefficient is grouped with its parent. A
third setting adds the nearest neighbors, Wiener filtering and an average over shifted bases.

Pass an image file to use it in place of PyWavelets' photograph.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pywt

from sparsetf import Neighborhood, WaveletTransform, WGLDenoiser

parser = argparse.ArgumentParser()
parser.add_argument("file", nargs="?", help="an image file")
file = parser.parse_args().file
image = np.atleast_3d(plt.imread(file) if file else pywt.data.camera())[..., :3].mean(axis=2)
image = image / image.max()
noisy = image + 0.1 * np.random.default_rng(0).standard_normal(image.shape)


def psnr(estimate: np.ndarray) -> float:
    return -10 * np.log10(np.mean((estimate - image) ** 2))


# %%
# A denoiser takes an image as one flattened signal; the dictionary knows its shape. It estimates
# the noise from the finest details.

bases = [WaveletTransform("sym4", image_shape=image.shape, shift=shift) for shift in range(8)]
denoisers = {
    "Lasso": WGLDenoiser(dictionary=bases[0], shrinkage="lasso", wiener=False),
    "WGL": WGLDenoiser(
        dictionary=bases[0], shrinkage="wgl", neighborhood=Neighborhood.parent_child(), wiener=False
    ),
    "PEW, 8 shifts": WGLDenoiser(
        dictionary=bases, shrinkage="pew", neighborhood=Neighborhood.parent_child(3, 3)
    ),
}
alphas = np.linspace(0.9, 2.3, 8)

figure, axes = plt.subplot_mosaic("ABE;CDE", figsize=(11, 7), layout="constrained")
pictures = {"Noisy": noisy}
for name, denoiser in denoisers.items():
    estimates = [
        denoiser.set_params(alpha=alpha).fit_transform(noisy.ravel()).reshape(image.shape)
        for alpha in alphas
    ]
    pictures[name] = max(estimates, key=psnr)
    axes["E"].plot(alphas, [psnr(estimate) for estimate in estimates], label=name)
psnrs = {name: psnr(picture) for name, picture in pictures.items()}
for key, (name, picture) in zip("ABCD", pictures.items(), strict=True):
    print(title := f"{name}: {psnrs[name]:.2f} dB")
    axes[key].imshow(picture, cmap="gray", vmin=0, vmax=1)
    axes[key].set(title=title, xticks=[], yticks=[])
axes["E"].set(xlabel="λ / σ", ylabel="PSNR (dB)")
axes["E"].legend()
plt.show()
