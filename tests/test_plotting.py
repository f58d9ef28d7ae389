import sys
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import make_regression
from sklearn.linear_model import ElasticNet
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sparsetf import Neighborhood, plotting


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def brightest(ax):
    """The time and the frequency at the middle of the brightest pixel."""
    image = ax.images[0]
    levels, (left, right, bottom, top) = image.get_array(), image.get_extent()
    row, column = (np.array(np.unravel_index(levels.argmax(), levels.shape)) + 0.5) / levels.shape
    return left + column * (right - left), bottom + row * (top - bottom)


@pytest.mark.parametrize("seconds", [1, 200])
def test_a_burst_is_drawn_at_its_time_and_frequency(seconds):
    t = np.arange(8000 * seconds) / 8000
    burst = np.exp(-(((t - 0.6 * seconds) / 0.02) ** 2)) * np.sin(2 * np.pi * 1000 * t)
    time, frequency = brightest(plotting.plot_spectrogram(burst, 8000))
    assert time == pytest.approx(0.6 * seconds, abs=max(0.004, seconds / 2000))
    assert frequency == pytest.approx(1000)


def test_before_and_after_share_one_scale(rng):
    x = rng.standard_normal(4000)
    axes = plotting.plot_before_after(x, 0.1 * x)
    tops = [ax.images[0].get_array().max() for ax in axes]
    assert_allclose(tops, 20 * np.log10([1, 0.1, 0.9]), atol=1e-6)


@pytest.mark.parametrize("x", [np.zeros(100), [1.0], np.full(50, 1e20, np.float32)])
def test_odd_signals_give_finite_pictures(x):
    assert np.isfinite(plotting.plot_spectrogram(x).images[0].get_array()).all()


@pytest.mark.parametrize(("at", "first"), [(0, 0), (500, 450), (999, 900)])
@pytest.mark.parametrize("lost", [0.0, np.nan])
def test_zoom_finds_the_largest_change(at, first, lost):
    damaged, restored = np.zeros((2, 1000))
    damaged[at], restored[at] = lost, 2
    ax = plotting.plot_waveform(damaged, restored, 100, clean=restored, zoom=1)
    assert [line.get_label() for line in ax.lines] == ["damaged", "restored", "clean"]
    assert_allclose(ax.lines[1].get_xdata(), np.arange(first, first + 100) / 100)
    drawn = np.where(np.abs(np.arange(1000) - at) <= 1, restored, np.nan)
    assert_array_equal(ax.lines[1].get_ydata(), drawn[first : first + 100])


def test_significance_map_is_the_support_on_the_given_axes():
    ax = plt.subplots()[1]
    assert plotting.plot_significance_map([[0, 1j], [1e-30, 0]], ax=ax) is ax
    assert_array_equal(ax.images[0].get_array(), [[0, 1], [1, 0]])


def test_a_neighborhood_is_drawn_around_its_center():
    past = Neighborhood([[1, 2, 5]], center=(0, 2))
    mesh = plotting.plot_neighborhood(past).collections[0]
    assert_allclose(mesh.get_array(), [[1 / 8, 2 / 8, 5 / 8]])
    assert_allclose(mesh.get_coordinates()[0, :, 0], [-2.5, -1.5, -0.5, 0.5])


def test_grid_shows_the_best_over_other_parameters_of_a_pipeline():
    grid = {"alpha": [10, 0.1, 1], "fit_intercept": [True, False], "l1_ratio": [0.5, 1]}
    grid = {f"elasticnet__{name}": values for name, values in grid.items()}
    search = GridSearchCV(make_pipeline(ElasticNet()), grid, cv=2)
    search.fit(*make_regression(30, 4, random_state=0))
    ax = plotting.plot_grid_search(search, y="l1_ratio")
    expected = search.cv_results_["mean_test_score"].reshape(3, 2, 2).max(axis=1).T
    assert_allclose(ax.images[0].get_array(), expected)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["10", "0.1", "1"]
    assert_allclose(ax.patches[0].get_xy()[:4].mean(axis=0), [1, 1])


def test_a_failed_candidate_is_left_blank():
    results = {
        "param_alpha": [1, 1],
        "param_neighborhood": [(1, 3), Neighborhood.tent(3, 3)],
        "mean_test_score": [np.nan, 2.0],
    }
    ax = plotting.plot_grid_search(SimpleNamespace(cv_results_=results))
    assert [text.get_text() for text in ax.texts] == ["2.00"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["(1, 3)", "tent(3, 3)"]


def test_path_draws_norms_in_order_of_entry():
    coefs = np.array([[[0, 1], [0, 0], [3, 6]], [[0, 0], [0, 0], [4, 8]]])
    ax = plotting.plot_path([1, 0.1], coefs, feature_names=["late", "never", "early"])
    assert [(line.get_label(), line.get_ydata().tolist()) for line in ax.lines] == [
        ("early", [5, 10]),
        ("late", [0, 1]),
    ]


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda: plotting.plot_spectrogram(np.ones((2, 2, 50))), "one at a time"),
        (lambda: plotting.plot_spectrogram(np.ones(50), 0), "sample_rate"),
        (lambda: plotting.plot_waveform(np.ones(5), np.ones(6)), "must match"),
        (lambda: plotting.plot_before_after([1.0], [1.0], ax=plt.gca()), "needs 3 axes"),
        (lambda: plotting.plot_significance_map(np.ones((2, 2, 2))), "one map"),
        (lambda: plotting.plot_grid_search(GridSearchCV(ElasticNet(), {})), "after calling"),
        (lambda: plotting.plot_path([1, 2], np.ones((2, 3))), "n_alphas"),
    ],
)
def test_bad_input_is_named(plot, message):
    with pytest.raises(ValueError, match=message):
        plot()


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        plotting.plot_neighborhood((1, 3))


def test_a_recording_is_drawn_with_all_of_its_channels(rng):
    x = rng.standard_normal((2, 400))
    axes = plotting.plot_waveform(x[None], 2 * x[None])
    assert [list(ax.lines[0].get_ydata()) for ax in axes] == x.tolist()
    both, loud = (
        plotting.plot_spectrogram(y).images[0].get_array() for y in (x * [[0], [1]], x[1])
    )
    np.testing.assert_allclose(both, loud)


@pytest.mark.parametrize("zoom", [None, 0.02])
def test_each_click_has_a_band(zoom):
    restored = np.sin(np.arange(100.0))
    damaged = restored + np.isin(np.arange(100), [40, 41, 42]) + 0.5 * (np.arange(100) == 80)
    ax = plotting.plot_clicks(damaged, restored, 1000, zoom=zoom)
    bands = [band.get_extents().intervalx for band in ax.collections[0].get_paths()]
    assert np.allclose(bands, [[0.0395, 0.0425], [0.0795, 0.0805]][: 1 if zoom else 2])
