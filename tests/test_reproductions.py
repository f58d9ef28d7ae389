"""The orderings that the papers report, on small versions of their experiments."""

from functools import partial

import numpy as np
import pytest
import pywt

from sparsetf import GaborTransform, LayerDecomposer, Neighborhood, WaveletTransform, WGLDenoiser
from sparsetf.datasets import add_noise, make_music
from sparsetf.metrics import sdr, support_errors
from sparsetf.shrinkage import cvx_wgl, lasso, latent, orth_wgl, wgl

ALPHAS = (0.8, 1.0, 1.25, 1.55, 1.9, 2.4)


def best_snr(clean, noisy, **params):
    denoiser = WGLDenoiser(noise=np.std(noisy - clean), wiener=False, **params)
    return max(sdr(clean, denoiser.set_params(alpha=a).fit_transform(noisy)) for a in ALPHAS)


@pytest.mark.parametrize("operator", [wgl, orth_wgl, cvx_wgl, latent])
def test_neighborhoods_recover_a_persistent_support_better_than_the_lasso(operator, rng):
    support = np.repeat(rng.random((100, 6)) < 0.09, 10, axis=1)
    truth = support * rng.standard_normal(support.shape)
    noisy = add_noise(truth.ravel(), 5).reshape(truth.shape)

    def least_errors(shrink):
        estimates = [shrink(noisy, alpha * np.std(noisy - truth), (1, 5)) for alpha in ALPHAS]
        wrong = min(sum(support_errors(truth, estimate)) for estimate in estimates)
        return wrong, min(np.linalg.norm(estimate - truth) for estimate in estimates)

    assert np.less(least_errors(operator), least_errors(lasso)).all()


def test_music_wants_a_neighborhood_along_time_of_any_fair_length():
    clean = make_music(1.0)
    snr = partial(
        best_snr, clean, add_noise(clean, 10), shrinkage="wgl", dictionary=GaborTransform(512)
    )
    alone, short, long, upright = (snr(neighborhood=n) for n in [(1, 1), (1, 5), (1, 17), (9, 1)])
    assert min(short, long) > max(alone, upright) + 0.5
    assert abs(short - long) < short - alone


def test_fista_nears_the_limit_sooner_than_ista():
    noisy = add_noise(make_music(0.25), 20)
    denoiser = WGLDenoiser(
        shrinkage="wgl", neighborhood=(1, 9), dictionary=GaborTransform(256), wiener=False
    )
    limit, fista, ista = (
        denoiser.set_params(max_iter=n, momentum=momentum).fit_transform(noisy)
        for n, momentum in [(1000, "fista"), (100, "fista"), (100, 0.0)]
    )
    assert sdr(limit, fista) > sdr(limit, ista) + 6


def test_parents_help_to_denoise_an_image(rng):
    image = pywt.data.camera()[:256, 128:384] / 255
    noisy = image.ravel() + 0.1 * rng.standard_normal(image.size)
    wavelets = WaveletTransform("sym4", image_shape=image.shape)
    snr = partial(best_snr, image.ravel(), noisy, shrinkage="wgl", dictionary=wavelets)
    assert snr(neighborhood=Neighborhood.parent_child()) > snr(neighborhood=(1, 1)) + 0.5


def test_persistence_helps_to_estimate_both_layers():
    t = np.arange(20_000)
    tones = np.hanning(len(t)) * sum(np.sin(0.063 * k * t) / k for k in (1, 2, 3, 4))
    clicks = 8.0 * (t % 4000 == 2000)
    x = add_noise(tones + clicks, 15)
    for clean, noisy, window, box, along, across in [
        (tones, x, 2048, (1, 9), "time", "frequency"),
        (clicks, x - tones, 256, (9, 1), "frequency", "time"),
    ]:
        snr = partial(best_snr, clean, noisy, dictionary=GaborTransform(window), neighborhood=box)
        assert snr(shrinkage="wgl") > snr(shrinkage="lasso") + 1
        assert snr(shrinkage=f"pel-{across}") > snr(shrinkage=f"elitist-{across}")
        assert snr(shrinkage=f"group-{along}") > snr(shrinkage="lasso")
    assert LayerDecomposer().fit(x).score(x, tones) > best_snr(
        tones, x, shrinkage="wgl", neighborhood=(1, 9), dictionary=GaborTransform(2048)
    )
