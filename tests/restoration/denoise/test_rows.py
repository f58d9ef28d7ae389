"""Many rows of one kind, whose axes a denoiser learns in fit."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from sparsetf import OGSDenoiser, PrincipalTransform, WGLDenoiser
from sparsetf.datasets import make_ecg, make_spectra
from sparsetf.metrics import sdr

STD = 0.05
CLEAN, AMOUNTS = make_spectra(130, 200)
NOISY = CLEAN + STD * np.random.default_rng(1).standard_normal(CLEAN.shape)
TRAIN, TEST = slice(100), slice(100, None)


@pytest.fixture(scope="module")
def fitted():
    return WGLDenoiser().fit(NOISY[TRAIN])


def alone(rows, Denoiser=WGLDenoiser):
    """Fitted to one row, a denoiser learns nothing."""
    return Denoiser().fit(rows[0]).transform(rows)


@pytest.mark.parametrize("Denoiser", [WGLDenoiser, OGSDenoiser])
def test_unseen_rows_gain_from_the_axes(Denoiser):
    denoiser = Denoiser().fit(NOISY[TRAIN])
    ours = sdr(CLEAN[TEST], denoiser.transform(NOISY[TEST]))
    assert ours > sdr(CLEAN[TEST], alone(NOISY[TEST], Denoiser)) + 6
    assert_array_equal(denoiser.n_components_, 4)
    assert_allclose(denoiser.noise_std_, STD, rtol=0.03)


@pytest.mark.parametrize("kind", ["counts", "of many levels"])
def test_other_noise_gains_from_them_too(kind, rng):
    noisy = {
        "counts": rng.poisson(40 * CLEAN) / 40,
        "of many levels": CLEAN + rng.lognormal(0, 0.6, (len(CLEAN), 1)) * (NOISY - CLEAN),
    }[kind]
    ours = WGLDenoiser().fit(noisy[TRAIN]).transform(noisy[TEST])
    assert sdr(CLEAN[TEST], ours) > sdr(CLEAN[TEST], alone(noisy[TEST])) + 5


def test_a_rows_result_does_not_depend_on_the_others(fitted):
    before = pickle.dumps(fitted)
    assert_array_equal(fitted.transform(NOISY[TEST])[3], fitted.transform(NOISY[TEST][3]))
    assert pickle.dumps(fitted) == before


@pytest.mark.parametrize("length", [200, 300])
def test_rows_of_another_kind_or_length_are_no_worse_off(fitted, length, rng):
    clean = make_spectra(20, length, random_state=5)[0]
    noisy = clean + STD * rng.standard_normal(clean.shape)
    assert sdr(clean, fitted.transform(noisy)) > sdr(clean, alone(noisy)) - 0.1


@pytest.mark.parametrize("height", [0.3, 1])
def test_a_peak_that_only_one_row_has_survives(fitted, height):
    peak = np.exp(-0.5 * ((np.arange(200) - 60) / 2) ** 2)
    clean, noisy, around = CLEAN[TEST] + height * peak, NOISY[TEST] + height * peak, slice(50, 70)
    denoised = fitted.transform(noisy)
    assert np.mean((denoised - CLEAN[TEST]) @ peak) / (peak @ peak) > 0.9 * height
    assert (
        sdr(clean[:, around], denoised[:, around])
        > sdr(clean[:, around], alone(noisy)[:, around]) - 0.1
    )


def test_a_clean_row_is_not_pulled_toward_the_noisy_axes(fitted):
    assert (
        sdr(CLEAN[TEST], fitted.transform(CLEAN[TEST])) > sdr(CLEAN[TEST], alone(CLEAN[TEST])) - 1
    )


@pytest.mark.parametrize("shape", [(60, 200), (20, 400), (200, 64)])
@pytest.mark.parametrize("std", [0.01, 0.05])
def test_rows_that_are_cut_anywhere_get_no_axes(shape, std, rng):
    rows = np.resize(make_ecg(40), shape)
    noisy = rows + std * rng.standard_normal(rows.shape)
    assert not WGLDenoiser().fit(noisy).n_components_.any()


def test_rows_together_are_no_worse_than_apart():
    together = WGLDenoiser(joint=True).fit_transform(NOISY)
    assert sdr(CLEAN, together) > sdr(CLEAN, alone(NOISY))


def test_a_dictionary_that_is_not_fitted_is_learned_from_X():
    given = PrincipalTransform()
    denoiser = WGLDenoiser(dictionary=given, noise=STD).fit(NOISY[TRAIN])
    assert sdr(CLEAN[TEST], denoiser.transform(NOISY[TEST])) > sdr(CLEAN[TEST], NOISY[TEST]) + 8
    assert not hasattr(given, "components_")
    with pytest.raises(ValueError, match="fitted to rows of 200"):
        denoiser.transform(NOISY[:, :150])


def test_the_blind_score_is_honest(fitted):
    assert fitted.score(NOISY[TEST]) == pytest.approx(fitted.score(NOISY[TEST], CLEAN[TEST]), abs=3)


@pytest.mark.parametrize("noise", ["auto", "fit"])
def test_a_later_steps_targets_are_ignored(noise):
    model = make_pipeline(WGLDenoiser(noise=noise), Ridge(0.1)).fit(NOISY[TRAIN], AMOUNTS[TRAIN])
    assert model.score(NOISY[TEST], AMOUNTS[TEST]) > 0.95
