"""SocialLasso against LassoCV, Tikhonov's method and PyLops' FISTA; at scale; and on spectra."""

import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pylops
import soundfile
from _tables import main
from _timing import timed
from scipy.fft import dct
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import LinearOperator
from sklearn.cross_decomposition import PLSRegression
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict

from sparsetf import SocialLasso, WaveletTransform
from sparsetf.datasets import add_noise
from sparsetf.metrics import sdr

LENGTH, SNR = 1024, 30
EYE = np.eye(LENGTH)
# Atoms are columns.
BASES = WaveletTransform("sym4", 6).analysis(EYE)[:, 0], dct(EYE, norm="ortho")
blur = partial(gaussian_filter1d, sigma=3)


def excerpts(data: Path) -> Iterator[np.ndarray]:
    """A stretch from a third of the way into each measurement, and around each sound's peak."""
    for path in sorted(data.glob("signals/*.npy")):
        x = np.atleast_2d(np.load(path))[0].astype(float)
        yield x[(len(x) - LENGTH) // 3 :][:LENGTH]
    for folder in ("speech", "sqam"):
        for path in sorted(data.glob(f"{folder}/*.flac"))[-2:]:
            x, _ = soundfile.read(path)
            yield x[np.argmax(np.abs(x[LENGTH // 2 : -LENGTH])) :][:LENGTH]


# Each method returns its estimates, of which the best counts, and how many runs they took.
def social_lasso(X: np.ndarray, y: np.ndarray) -> tuple[list[np.ndarray], int]:
    return [SocialLasso(fit_intercept=False).fit(X, y).coef_], 1


def lasso_cv(X: np.ndarray, y: np.ndarray) -> tuple[list[np.ndarray], int]:
    lasso = LassoCV(alphas=30, cv=KFold(3, shuffle=True, random_state=0), fit_intercept=False)
    return [basis @ lasso.fit(X @ basis, y).coef_ for basis in BASES], 1


def tikhonov(X: np.ndarray, y: np.ndarray) -> tuple[list[np.ndarray], int]:
    gram, back = X.T @ X, X.T @ y
    penalties = EYE, np.diff(EYE) @ np.diff(EYE).T
    weights = gram.trace() / LENGTH * np.geomspace(1e-3, 10, 9)
    return [np.linalg.solve(gram + w * p, back) for w in weights for p in penalties], 18


def fista(X: np.ndarray, y: np.ndarray) -> tuple[list[np.ndarray], int]:
    estimates = []
    for basis in BASES:
        operator = pylops.MatrixMult(X @ basis)
        step = 0.99 / abs((operator.H @ operator).eigs(1, symmetric=True, tol=1e-3)[0])
        for eps in np.abs(operator.H @ y).max() * np.geomspace(3e-4, 3e-2, 5):
            coef = pylops.optimization.sparsity.fista(operator, y, niter=150, eps=eps, alpha=step)
            estimates.append(basis @ coef[0])
    return estimates, len(estimates)


def inverse_recovery(data: Path) -> Iterator[list[object]]:
    yield ["problem", "method", "SDR", "least lead", "time"]
    signals = [x - x.mean() for x in excerpts(data)]
    problems = {
        "sensing": np.random.default_rng(1).standard_normal((LENGTH // 4, LENGTH)),
        "blur": blur(EYE),
    }
    methods = {"SocialLasso": social_lasso, "LassoCV": lasso_cv, "Tikhonov": tikhonov}
    social_lasso(EYE[::4], signals[0][::4])  # compiles
    for problem, X in problems.items():
        ours = None
        for name, method in (methods | {"FISTA": fista}).items():
            scores, seconds = [], 0.0
            for seed, x in enumerate(signals):
                y = add_noise(X @ x, SNR, random_state=seed)
                (estimates, n_runs), elapsed = timed(partial(method, X, y))
                scores.append(max(sdr(x, estimate) for estimate in estimates))
                seconds += elapsed / n_runs
            ours = ours or (np.array(scores), seconds)
            lead = "" if method is social_lasso else f"{min(ours[0] - scores):.1f}"
            yield [problem, name, f"{np.mean(scores):.1f}", lead, f"{seconds / ours[1]:.2f}"]


def inverse_scale(data: Path) -> Iterator[list[object]]:
    yield ["samples", "SDR, blurred", "restored", "seconds", "MB allocated"]
    ecg = np.atleast_2d(np.load(data / "signals/ecg.npy"))[0].astype(float)
    model = SocialLasso(fit_intercept=False)
    for length in (10_000, 1_000_000):
        x = np.resize(ecg - ecg.mean(), length)
        X = LinearOperator((length, length), blur, blur, dtype=float)
        y = add_noise(blur(x), SNR)
        tracemalloc.start()
        _, seconds = timed(partial(model.fit, X, y))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        scores = (f"{sdr(x, estimate):.1f}" for estimate in (y, model.coef_))
        yield [f"{length:,}", *scores, f"{seconds:.0f}", f"{peak / 1e6:.0f}"]
        chosen = model.alpha_ / 100, model.neighborhood_, model.dictionary_  # 100 times as long
        model = SocialLasso(*chosen, fit_intercept=False)


def inverse_meats(data: Path) -> Iterator[list[object]]:
    yield ["method", "water", "fat", "protein"]
    meats = np.load(data / "regression/meats.npz")
    X, Y, folds = meats["X"].astype(float), meats["Y"], KFold(5, shuffle=True, random_state=0)
    models = {
        "SocialLasso": SocialLasso(),
        "PLS": GridSearchCV(PLSRegression(), {"n_components": range(2, 30, 2)}),
        "ridge": RidgeCV(np.geomspace(1e-10, 10, 45), alpha_per_target=True),
    }
    for name, model in models.items():
        errors = np.sqrt(np.mean((cross_val_predict(model, X, Y, cv=folds) - Y) ** 2, axis=0))
        yield [name, *(f"{error:.2f}" for error in errors)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)
    main(inverse_recovery, inverse_scale, inverse_meats)
