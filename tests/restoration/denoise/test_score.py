import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV

from sparsetf import GaborTransform, OGSDenoiser, WGLDenoiser
from sparsetf.datasets import add_noise, make_music, make_speech
from sparsetf.model_selection import segment


def noise_of(colour, n, seed):
    pole = {"white": 0, "red": 0.9}[colour]
    return lfilter([1], [1, -pole], np.random.default_rng(seed).standard_normal(n))


@pytest.mark.parametrize("colour", ["white", "red"])
@pytest.mark.parametrize(
    "settings", [{}, {"alpha": 0.4}, {"alpha": 4}, {"shrinkage": "hard", "wiener": False}]
)
def test_estimates_the_sdr_when_the_noise_is_known(colour, settings):
    clean = make_speech(5)
    noisy = clean + 0.05 * noise_of(colour, len(clean), 0)
    denoiser = WGLDenoiser(noise=0.05 * noise_of(colour, 400_000, 1), **settings).fit(noisy)
    assert denoiser.score(noisy) == pytest.approx(denoiser.score(noisy, clean), abs=0.7)


@pytest.mark.slow
@pytest.mark.parametrize(("make", "colour"), [(make_speech, "red"), (make_music, "white")])
@pytest.mark.parametrize(
    ("denoiser", "grid"),
    [
        (WGLDenoiser(), {"alpha": [0.3, 1.2, 2, 5], "dictionary__window_length": [128, 1024]}),
        (
            WGLDenoiser(dictionary=GaborTransform(), wiener=False),
            {"shrinkage": ["lasso", "pew", "hard"], "neighborhood": [(1, 3), (3, 7), (31, 1)]},
        ),
        (OGSDenoiser(max_iter=5), {"alpha": [0.05, 0.2, 0.6, 2]}),
    ],
)
def test_a_blind_search_finds_the_best_of_a_grid(make, colour, denoiser, grid):
    clean = make(4)
    noisy = segment(add_noise(clean, 8, noise=noise_of(colour, len(clean), 0)), 2)
    search = GridSearchCV(denoiser, grid, cv=2, refit=False, error_score="raise")
    pick = search.fit(noisy).best_index_
    true = search.fit(noisy, segment(clean, 2)).cv_results_["mean_test_score"]
    assert true[pick] > true.max() - 0.3 > true.min() + 0.7


def test_a_machines_tones_count_as_noise():
    clean = make_speech(4)
    t = np.arange(len(clean))
    tones = sum(np.sin(pitch * t) for pitch in (0.3, 0.52, 0.71, 0.93, 1.2, 1.5))
    noisy = add_noise(clean, 3, noise=noise_of("red", len(t), 0) + 0.8 * tones)
    # A long window keeps the tones, which a smooth floor would count in its favor by 4 dB.
    denoiser = WGLDenoiser(alpha=1, dictionary=GaborTransform(2048)).fit(noisy)
    assert denoiser.score(noisy) == pytest.approx(denoiser.score(noisy, clean), abs=1)


@pytest.mark.filterwarnings("ignore::sparsetf.exceptions.RestorationWarning")
def test_a_steady_signal_without_pauses_does_not_count_as_noise():
    clean = lfilter([1], [1, -1.8, 0.9], noise_of("white", 30_000, 0))
    noisy = add_noise(clean, 10, random_state=1)
    denoiser = WGLDenoiser().fit(noisy)
    assert denoiser.score(noisy) == pytest.approx(denoiser.score(noisy, clean), abs=1)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_colored_noise_is_scored_alike_at_any_scale_and_around_silence(scale):
    clean = make_speech(3)
    noisy = add_noise(clean, 5, noise=noise_of("red", len(clean), 0))
    clean, noisy = (np.pad(x, (0, 20_000)) for x in (clean, noisy))
    denoiser = WGLDenoiser().fit(noisy)
    score = denoiser.score(noisy)
    assert denoiser.score((scale * noisy).astype(np.float32)) == pytest.approx(score, abs=0.01)
    assert score == pytest.approx(denoiser.score(noisy, clean), abs=3)


def test_the_probe_differs_from_noise_of_the_same_seed():
    clean = make_speech(3)
    noisy = add_noise(clean, 5, random_state=0)
    denoiser = WGLDenoiser(random_state=0).fit(noisy)
    assert denoiser.score(noisy) == pytest.approx(denoiser.score(noisy, clean), abs=0.7)


def test_repeats_and_ignores_the_scale():
    noisy = add_noise(make_speech(), 5)
    denoiser = WGLDenoiser().fit(noisy)
    assert denoiser.score(noisy) == denoiser.score(noisy)
    for scale in (1e-200, 1e-20, 1e200):
        assert denoiser.score(scale * noisy) == pytest.approx(denoiser.score(noisy), abs=1e-6)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_held_samples_with_no_white_noise_are_scored():
    clean = make_speech(2)
    noisy = add_noise(clean, 10, noise=noise_of("red", len(clean), 0))
    clean, noisy = clean.repeat(3), noisy.repeat(3)
    denoiser = WGLDenoiser().fit(noisy)
    assert denoiser.score(noisy) == pytest.approx(denoiser.score(noisy, clean), abs=1.5)
