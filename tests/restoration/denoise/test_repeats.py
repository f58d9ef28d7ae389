"""Signals that repeat, whose best neighbors are their other beats."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from sparsetf import GaborTransform, LayerDecomposer, OGSDenoiser, Similar, WGLDenoiser
from sparsetf.datasets import add_noise, make_ecg, make_music, make_spectra, make_speech
from sparsetf.metrics import sdr
from sparsetf.model_selection import segment
from sparsetf.restoration._core import Matching

ECG = make_ecg(30)
WITHOUT = Similar(0)


@pytest.mark.parametrize("Denoiser", [WGLDenoiser, OGSDenoiser])
def test_a_heartbeat_gains_from_the_others(Denoiser):
    noisy, denoiser = add_noise(ECG, 5), Denoiser()
    alone = Denoiser(neighborhood=WITHOUT).fit_transform(noisy)
    assert sdr(ECG, denoiser.fit_transform(noisy)) > sdr(ECG, alone) + 1.5
    assert denoiser.n_stretches_ == 32


@pytest.mark.parametrize(("rate", "length"), [(100, 80), (250, 160), (1000, 320)])
def test_the_stretches_suit_the_rate(rate, length):
    clean = make_ecg(8000 / rate, rate)
    noisy, denoiser = add_noise(clean, 5), WGLDenoiser(noise="white")
    denoised = denoiser.fit_transform(noisy)
    assert denoiser.stretch_length_ == length
    for same in (Similar(), Similar(32, length=length)):
        assert_array_equal(denoiser.set_params(neighborhood=same).fit_transform(noisy), denoised)
    alone = denoiser.set_params(neighborhood=WITHOUT).fit_transform(noisy)
    assert sdr(clean, denoised) > sdr(clean, alone) + 1.5


def test_what_does_not_repeat_is_spared_the_search():
    signals = [make_speech(), make_music(), make_spectra(1, 8000)[0][0]]
    assert not WGLDenoiser().fit(add_noise(signals, 10)).n_stretches_.any()


def test_asking_for_it_does_no_harm_where_nothing_repeats():
    clean = make_spectra(1, 4000)[0][0]
    asked, usual = (
        sdr(clean, WGLDenoiser(neighborhood=one).fit_transform(add_noise(clean, 15)))
        for one in (Similar(), "auto")
    )
    assert asked > usual - 0.3


@pytest.mark.parametrize("snr", [5, 15])
def test_an_ectopic_beat_keeps_its_shape_and_height(snr):
    t, odd, clean = np.linspace(-5, 5, 200), slice(5000, 5200), ECG.copy()
    clean[odd] = clean[odd] * (1 - np.hanning(200)) ** 4 - 1.4 * t * np.exp(-(t**2))
    noisy = [add_noise(clean, snr, random_state=seed) for seed in range(4)]
    ours, alone = (
        np.array(WGLDenoiser(neighborhood=one).fit_transform(noisy))[:, odd]
        for one in ("auto", WITHOUT)
    )
    assert sdr([clean[odd]] * 4, ours) > sdr([clean[odd]] * 4, alone) - 0.2
    assert np.mean(ours @ clean[odd]) / (clean[odd] @ clean[odd]) == pytest.approx(1, abs=0.05)


def test_it_works_in_a_dictionary_of_ones_own():
    noisy, settings = add_noise(ECG, 5), {"dictionary": GaborTransform(64)}
    ours, alone = (
        WGLDenoiser(neighborhood=one, **settings).fit_transform(noisy)
        for one in (Similar(local=(3, 3)), (3, 3))
    )
    assert sdr(ECG, ours) > sdr(ECG, alone) + 2


@pytest.mark.slow
def test_a_blind_search_tunes_its_nested_parameters():
    grid = {"neighborhood__n_stretches": [0, 1, 32], "neighborhood__length": [8, 320]}
    search = GridSearchCV(WGLDenoiser(), grid, cv=2).fit(segment(add_noise(make_ecg(60), 5), 2))
    assert search.best_params_ == {"neighborhood__n_stretches": 32, "neighborhood__length": 320}


@pytest.mark.parametrize("length", [1, 2, 3, 50, 700])
def test_any_length_will_do(length):
    noisy = add_noise(ECG[:length], 10)
    denoised = WGLDenoiser(neighborhood=Similar(), noise=0.05).fit_transform(noisy)
    assert (
        np.linalg.norm(denoised - ECG[:length]) < 1.1 * np.linalg.norm(noisy - ECG[:length]) + 0.05
    )


@pytest.mark.parametrize("name", ["n_stretches", "length", "reach"])
def test_bad_nested_parameters_are_named(name):
    with pytest.raises(ValueError, match=name):
        WGLDenoiser(neighborhood=Similar(**{name: -1})).fit(ECG)


def test_an_estimator_that_does_not_take_it_says_which_do():
    with pytest.raises((TypeError, ValueError), match="Similar"):
        LayerDecomposer(tonal_neighborhood=Similar()).fit(ECG)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length():
    def peak(minutes):
        noisy = add_noise(make_ecg(60 * minutes), 5).astype(np.float32)
        tracemalloc.start()
        denoiser = WGLDenoiser()
        denoiser.fit_transform(noisy)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert denoiser.n_stretches_ == 32
        return used - 3 * noisy.nbytes

    assert peak(60) < 1.3 * peak(15)


def test_the_prediction_equals_a_search_of_all_stretches(rng):
    y, length, start = rng.standard_normal(300), 20, 140
    stretches = np.lib.stride_tricks.sliding_window_view(y, length)
    distances = length * np.var(stretches - stretches[start], axis=1)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(distances, 1, "edge"), 3)
    minima = np.flatnonzero((distances == around.min(axis=1)) & (distances > 0))
    nearest = minima[np.argsort(distances[minima])[:5]]
    mean = np.average(stretches[nearest], 0, np.exp(-distances[nearest] / distances[nearest[0]]))

    at = np.array([start])
    (predicted,), _ = Matching(5, length, 300).predict_stretches(y, np.ones(300), at, at)
    assert_allclose(predicted, mean + np.mean(stretches[start] - mean), atol=1e-12)


def test_no_similar_stretches_is_the_local_neighborhood():
    noisy = add_noise(make_speech(0.5), 10)
    assert_array_equal(
        *(
            WGLDenoiser(neighborhood=n).fit_transform(noisy)
            for n in (Similar(0, local=(3, 5)), (3, 5))
        )
    )


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.25, 0.7])
def test_each_side_of_a_step_in_the_noise_does_as_well_as_alone(share, rng):
    step = int(share * len(ECG))
    noisy = ECG + np.where(np.arange(len(ECG)) < step, 0.15, 0.01) * rng.standard_normal(len(ECG))
    whole = WGLDenoiser().fit_transform(noisy)
    for part in (slice(step), slice(step + 20, None)):
        assert (
            sdr(ECG[part], whole[part])
            > sdr(ECG[part], WGLDenoiser().fit_transform(noisy[part])) - 1
        )


@pytest.mark.slow
def test_a_faint_channel_is_predicted_from_where_a_clear_one_repeats(rng):
    clean = np.array([[1, 0.5], [1, -0.5]]) @ [ECG, np.gradient(ECG)]
    noisy = clean + 0.05 * rng.standard_normal(clean.shape)
    together, apart = (WGLDenoiser(joint=j).fit_transform(noisy) for j in (True, False))
    assert sdr(clean, together) > sdr(clean, apart) + 1


def test_a_step_in_one_rows_noise_does_not_reach_the_other_rows(rng):
    levels = np.where(np.arange(4000) < [[2000], [0], [1300]], 0.15, 0.02)
    noisy = ECG[:4000] + levels * rng.standard_normal(levels.shape)
    denoiser = WGLDenoiser(neighborhood=Similar(length=320))
    for row, in_batch in zip(noisy, denoiser.fit_transform(noisy), strict=True):
        assert_array_equal(in_batch, denoiser.transform(row))
