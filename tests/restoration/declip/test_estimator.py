import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample_poly

from sparsetf import DeclipEstimator, GaborTransform
from sparsetf.datasets import clip, make_music, make_speech
from sparsetf.metrics import sdr
from sparsetf.shrinkage import pew

MUSIC = make_music(1.0)
CLIPPED = clip(MUSIC, 8)
SQUARE = np.tile(np.repeat([1.0, -1.0], 20), 50)


def declip(y, **parameters):
    return DeclipEstimator(**{"quality": "fast"} | parameters).fit_transform(y)


@settings(max_examples=10)
@given(
    st.floats(0.1, 0.5),
    st.floats(0.1, 0.5),
    st.sampled_from([np.float32, np.float64]),
    st.sampled_from(["analysis", "synthesis"]),
)
def test_reliable_samples_stay_and_restored_ones_lie_beyond(low, high, dtype, formulation):
    y = np.clip(MUSIC[:4000], -low, high).astype(dtype)
    restored = declip(y, formulation=formulation, max_iter=30)
    below, above = y == y.min(), y == y.max()
    assert_array_equal(restored[~below & ~above], y[~below & ~above])
    assert restored[below].max() <= y.min()
    assert restored[above].min() >= y.max()


@pytest.mark.slow
def test_higher_quality_restores_more():
    # Band-limited, since MUSIC's error lies mostly in its clicks, which no effort restores.
    clean = resample_poly(make_music(1.5, 4000), 4, 1)
    results = (declip(clip(clean, 3), quality=name) for name in ("fast", "standard", "best"))
    fast, standard, best = (sdr(clean, restored) for restored in results)
    assert 3 + 6 < fast < standard < best


def test_the_synthesis_form_works_with_no_other_setting():
    assert sdr(MUSIC, declip(CLIPPED, formulation="synthesis")) > 8 + 5


def test_explicit_parameters_give_the_papers_algorithm():
    y, gabor = CLIPPED[:3000], GaborTransform(1024)
    level = y.max()
    low, high = np.where(y <= -level, -np.inf, y), np.where(y >= level, np.inf, y)
    c = ahead = gabor.analysis(y)
    for threshold in np.repeat([0.5, 0.05, 0.005], 10) * level:
        x = gabor.synthesis(ahead, len(y))
        c, before = pew(ahead + gabor.analysis(np.clip(x, low, high) - x), threshold, (1, 7)), c
        ahead = c + 0.9 * (c - before)
    restored = declip(
        y,
        formulation="synthesis",
        dictionary=gabor,
        shrinkage="pew",
        neighborhood=(1, 7),
        alpha_start=0.5,
        alpha=0.005,
        n_alphas=3,
        max_iter=30,
        momentum=0.9,
    )
    assert_allclose(restored, np.clip(gabor.synthesis(c, len(y)), low, high), atol=1e-4)


def test_an_offset_moves_the_result_with_it():
    assert_allclose(declip(CLIPPED + 3), declip(CLIPPED) + 3, atol=1e-3)


def test_a_resampled_plateau_is_restored():
    clean, damaged = (resample_poly(x, 160, 147) for x in (MUSIC, CLIPPED))
    assert sdr(clean, declip(damaged)) > sdr(clean, damaged) + 6


def test_findings():
    X = np.stack([MUSIC, np.minimum(MUSIC, 0.3)])
    model = DeclipEstimator(max_iter=2)
    assert_array_equal(model.fit_transform(X)[0], MUSIC)
    assert_array_equal(model.clip_level_, [[-np.inf, np.inf], [-np.inf, 0.3]])
    assert_array_equal(model.clipped_fraction_, [0, np.mean(MUSIC >= 0.3)])


@pytest.mark.parametrize(("y", "clip_level"), [(SQUARE, "auto"), (SQUARE, 1), (np.ones(500), 1)])
def test_a_signal_with_nothing_reliable_is_returned_with_a_warning(y, clip_level):
    with pytest.warns(UserWarning, match="100% of a signal is clipped"):
        assert_array_equal(declip(y, clip_level=clip_level), y)


@pytest.mark.parametrize("clip_level", [1, np.array([[-1.0, 1.0]])])
def test_full_scale_takes_in_the_highest_16_bit_code(clip_level):
    y = np.clip(np.round(90000 * MUSIC), -32768, 32767) / 32768
    found = DeclipEstimator(clip_level=clip_level).fit(y).clip_level_
    assert_array_equal(found, [[-1, 32767 / 32768]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0, 1, -0.3])
def test_a_constant_channel_is_not_clipped(value):
    model = DeclipEstimator().fit(np.array([[CLIPPED, np.full_like(CLIPPED, value)]]))
    assert model.distortion_.tolist() == [["clipping", "none"]]


@pytest.mark.slow
def test_long_plateaus_stay_bounded():
    y = np.concatenate([np.sign(np.sin(np.arange(8000) / 20)), np.ones(4000), 0.9 * MUSIC])
    assert np.abs(declip(y, quality="standard")).max() < 50


def test_only_the_damaged_stretches_are_worked_on():
    sizes = []

    def counting(c, alpha, neighborhood):
        sizes.append(c.size)
        return c

    y = np.concatenate([CLIPPED, np.zeros(1_000_000), CLIPPED])
    declip(y, shrinkage=counting, dictionary=GaborTransform(512, 256), max_iter=1, fallback=False)
    assert len(sizes) == 2
    assert sum(sizes) < 3 * len(CLIPPED)


@pytest.mark.slow
def test_spans_leave_no_seam_and_do_not_depend_on_n_jobs():
    clean = np.resize(MUSIC, 280_000)
    method = {"dictionary": GaborTransform(512, 256), "shrinkage": "wiener", "max_iter": 60}
    y, seam = clip(clean, 8), np.s_[138_000:142_000]
    # Only "fast" has spans shorter than this signal.
    restored, whole = declip(y, **method), declip(y, quality="standard", **method)
    assert not np.array_equal(restored, whole)
    assert sdr(clean[seam], restored[seam]) == pytest.approx(sdr(clean[seam], whole[seam]), abs=0.1)
    assert_array_equal(declip(y, n_jobs=2, **method), restored)


@pytest.mark.slow
def test_windows_follow_the_sound_and_the_sample_rate():
    def n_freq(x):
        sizes = []
        declip(x.clip(-0.3, 0.3), shrinkage=lambda c, *_: sizes.append(len(c)) or c, max_iter=1)
        return sizes[0]

    assert n_freq(make_speech()) < n_freq(make_music())
    assert n_freq(make_speech()) < n_freq(make_speech(sample_rate=48000))


@pytest.mark.slow
def test_the_blind_score_picks_near_the_best():
    models = [
        DeclipEstimator(dictionary=GaborTransform(length), alpha=alpha, max_iter=60)
        for length in (64, 256, 2048)
        for alpha in (1e-3, 1.0)
    ]
    true = [model.fit(CLIPPED).score(CLIPPED, MUSIC) for model in models]
    assert true[np.argmax([model.score(CLIPPED) for model in models])] > max(true) - 0.5


@pytest.mark.parametrize(
    "parameters",
    [
        {"quality": "good"},
        {"mode": "gentle"},
        {"clip_level": -1},
        {"clip_level": (1, -1)},
        {"clip_level": (np.nan, 1)},
        {"clip_level": "max"},
        {"alpha": 0},
        {"alpha_start": "high"},
        {"alpha_start": 0.01, "alpha": 1},
        {"n_alphas": 0},
        {"max_iter": 1.5},
        {"momentum": 1},
        {"momentum": "nesterov"},
        {"momentum": "fista", "step": "relaxed"},
        {"step": "long"},
        {"fallback": "spline"},
        {"clip_level": [[-1, 1], [-2, 2]]},
        {"formulation": "both"},
        {"shrinkage": "soft"},
        {"neighborhood": "box"},
        {"dictionary": 1024},
        {"tol": -1},
        {"n_jobs": 0},
    ],
    ids=str,
)
def test_invalid_parameters_are_named(parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        DeclipEstimator(**parameters).fit(MUSIC)


@pytest.mark.slow
def test_the_papers_ordering_of_operators():
    clean = make_speech(0.7)
    y, paper = np.clip(clean, -0.3, 0.3), {"formulation": "synthesis", "momentum": 0.9}
    lasso, wgl, ew, persistent = (
        sdr(clean, declip(y, dictionary=GaborTransform(1024), shrinkage=name, **paper))
        for name in ("lasso", "wgl", "ew", "pew")
    )
    assert max(lasso, wgl) < ew < persistent


def test_n_iter_counts_the_steps_that_are_taken():
    alphas = []

    def counting(c, alpha, neighborhood):
        alphas.append(alpha)
        return c

    model = DeclipEstimator(
        quality="fast", shrinkage=counting, max_iter=20, n_alphas=3, fallback=False
    )
    model.fit_transform(CLIPPED[:3000])
    assert model.n_iter_ == len(alphas) == 18
    assert model.fit(MUSIC).n_iter_ == 1


def test_an_operator_that_restores_nothing_is_warned_of():
    with pytest.warns(UserWarning, match="restores next to nothing"):
        DeclipEstimator(shrinkage="group-frequency").fit(CLIPPED)
