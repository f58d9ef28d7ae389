import numpy as np
import pytest
import pywt
from scipy.signal import resample

from sparsetf import (
    GaborTransform,
    IdentityTransform,
    MDCTTransform,
    Neighborhood,
    OGSDenoiser,
    UndecimatedWaveletTransform,
    UnionTransform,
    WaveletTransform,
    WGLDenoiser,
)
from sparsetf.datasets import add_noise, make_music, make_speech
from sparsetf.metrics import sdr
from sparsetf.shrinkage import ogs, wgl
from tests.operator_names import OPERATORS

both = pytest.mark.parametrize("Denoiser", [WGLDenoiser, OGSDenoiser])

GABOR, STD = GaborTransform(256), 0.1
DEVIATION = STD * np.sqrt(0.5)  # in a coefficient of a frame with four hops to a window
CLEAN = make_speech(1)
NOISY = CLEAN + STD * np.random.default_rng(0).standard_normal(len(CLEAN))
PAPER = {"dictionary": GABOR, "noise": STD, "neighborhood": (2, 3), "wiener": False}


def gain(denoiser, clean, noisy):
    return sdr(clean, denoiser.fit_transform(noisy)) - sdr(clean, noisy)


def synthesis(c):
    return GABOR.synthesis(c, len(NOISY))


@pytest.mark.parametrize("wiener", [False, "plain", "persistent"])
@pytest.mark.parametrize(
    ("denoiser", "operator"),
    [(WGLDenoiser(alpha=1.1, shrinkage="wgl"), wgl), (OGSDenoiser(alpha=0.4), ogs)],
)
def test_one_step_is_the_papers(denoiser, operator, wiener):
    c = GABOR.analysis(NOISY)
    expected = operator(c, denoiser.alpha * DEVIATION, (2, 3))
    if wiener:
        energy = np.abs(expected) ** 2
        energy = energy if wiener == "plain" else Neighborhood.box(2, 3).average(energy)
        expected = c * energy / (energy + DEVIATION**2)
    denoised = denoiser.set_params(**PAPER | {"wiener": wiener}).fit_transform(NOISY)
    np.testing.assert_allclose(denoised, synthesis(expected), atol=1e-10)


def test_iterating_with_no_momentum_is_ista():
    c = GABOR.analysis(NOISY)
    for _ in range(4):
        c = wgl(c + GABOR.analysis(NOISY - synthesis(c)), DEVIATION, (2, 3))
    denoiser = WGLDenoiser(alpha=1, shrinkage="wgl", max_iter=4, momentum=0, **PAPER)
    np.testing.assert_allclose(denoiser.fit_transform(NOISY), synthesis(c), atol=1e-10)


def test_outer_iterations_solve_the_signal_domain_problem():
    y = NOISY[:2000]
    c = GABOR.analysis(y)
    for _ in range(400):
        c = ogs(c + GABOR.analysis(y - GABOR.synthesis(c, len(y))), 0.4 * DEVIATION, (2, 3))
    one, many = (
        OGSDenoiser(alpha=0.4, max_outer_iter=n, **PAPER).fit_transform(y) for n in (1, 100)
    )
    assert sdr(GABOR.synthesis(c, len(y)), many) > 50 > sdr(many, one)


@pytest.mark.parametrize("residual", [0.01, 0.2])
def test_ogs_leaves_the_stated_share_of_noise(rng, residual):
    denoiser = OGSDenoiser(residual_noise=residual, dictionary=IdentityTransform(), wiener=False)
    left = denoiser.fit_transform(3 * rng.standard_normal(300_000))
    assert left.std() == pytest.approx(3 * residual, rel=0.15)


@both
@pytest.mark.parametrize("make", [make_speech, make_music])
@pytest.mark.parametrize("sample_rate", [8000, 96_000])
def test_defaults_help_and_do_no_harm_at_any_rate(Denoiser, make, sample_rate):
    clean = make(2, sample_rate)
    assert gain(Denoiser(), clean, add_noise(clean, 10)) > 6
    assert sdr(clean, Denoiser().fit_transform(clean)) > 30


@both
@pytest.mark.parametrize("n_repeats", [1, 30])
def test_defaults_suit_an_electrocardiogram(rng, Denoiser, n_repeats):
    beats = pywt.data.ecg().astype(float)
    clean = np.concatenate([resample(beats, rng.integers(900, 1200)) for _ in range(n_repeats)])
    assert gain(Denoiser(), clean, add_noise(clean, 10)) > 5
    assert sdr(clean, Denoiser().fit_transform(clean)) > 25


@both
@pytest.mark.parametrize(
    "dictionary",
    [
        MDCTTransform(512),
        WaveletTransform(),
        UndecimatedWaveletTransform(),
        UnionTransform([GABOR, MDCTTransform(1024)]),
    ],
)
@pytest.mark.parametrize("wiener", [True, "persistent"])
def test_any_dictionary_denoises(Denoiser, dictionary, wiener):
    assert gain(Denoiser(dictionary=dictionary, wiener=wiener), CLEAN, NOISY) > 3


@pytest.mark.parametrize("shrinkage", ["lasso", "wgl", "ew", "pew", "hard", "block", "ogs"])
def test_the_automatic_threshold_is_near_the_best(shrinkage):
    denoiser = WGLDenoiser(shrinkage=shrinkage, dictionary=GaborTransform(512))
    automatic, alpha = gain(denoiser, CLEAN, NOISY), denoiser.alpha_[0, 0]
    others = [gain(denoiser.set_params(alpha=k * alpha), CLEAN, NOISY) for k in (0.5, 0.8, 1.25)]
    assert automatic > max(others) - 0.5


@pytest.mark.slow
@pytest.mark.parametrize("shrinkage", OPERATORS)
def test_every_operator_denoises(shrinkage):
    assert gain(WGLDenoiser(shrinkage=shrinkage), CLEAN, NOISY) > 0


def test_an_operator_of_the_users_is_treated_as_a_named_one():
    def own(c, alpha, neighborhood):
        return c * np.maximum(1 - alpha / np.sqrt(neighborhood.average(np.abs(c) ** 2)), 0)

    ours, theirs = (
        WGLDenoiser(shrinkage=s, dictionary=GABOR).fit_transform(NOISY) for s in ("wgl", own)
    )
    np.testing.assert_allclose(theirs, ours, atol=1e-10)


def test_the_results_of_a_list_are_averaged():
    members = [GABOR, MDCTTransform(1024)]
    each = [WGLDenoiser(dictionary=d, wiener=False).fit_transform(NOISY) for d in members]
    averaged = WGLDenoiser(dictionary=members, wiener=False).fit_transform(NOISY)
    np.testing.assert_allclose(averaged, np.mean(each, axis=0), atol=1e-12)


@both
@pytest.mark.parametrize("limit", [0, 6, 15])
def test_attenuation_is_limited(rng, Denoiser, limit):
    noise = rng.standard_normal(20_000)
    left = Denoiser(max_attenuation=limit).fit_transform(noise)
    assert limit - 1 < round(20 * np.log10(noise.std() / left.std()), 4) <= limit


@both
def test_no_noise_changes_nothing(Denoiser):
    np.testing.assert_array_equal(Denoiser(noise=0).fit_transform(NOISY), NOISY)


@pytest.mark.parametrize(
    ("denoiser", "message"),
    [
        (WGLDenoiser(alpha=-1), "alpha"),
        (WGLDenoiser(alpha=[1, 2]), "each of the 3 dictionaries"),
        (WGLDenoiser(offset="mean"), "offset"),
        (WGLDenoiser(neighborhood="wide"), "neighborhood"),
        (WGLDenoiser(dictionary=1024), "dictionary"),
        (WGLDenoiser(shrinkage="soft"), "shrinkage"),
        (WGLDenoiser(noise="pink"), "noise"),
        (WGLDenoiser(noise=None), "noise"),
        (WGLDenoiser(noise=-0.1), "noise"),
        (WGLDenoiser(noise=[0.1]), "noise clip"),
        (WGLDenoiser(noise=[0.1, np.nan]), "noise contains NaN"),
        (WGLDenoiser(wiener="yes"), "wiener"),
        (WGLDenoiser(max_attenuation=-20), "max_attenuation"),
        (WGLDenoiser(max_iter=0), "max_iter"),
        (WGLDenoiser(momentum=1), "momentum"),
        (OGSDenoiser(residual_noise=0), "residual_noise"),
        (OGSDenoiser(max_outer_iter=0), "max_outer_iter"),
        (OGSDenoiser(neighborhood=Neighborhood.parent_child()), "parent-child"),
    ],
)
def test_refuses_bad_parameters(denoiser, message):
    with pytest.raises(ValueError, match=message):
        denoiser.fit(NOISY)
