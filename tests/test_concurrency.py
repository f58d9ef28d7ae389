"""Estimators shared between threads, and an install that cannot be written to."""

import os
import pickle
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from sklearn.base import clone

import sparsetf
from sparsetf.datasets import add_noise, clip, make_music

SIGNALS = [make_music(0.3 + 0.05 * i, random_state=i).astype(np.float32) for i in range(6)]
NOISY = add_noise(SIGNALS, 10)


def in_threads(function, items):
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(function, items))


@pytest.fixture(autouse=True)
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.parametrize(
    ("estimator", "signals"),
    [
        (sparsetf.WGLDenoiser(n_jobs=2), NOISY),
        (sparsetf.OGSDenoiser(), NOISY),
        (sparsetf.LayerDecomposer(max_iter=5), NOISY),
        (sparsetf.DeclipEstimator(quality="fast", max_iter=10), clip(SIGNALS, 10)),
    ],
)
@pytest.mark.slow
def test_one_fitted_estimator_serves_several_threads(estimator, signals):
    state = pickle.dumps(estimator.fit(signals[0]))
    for method in (estimator.transform, estimator.score):
        for together, x in zip(in_threads(method, signals), signals, strict=True):
            assert_array_equal(together, method(x))
    assert pickle.dumps(estimator) == state


@pytest.mark.parametrize(
    "model", [sparsetf.MultiBPRegressor(0.1), sparsetf.LatentGroupLasso(0.1, neighborhood=3)]
)
def test_regressors_fit_in_several_threads(model, rng):
    X, targets = rng.standard_normal((40, 60)), rng.standard_normal((6, 40, 2))

    def fit(y):
        return clone(model).fit(X, y).coef_

    assert_array_equal(in_threads(fit, targets), list(map(fit, targets)))


def test_parallel_blocks_leave_the_warning_filters_alone():
    seen = []

    def shrink(c, alpha, neighborhood):
        seen.append(warnings.filters)
        return c

    sparsetf.WGLDenoiser(shrinkage=shrink, n_jobs=2).fit_transform(NOISY[0])
    assert {id(filters) for filters in seen} == {id(warnings.filters)}


@pytest.mark.slow
def test_processes_give_what_threads_do():
    denoise = sparsetf.WGLDenoiser(n_jobs=2).fit_transform
    with parallel_config(backend="loky"):
        restored = denoise(NOISY)
    assert_array_equal(np.concatenate(restored), np.concatenate(denoise(NOISY)))


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache(tmp_path):
    package = tmp_path / "sparsetf"
    source = Path(sparsetf.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Files in the way of the folders stop root too, as permissions would not.
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    (home := tmp_path / "home").touch()
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(home))
    environment.pop("NUMBA_CACHE_DIR", None)
    code = "import sparsetf.cli; assert sparsetf.cli.main(['demo']) == 0; print(sparsetf.__file__)"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert Path(printed.decode().splitlines()[-1]).parent.samefile(package)
    assert not list(tmp_path.rglob("*.nbc"))
