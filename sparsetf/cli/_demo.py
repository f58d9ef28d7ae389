"""A short tour of the estimators on generated data. Every figure is measured as it runs."""

import time

import numpy as np
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV

from sparsetf._validation import Array
from sparsetf.datasets import add_noise, clip, make_music, make_speech
from sparsetf.dictionaries import GaborTransform
from sparsetf.linear_model import LatentGroupLasso, MultiBPRegressor
from sparsetf.metrics import sdr
from sparsetf.model_selection import segment
from sparsetf.restoration import DeclipEstimator, OGSDenoiser, WGLDenoiser

_N_TRAIN, _N_TEST, _N_FEATURES = 60, 500, 200


def run_demo() -> int:
    """Print the tour, and return the exit status."""
    started = time.perf_counter()
    _say("sparsetf on generated data. The first run compiles its kernels; later ones are quick.")
    # Single precision throughout, so that each kernel is compiled once.
    _denoise(make_speech(3).astype(np.float32))
    _declip(make_music(2).astype(np.float32))
    _tune(make_speech(4, random_state=1).astype(np.float32))
    _regress(np.random.default_rng(0))
    _say(f"\nDone in {time.perf_counter() - started:.0f} s. On your own files:")
    _say("  sparsetf denoise noisy.wav -o clean.wav\n  sparsetf declip clipped.wav -o whole.wav")
    return 0


def _denoise(clean: Array) -> None:
    _say("\nDenoising speech-like sound, told nothing about the noise (SDR)")
    noisy = add_noise(clean, snr=5)
    for denoiser in (WGLDenoiser(), OGSDenoiser()):
        _say_gain(type(denoiser).__name__, clean, noisy, denoiser.fit_transform(noisy))


def _declip(clean: Array) -> None:
    clipped = clip(clean, sdr=10)
    _say(f"\nDeclipping a melody with {np.mean(clipped != clean):.0%} of its samples lost (SDR)")
    _say_gain("DeclipEstimator", clean, clipped, DeclipEstimator().fit_transform(clipped))


def _tune(clean: Array) -> None:
    # The default's further stages would leave the neighborhood little to add.
    _say("\nTuning plain WGL (one frame, no Wiener filter) from the noisy signal alone (SDR)")
    noisy = add_noise(clean, snr=5)
    plain = WGLDenoiser(shrinkage="wgl", dictionary=GaborTransform(512), wiener=False)
    for kind, neighborhoods in {"alone": [(1, 1)], "social": [(1, 5), (3, 3)]}.items():
        grid = {"alpha": [0.7, 1.0, 1.4, 2.0], "neighborhood": neighborhoods}
        search = GridSearchCV(plain, grid, cv=2, error_score="raise").fit(segment(noisy, 2))
        name = "{}: alpha={alpha}, neighborhood={neighborhood}".format(kind, **search.best_params_)
        _say_gain(name, clean, noisy, search.transform(noisy))


def _regress(rng: np.random.Generator) -> None:
    _say(f"\nRegression with {_N_TRAIN} samples of {_N_FEATURES} features (R^2 on new samples)")
    X = rng.standard_normal((_N_TRAIN + _N_TEST, _N_FEATURES))
    shared, runs = np.zeros((_N_FEATURES, 8)), np.zeros(_N_FEATURES)
    shared[::14] = rng.standard_normal((15, 8))
    runs[20:30], runs[120:130] = rng.standard_normal((2, 10))
    for name, model, coef in (
        ("MultiBPRegressor, 8 tasks that share features", MultiBPRegressor(), shared),
        ("LatentGroupLasso, features in runs", LatentGroupLasso(neighborhood=5), runs),
    ):
        y = X @ coef + 0.5 * rng.standard_normal((len(X), *coef.shape[1:]))
        plain, structured = (
            GridSearchCV(regressor, {"alpha": [1, 0.3, 0.1]}, cv=3, error_score="raise")
            .fit(X[:_N_TRAIN], y[:_N_TRAIN])
            .score(X[_N_TRAIN:], y[_N_TRAIN:])
            for regressor in (Lasso(), model)
        )
        _say(f"  {name:<46}{structured:5.2f}, where the Lasso has {plain:.2f}")


def _say_gain(name: str, clean: Array, damaged: Array, restored: Array) -> None:
    before, after = sdr(clean, damaged), sdr(clean, restored)
    _say(f"  {name:<46}{before:5.1f} dB -> {after:4.1f} dB  ({after - before:+.1f} dB)")


def _say(line: str) -> None:
    print(line, flush=True)
