import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sparsetf import IdentityTransform, LayerDecomposer, MDCTTransform
from sparsetf.datasets import add_noise
from sparsetf.metrics import sdr
from tests.operator_names import OPERATORS


def mixture(length, noise=0.0):
    rng = np.random.default_rng(0)
    t = np.arange(length)
    tonal = np.sin(np.pi * t / length) * sum(np.sin(0.11 * k * t) / k for k in (1, 2, 3))
    transient = 2 * np.exp(-((t - 1500) % 5000) / 25) * rng.standard_normal(length)
    return tonal, transient, tonal + transient + noise * rng.standard_normal(length)


# The longer one takes two spans.
@pytest.mark.parametrize("length", [30_000, pytest.param(300_000, marks=pytest.mark.slow)])
def test_each_layer_is_recovered(length):
    tonal, transient, x = mixture(length, noise=0.01)
    layers = LayerDecomposer().fit(x).decompose(x)
    assert sdr(tonal, layers[0]) > 35
    assert sdr(transient, layers[1]) > 22
    assert layers[2].std() == pytest.approx(0.01, rel=0.15)
    assert_allclose(sum(layers), x, atol=1e-14)


def test_the_noisy_decay_of_a_drum_is_not_tonal(rng):
    t = np.arange(60_000)
    tonal = sum(np.sin(0.07 * k * t) / k for k in range(1, 6))
    drums = np.exp(-(t % 12_000) / 4000) * rng.standard_normal(len(t))
    layers = LayerDecomposer(noise=0).fit(tonal + drums).decompose(tonal + drums)
    assert sdr(tonal, layers[0]) > sdr(tonal, tonal + drums) + 9
    assert sdr(drums, layers[1]) > 9


def test_the_window_follows_the_length_of_the_notes_in_all_channels(rng):
    short, long = (np.sin(rng.uniform(0.2, 2, 2**16 // n).repeat(n).cumsum()) for n in (256, 8192))
    signals = [short, long, np.array([long, 1e-6 * (short + long)]), np.array([short + long, long])]
    found = LayerDecomposer(max_iter=1, noise=0).fit([np.atleast_2d(x) for x in signals])
    of_short, of_long, *of_both = (windows[0, 0] for windows in found.window_lengths_)
    assert of_short <= 512
    assert of_long >= 4096
    assert of_both[0] == of_both[1] < of_long


def test_the_residual_takes_the_noise_and_leaves_the_signal():
    t = np.arange(4000)
    signals = np.array([np.sin(t / 40) ** 20, np.sin(t**2 / 9000), t // 700 % 2, mixture(4000)[2]])
    for snr in (5, 20, 90):
        noisy = add_noise(signals, snr)
        denoised = noisy - LayerDecomposer(layer="residual").fit_transform(noisy)
        assert min(map(sdr, signals, denoised)) > min(snr, 30)


@pytest.mark.filterwarnings("ignore::sparsetf.exceptions.RestorationWarning")
def test_by_default_dropping_the_residual_keeps_steps_sharp(rng):
    steps = rng.standard_normal(16).repeat(250)
    noisy = add_noise(steps, 10)
    denoised = noisy - LayerDecomposer(layer="residual").fit_transform(noisy)
    assert sdr(steps, denoised) > 23
    direct = noisy - LayerDecomposer(layer="residual", refine=False).fit_transform(noisy)
    assert sdr(steps, denoised) > sdr(steps, direct) + 3


def test_clicks_between_long_notes_stay_out_of_the_residual():
    t = np.arange(40_000)
    tones = np.hanning(len(t)) * sum(np.sin(0.063 * k * t) / k for k in (1, 2, 3, 4))
    clicks = 6.0 * (t % 10_000 == 5000)
    transient = LayerDecomposer(layer="transient").fit_transform(add_noise(tones + clicks, 15))
    assert_allclose(transient[clicks > 0], 6, rtol=0.15)


@given(st.integers(1, 3000), st.sampled_from([np.float32, np.float64]), st.integers(-25, 25))
def test_layers_add_up_to_the_signal(length, dtype, exponent):
    x = (10.0**exponent * np.random.default_rng(length).standard_cauchy(length)).astype(dtype)
    layers = LayerDecomposer(max_iter=4).fit(x).decompose(x)
    assert {layer.dtype for layer in layers} == {x.dtype}
    assert_allclose(sum(layers), x, atol=4 * np.finfo(dtype).eps * np.abs(x).max())


def test_constant_thresholds_solve_the_convex_problem(rng):
    x = np.sin(0.8 * np.arange(48)) + 4 * (rng.random(48) < 0.1)
    mdct = MDCTTransform(16)
    decomposer = LayerDecomposer(
        alpha=(1.0, 2.0),
        noise=0.5,
        tonal_dictionary=mdct,
        transient_dictionary=IdentityTransform(),
        tonal_shrinkage="lasso",
        transient_shrinkage="lasso",
        schedule="constant",
        max_iter=500,
    )
    atoms = mdct.analysis(np.eye(48)).reshape(48, -1)
    c, clicks = cp.Variable(atoms.shape[1]), cp.Variable(48)
    residual = x - atoms @ c - clicks
    cost = cp.sum_squares(residual) / 2 + 0.5 * cp.norm1(c) + cp.norm1(clicks)
    cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    _, transient, left = decomposer.fit(x).decompose(x)
    assert_allclose(transient, clicks.value, atol=1e-5)
    assert_allclose(left, residual.value, atol=1e-5)


def test_transform_gives_the_chosen_layer_in_the_form_of_the_input(rng):
    X = rng.standard_cauchy((2, 500))
    decomposer = LayerDecomposer().fit(X)
    for name, layer in zip(
        ["tonal", "transient", "residual"], decomposer.decompose(X), strict=True
    ):
        assert_array_equal(decomposer.set_params(layer=name).transform(X), layer)
    ragged = decomposer.decompose([X[0], X[1, :90]])
    assert [[len(row) for row in layer] for layer in ragged] == 3 * [[500, 90]]


@pytest.mark.parametrize("name", OPERATORS)
def test_any_operator_can_take_the_transients(name):
    tonal, _, x = mixture(4000)
    decomposer = LayerDecomposer(transient_shrinkage=name, max_iter=8, noise=0.01)
    assert decomposer.fit(x).score(x, tonal) > 0


def test_blind_score_prefers_the_right_windows():
    x = mixture(20_000)[2]
    swapped = LayerDecomposer().set_params(
        tonal_dictionary__window_length=256, transient_dictionary__window_length=4096
    )
    assert LayerDecomposer().fit(x).score(x) > 0 > swapped.fit(x).score(x)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"layer": "drums"}, "layer must be one of"),
        ({"alpha": (1, 2, 3)}, "alpha must be"),
        ({"alpha": 0}, "alpha must be"),
        ({"noise": "fit"}, "noise, unless 'auto', must be"),
        ({"transient_dictionary": 256}, "transient_dictionary must be"),
        ({"tonal_shrinkage": "soft"}, "shrinkage must be one of"),
        ({"refine": "yes"}, "refine"),
        ({"max_iter": 0}, "max_iter"),
    ],
)
def test_invalid_parameters_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        LayerDecomposer(**params).fit(np.ones(100))
