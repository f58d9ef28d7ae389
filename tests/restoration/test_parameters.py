"""A parameter pins only itself, so that what a search tunes is what the default runs."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from sparsetf import GaborTransform, LayerDecomposer, Neighborhood, OGSDenoiser, WGLDenoiser
from sparsetf.datasets import add_noise, make_speech
from sparsetf.metrics import sdr
from sparsetf.shrinkage import pew

pytestmark = pytest.mark.filterwarnings("ignore::sparsetf.exceptions.RestorationWarning")
both = pytest.mark.parametrize("Denoiser", [WGLDenoiser, OGSDenoiser])

# One for each branch: Gabor frames alone, the blend, and the symlets alone. All lie far from zero.
SIGNALS = {
    "speech": make_speech(0.5) + 5,
    "steps": pywt.data.demo_signal("Blocks", 1024) + 30,
    "short": pywt.data.ecg()[:256] + 1000.0,
}
OF_ANY = {"joint": False, "n_jobs": 2, "verbose": 1}
OF_DENOISERS = OF_ANY | {
    "hum": False,
    "noise": lambda fitted: fitted.noise_std_[0],
    "random_state": 1,
    "sample_rate": 16_000,
    "wiener": np.True_,
}
# For every parameter, the default said another way or a value next to it. A function reads it off
# the default's fit. Those with None have no such value, and tests of their own below.
NEARLY_DEFAULT = {
    WGLDenoiser: OF_DENOISERS
    | dict.fromkeys(["dictionary", "neighborhood", "max_attenuation"])
    | {
        "alpha": lambda fitted: 1.001 * fitted.alpha_.mean(),
        "offset": lambda fitted: fitted.offset_[0] + 1e-3,
        "max_iter": lambda fitted: fitted.n_iter_,
        "momentum": 0.5,
        "shrinkage": lambda _: pew,
    },
    OGSDenoiser: OF_DENOISERS
    | dict.fromkeys(["dictionary", "neighborhood", "max_attenuation"])
    | {
        "alpha": lambda fitted: 1.001 * fitted.alpha_.mean(),
        "offset": lambda fitted: fitted.offset_[0] + 1e-3,
        "max_iter": lambda fitted: fitted.n_iter_ + 1,
        "max_outer_iter": np.int64(1),
        "residual_noise": 0.0501,
    },
    LayerDecomposer: OF_ANY
    | dict.fromkeys(["tonal_dictionary", "transient_dictionary"])
    | {
        "alpha": (1.401, 1.401),
        "layer": np.str_("tonal"),
        "max_iter": 31,
        "noise": lambda fitted: fitted.noise_std_[0],
        "refine": True,
        "schedule": np.str_("falling"),
        "tonal_neighborhood": Neighborhood.box(1, 7),
        "transient_neighborhood": np.ones((7, 3)),
        "tonal_shrinkage": lambda _: pew,
        "transient_shrinkage": lambda _: pew,
    },
}


def quality(estimator, x, y):
    """Of a decomposer, that of the layers without the residual."""
    if isinstance(estimator, LayerDecomposer):
        return sdr(x - x.mean(), sum(estimator.fit(y).decompose(y)[:2]) - x.mean())
    return sdr(x - x.mean(), estimator.fit_transform(y) - x.mean())


def noisy(name, seed=0):
    x = SIGNALS[name]
    return x, x + 0.3 * x.std() * np.random.default_rng(seed).standard_normal(len(x))


@pytest.mark.parametrize("Estimator", NEARLY_DEFAULT)
@pytest.mark.parametrize("name", SIGNALS)
@settings(max_examples=2)
@given(seed=st.integers(0, 100))
def test_naming_any_parameter_changes_nothing_else(Estimator, name, seed):
    assert NEARLY_DEFAULT[Estimator].keys() == Estimator().get_params().keys()
    (x, y), default = noisy(name, seed), Estimator()
    usual = quality(default, x, y)
    for parameter, value in NEARLY_DEFAULT[Estimator].items():
        if value is not None:
            named = Estimator(**{parameter: value(default) if callable(value) else value})
            assert quality(named, x, y) == pytest.approx(usual, abs=0.2), parameter


@both
@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.parametrize(
    "given",
    [{}, {"neighborhood": (1, 5)}, {"dictionary": [GaborTransform(64), GaborTransform(16, 8)]}],
)
def test_its_own_fitted_values_change_nothing(Denoiser, name, given):
    _, y = noisy(name)
    fitted = Denoiser(**given).fit(y)
    own = {"alpha": fitted.alpha_, "max_iter": fitted.n_iter_, "offset": fitted.offset_[0]}
    assert_allclose(Denoiser(**given, **own).fit_transform(y), fitted.transform(y), rtol=1e-6)


@both
@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.parametrize(
    "change", [{"alpha": 3}, {"neighborhood": (3, 9)}, {"wiener": False}, {"max_attenuation": 6}]
)
def test_every_branch_obeys(Denoiser, name, change):
    _, y = noisy(name)
    default, changed = Denoiser(), Denoiser(**change)
    assert sdr(y - default.fit_transform(y), y - changed.fit_transform(y)) < 40
    assert_array_equal(changed.window_lengths_, default.window_lengths_)
    assert_array_equal(changed.wavelet_alpha_ > 0, default.wavelet_alpha_ > 0)
    assert (changed.offset_, changed.noise_std_) == (default.offset_, default.noise_std_)


@pytest.mark.parametrize("name", SIGNALS)
def test_every_branch_calls_a_users_operator_with_the_reported_thresholds(name):
    seen = set()

    def spy(c, alpha, neighborhood):
        seen.add((alpha, neighborhood))
        return pew(c, alpha, neighborhood)

    _, y = noisy(name)
    denoiser = WGLDenoiser(alpha=1.234, neighborhood=(1, 5), shrinkage=spy).fit(y)
    denoiser.transform(y)
    ran = [
        *denoiser.alpha_[denoiser.window_lengths_ > 0],
        *filter(None, denoiser.wavelet_alpha_[0]),
    ]
    assert {(alpha, Neighborhood.box(1, 5)) for alpha in ran} <= seen


@both
def test_the_result_is_continuous_in_alpha(Denoiser):
    x, y = noisy("steps")
    alphas = Denoiser().fit(y).alpha_.mean() * np.linspace(0.9, 1.1, 11)
    assert np.abs(np.diff([quality(Denoiser(alpha=alpha), x, y) for alpha in alphas])).max() < 0.25


@both
@pytest.mark.parametrize("given", [{}, {"alpha": 1}, {"noise": 0.1}])
def test_a_given_dictionary_keeps_an_offset_out_of_its_frames(Denoiser, given):
    _, y = noisy("speech")
    denoiser = Denoiser(dictionary=GaborTransform(256), **given)
    assert_allclose(denoiser.fit_transform(y + 100) - 100, denoiser.fit_transform(y), atol=1e-4)


@both
@pytest.mark.parametrize("given", [{"alpha": 5}, {"wiener": False, "alpha": 5}, {}])
def test_the_floor_is_there_where_the_noise_is_estimated(Denoiser, given, rng):
    y, gabor = rng.standard_normal(8000), GaborTransform(256)
    for noise, limit in (("auto", 25), (1.0, None)):
        left = [
            Denoiser(dictionary=gabor, noise=noise, max_attenuation=value, **given).fit_transform(y)
            for value in ("auto", limit)
        ]
        assert_array_equal(*left)


@pytest.mark.parametrize("layer", ["tonal", "transient"])
def test_one_given_window_leaves_the_layers_their_denoiser(layer):
    x, y = noisy("steps")
    given = LayerDecomposer(**{f"{layer}_dictionary": GaborTransform(64)})
    assert quality(given, x, y) > quality(LayerDecomposer(), x, y) - 0.5


@pytest.mark.parametrize(
    ("Denoiser", "alphas"), [(WGLDenoiser, [0.3, 1.2]), (OGSDenoiser, [0.1, 0.4])]
)
@pytest.mark.parametrize("is_blind", [False, True])
def test_a_search_finds_long_neighborhoods_for_tones_and_tall_ones_for_clicks(
    Denoiser, alphas, is_blind, rng
):
    t = np.arange(12_000)
    tones = np.sin(np.outer(rng.uniform(0.1, 3, 12), t)).sum(axis=0)
    clicks = (t % 1000 == 500) * rng.choice([-1.0, 1.0], len(t))
    grid = {"alpha": alphas, "neighborhood": [(1, 9), (9, 1)]}
    for x, best in ((tones, (1, 9)), (clicks, (9, 1))):
        search = GridSearchCV(Denoiser(dictionary=GaborTransform(256)), grid, cv=[([0], [0])])
        search.fit([add_noise(x, 0)], None if is_blind else [x])
        assert search.best_params_ == {"alpha": alphas[1], "neighborhood": best}
