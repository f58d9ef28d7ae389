"""Cutting a signal into spans costs next to nothing, however many threads take them."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

from sparsetf import DeclipEstimator, OGSDenoiser, WGLDenoiser
from sparsetf._signals import check_signals
from sparsetf.datasets import add_noise, clip, make_music, make_speech
from sparsetf.metrics import sdr
from sparsetf.restoration._core._spans import overlapping_spans
from sparsetf.restoration._denoise import _choice


def one_span(start, stop, *_, **__):
    return [(start, stop)]


@pytest.mark.parametrize(
    ("estimator", "damage"),
    [
        (WGLDenoiser(), add_noise),
        pytest.param(OGSDenoiser(), add_noise, marks=pytest.mark.slow),
        pytest.param(DeclipEstimator(quality="fast"), clip, marks=pytest.mark.slow),
    ],
)
def test_spans_are_as_good_as_the_whole(estimator, damage, monkeypatch):
    clean = make_music(45).astype(np.float32)
    damaged = damage(clean, 10)
    assert len(estimator._fit_channels(*check_signals(damaged), None)[0].spans) > 1
    in_spans = estimator.transform(damaged)
    assert_array_equal(clone(estimator).set_params(n_jobs=3).fit_transform(damaged), in_spans)

    for name, module in list(sys.modules.items()):
        if name.startswith("sparsetf.") and overlapping_spans is vars(module).get(
            "overlapping_spans"
        ):
            monkeypatch.setattr(module, "overlapping_spans", one_span)
    assert len(estimator._fit_channels(*check_signals(damaged), None)[0].spans) == 1
    whole = estimator.transform(damaged)
    assert sdr(clean, in_spans) == pytest.approx(sdr(clean, whole), abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("Denoiser", [WGLDenoiser, OGSDenoiser])
def test_spans_agree_with_the_whole_and_with_any_n_jobs(rng, monkeypatch, Denoiser):
    clean = make_speech(30)
    noisy = clean + np.linspace(0.03, 0.1, len(clean)) * rng.standard_normal(len(clean))
    monkeypatch.setattr(_choice, "_SPAN_LENGTH", len(noisy))
    whole = Denoiser().fit_transform(noisy)
    monkeypatch.setattr(_choice, "_SPAN_LENGTH", 2**15)
    assert len(Denoiser()._fit_channels(*check_signals(noisy), None)[0].spans) > 3
    in_spans = Denoiser().fit_transform(noisy)
    assert sdr(whole, in_spans) > 50
    assert_array_equal(Denoiser(n_jobs=2).fit_transform(noisy), in_spans)


def test_verbose_counts_the_samples_of_all_signals(capsys):
    WGLDenoiser(verbose=1).fit_transform(add_noise([make_music(0.5), make_music(1)], 10))
    assert "24.0k/24.0k" in capsys.readouterr().err
