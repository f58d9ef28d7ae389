"""Each parameter of the declipper and of the inpainter pins only itself."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.model_selection import GridSearchCV

from sparsetf import DeclipEstimator, GaborTransform, InpaintEstimator, shrinkage
from sparsetf.datasets import make_music
from sparsetf.metrics import sdr
from sparsetf.solvers import Momentum

# Only the fallback restores this well.
WAVE = np.abs(np.sin(np.pi * np.arange(3000) / 150)) ** 1.5
MUSIC = 2.5 * signal.resample_poly(make_music(1.0, 4000), 4, 1)
CLIPPED = MUSIC.clip(-1, 1)
IN_FULL = {"alpha": 1e-3, "dictionary": GaborTransform(512), "neighborhood": (1, 3)}

# For each parameter, a value that the default comes to on these signals, and one that it does not.
DECLIPPING = {
    "quality": ("fast", "standard"),
    "mode": ("soft", "soft"),
    "clip_level": (0.7, 0.69),
    "alpha": (5e-4, 1e-2),
    "neighborhood": ((1, 3), (3, 3)),
    "dictionary": (None, GaborTransform(256)),
    "shrinkage": (shrinkage.wiener, "pew"),
    "formulation": ("analysis", "synthesis"),
    "alpha_start": (4, 1),
    "n_alphas": (250, 10),
    "momentum": (1 - 0.55 / 250**0.5, 0.8),
    "step": ("heavy-ball", "relaxed"),
    "max_iter": (250, 100),
    "tol": (0, 1e-4),
    "fallback": (True, True),
    "joint": (False, True),
    "n_jobs": (2, 2),
    "verbose": (1, 1),
}
INPAINTING = {
    "alpha": (3e-5, 1e-2),
    "neighborhood": ((1, 3), (3, 3)),
    "dictionary": (None, GaborTransform(256)),
    "shrinkage": (shrinkage.wiener, "pew"),
    "max_iter": (100, 30),
    "keep_clipping": (True, True),
    "joint": (False, True),
    "n_jobs": (2, 2),
    "verbose": (1, 1),
}


def declip(y, **parameters):
    return DeclipEstimator(**{"quality": "fast"} | parameters).fit_transform(y)


def test_no_parameter_is_left_out():
    assert DECLIPPING.keys() == DeclipEstimator().get_params().keys()
    assert INPAINTING.keys() == InpaintEstimator().get_params().keys()


@pytest.mark.parametrize("name", DECLIPPING)
def test_a_parameter_of_the_declipper_pins_only_itself(name):
    (same, other), y = DECLIPPING[name], WAVE.clip(max=0.7)
    if same is not None:
        assert_allclose(declip(y, **{name: same}), declip(y), atol=1e-4)
    assert sdr(WAVE, declip(y, **{name: other})) > sdr(WAVE, declip(y, fallback=False)) + 10


@pytest.mark.parametrize("name", INPAINTING)
def test_a_parameter_of_the_inpainter_pins_only_itself(name):
    same, other = INPAINTING[name]
    y = np.where(np.arange(len(WAVE)) % 17 == 5, np.nan, WAVE.clip(max=0.7))
    if same is not None:
        results = (InpaintEstimator(**given).fit_transform(y) for given in ({name: same}, {}))
        assert_array_equal(*results)
    assert InpaintEstimator(**{name: other}).fit_transform(y).max() == 0.7


def test_a_method_that_is_stated_in_full_gets_no_additions():
    y, plain = WAVE.clip(max=0.7), {"shrinkage": "wiener", "max_iter": 630, "fallback": False}
    assert_array_equal(
        declip(y, quality="standard", **IN_FULL), declip(y, quality="best", **IN_FULL, **plain)
    )
    assert sdr(WAVE, declip(y, **IN_FULL, fallback=True)) > sdr(WAVE, declip(y, **IN_FULL)) + 10
    rates = (0.8, Momentum(0.8))
    assert_array_equal(*(declip(y, **IN_FULL, momentum=rate) for rate in rates))


def test_a_dictionary_leaves_the_operators_to_quality():
    y, method = CLIPPED[:4000], {"dictionary": GaborTransform(256), "fallback": False}
    runs = [("wiener", 30), ("low-rank", 30), ("pew", 25)]
    each = [declip(y[:500], shrinkage=name, max_iter=n, **method) for name, n in runs]
    together = declip(y[:500], quality="standard", max_iter=30, **method)
    assert_allclose(together, np.mean(each, axis=0), atol=1e-6)


@pytest.mark.slow
@settings(max_examples=5)
@given(
    st.sampled_from([300, 3000]), st.sampled_from(["auto", 7, 64]), st.sampled_from(["auto", 45])
)
def test_handing_back_n_iter_changes_nothing(length, n_alphas, max_iter):
    y, model = WAVE[:length].clip(max=0.7), DeclipEstimator(n_alphas=n_alphas, max_iter=max_iter)
    restored = model.fit_transform(y)
    assert_array_equal(model.set_params(max_iter=model.n_iter_).fit_transform(y), restored)


def high_pass(x):
    return signal.lfilter(*signal.butter(1, 10, "high", fs=16000), x)


DAMAGED = {
    "none": MUSIC,
    "one side": MUSIC.clip(max=1),
    "blurred": signal.resample_poly(CLIPPED, 12, 11),
    "tilted": high_pass(CLIPPED),
    "stuck at the other rail": np.where(np.abs(MUSIC) > 1, -CLIPPED, MUSIC),
    "wrapped": (MUSIC + 1) % 2 - 1,
    "takes": np.concatenate([CLIPPED, 0.5 * CLIPPED]),
    "channels": np.array([[CLIPPED, 0.7 * MUSIC.clip(-1.3, 1.1)]]),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_handing_back_the_levels_changes_nothing(name):
    y, model = DAMAGED[name], DeclipEstimator(quality="fast", max_iter=10)
    restored = model.fit_transform(y)
    assert_array_equal(model.set_params(clip_level=model.clip_level_).fit_transform(y), restored)


@pytest.mark.parametrize("name", ["tilted", "stuck at the other rail", "wrapped"])
def test_a_given_level_leaves_the_other_tests_on(name):
    clean = high_pass(MUSIC) if name == "tilted" else MUSIC
    plain, told = (declip(y, clip_level=0.97, max_iter=60) for y in (CLIPPED, DAMAGED[name]))
    assert sdr(clean, told) > sdr(MUSIC, plain) - 0.5


def test_a_level_that_is_never_reached_changes_nothing():
    y = MUSIC[:4000].clip(max=1)
    assert_array_equal(*(declip(y, clip_level=(low, 0.9)) for low in (-9, -np.inf)))


def test_naming_the_rate_keeps_the_step():
    def result(momentum, **parameters):
        return declip(CLIPPED[:4000], momentum=momentum, max_iter=40, **parameters)

    assert_array_equal(result(0.9), result(Momentum(0.9, lookahead=0.1, stride=3)))
    assert_array_equal(result(0.9, step="relaxed"), result(Momentum(0.9)))
    assert_array_equal(result(0), result(Momentum(0)))
    assert_array_equal(*(result(m, formulation="synthesis") for m in (0.9, Momentum(0.9))))


@pytest.mark.parametrize("rate", [-0.5, 0.2, 0.5, 0.7, 0.75, 0.99])
def test_the_step_is_stable_at_any_rate(rate):
    assert sdr(MUSIC, declip(CLIPPED, momentum=rate, max_iter=100)) > sdr(MUSIC, CLIPPED) + 1


@pytest.mark.slow
def test_the_result_is_continuous_in_alpha(rng):
    # As alpha grows, sparsity does worse, and the spline takes over.
    y = MUSIC[:2000].clip(-1.3, 1.3)
    results = [declip(y, alpha=alpha, max_iter=20) for alpha in np.geomspace(0.03, 3, 100)]
    moves = np.linalg.norm(np.diff(results, axis=0), axis=1)
    assert moves.max() < 0.15 * moves.sum()


@pytest.mark.parametrize(("kind", "better"), [("tones", (1, 7)), ("clicks", (7, 1))])
@pytest.mark.parametrize("is_blind", [False, True])
def test_a_search_finds_the_neighborhood_that_suits_the_signal(kind, better, is_blind, rng):
    t = np.arange(4000)
    if kind == "tones":
        x = np.sin(np.outer(t, rng.uniform(0.1, 2, 5)) + rng.uniform(0, 6, 5)).sum(axis=1)
    else:
        since = t[:, None] - np.arange(150, 4000, 370.3)
        clicks = np.exp(-((since / 8) ** 2)) * np.cos(since * rng.uniform(0.3, 1.5, 11))
        x = clicks @ rng.uniform(2, 3, 11)
    y = x.clip(-1.8, 1.8)
    model = DeclipEstimator(quality="fast", dictionary=GaborTransform(128), max_iter=60)
    grid = {"alpha": [0.1, 0.3], "neighborhood": [(1, 7), (7, 1)]}
    search = GridSearchCV(model, grid, cv=[([0], [0])]).fit(y[None], None if is_blind else x[None])
    assert search.best_params_["neighborhood"] == better
