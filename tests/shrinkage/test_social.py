import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sparsetf.shrinkage import Neighborhood, ew, hard, lasso, pew, social, wgl, wiener


def slow_energy(c, neighborhood):
    (height, width), (top, left) = neighborhood.shape, neighborhood.center
    margins = [(top, height - 1 - top), (left, width - 1 - left)]
    power = np.pad(np.abs(c).astype(float) ** 2, margins, "symmetric")
    windows = np.lib.stride_tricks.sliding_window_view(power, (height, width))
    return (windows * neighborhood.weights).sum(axis=(2, 3))


@st.composite
def cases(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    shape, size = rng.integers(1, 20, 2), rng.integers(1, 8, 2)
    c = rng.standard_normal(shape)
    if draw(st.booleans()):
        c = c + 1j * rng.standard_normal(shape)
    center = tuple(rng.integers(0, size))
    irregular = rng.random(size) * (rng.random(size) < 0.6)
    irregular[center] = 1
    neighborhoods = [
        Neighborhood.box(*size, center),
        Neighborhood.tent(*size, center),
        Neighborhood(irregular, center),
    ]
    alpha = rng.uniform(0.1, 2, draw(st.sampled_from([(), (shape[0], 1), (shape[1],), shape])))
    order = draw(st.sampled_from("CF"))
    return np.asarray(c, order=order), alpha, draw(st.sampled_from(neighborhoods))


@given(cases())
def test_operators_follow_their_formulas(case):
    c, alpha, neighborhood = case
    energy, size = slow_energy(c, neighborhood), np.abs(c)
    assert_allclose(neighborhood.average(size**2), energy)
    gains = {
        lasso: 1 - alpha / size,
        ew: 1 - (alpha / size) ** 2,
        hard: size > alpha,
        wgl: 1 - alpha / np.sqrt(energy),
        pew: 1 - alpha**2 / energy,
        wiener: energy / (energy + alpha**2),
    }
    for operator, gain in gains.items():
        assert_allclose(operator(c, alpha, neighborhood), c * np.maximum(gain, 0), atol=1e-12)
    gain = np.maximum(1 - (alpha**2 / energy) ** 1.5, 0)
    assert_allclose(social(c, alpha, neighborhood, 3), c * gain, atol=1e-12)


@given(cases())
def test_in_place_gives_the_same(case):
    c, alpha, neighborhood = case
    expected = pew(c, alpha, neighborhood)
    assert pew(c, alpha, neighborhood, out=c) is c
    assert_array_equal(c, expected)


@pytest.mark.slow
@given(cases(), st.sampled_from([1e-20, 1.0, 1e20]))
def test_single_precision_at_any_amplitude(case, scale):
    c, alpha, neighborhood = case
    single = (scale * c).astype(np.complex64 if np.iscomplexobj(c) else np.float32)
    shrunk = wgl(single, scale * alpha, neighborhood)
    assert shrunk.dtype == single.dtype
    assert_allclose(shrunk / scale, wgl(c, alpha, neighborhood), atol=1e-5)


@given(cases())
def test_wiener_takes_its_energy_from_the_pilot(case):
    c, alpha, neighborhood = case
    pilot = np.ascontiguousarray(c.real[::-1])
    energy = slow_energy(pilot, neighborhood)
    expected = c * energy / (energy + alpha**2)
    assert_allclose(wiener(c, alpha, neighborhood, pilot=pilot), expected, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("operator", [lasso, wgl, ew, pew, hard, wiener])
@pytest.mark.parametrize("alpha", [0, 1e-45, 1, [0, 1, 0, 0]])
def test_zeros_and_huge_values_stay_as_they_are(operator, alpha):
    c = np.array([0, 0, 0, 1e30], np.float32)
    assert_array_equal(operator(c, alpha, 3), c)


def test_stacks_and_views_are_shrunk_map_by_map(rng):
    c, alpha = rng.standard_normal((2, 3, 8, 20))[..., ::2], rng.random((3, 8, 1))
    assert_allclose(wgl(c, alpha, (3, 3))[1, 2], wgl(c[1, 2].copy(), alpha[2], (3, 3)))


def test_memory_does_not_grow_with_the_neighborhood(rng):
    c, neighborhood = rng.standard_normal((300, 300)), Neighborhood.box(41, 41)
    wgl(c, 1, neighborhood)
    tracemalloc.start()
    wgl(c, 1, neighborhood)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * c.nbytes


def test_neighborhoods_are_values():
    tent = Neighborhood.tent(3, 4, center=(1, 0))
    assert_allclose(tent.weights, np.outer([1, 2, 1], [4, 3, 2, 1]) / 40)
    for neighborhood in (tent, Neighborhood.box(2, 3), Neighborhood([[1, 0], [2, 1]])):
        assert eval(repr(neighborhood)) == pickle.loads(pickle.dumps(neighborhood)) == neighborhood
    assert tent != Neighborhood.tent(3, 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(4), -1, 3), "alpha must be finite and non-negative"),
        ((np.ones(4), np.nan, 3), "alpha must be finite"),
        ((np.ones((3, 4)), np.ones(3), 3), r"\(n_freq, 1\)"),
        (([], 1, 3), "non-empty"),
        ((np.ones(4), 1, (0, 3)), "n_freq"),
        ((np.ones(4), 1, (1, 10**9)), "n_time must be an integer from 1 to 4096"),
        ((np.ones(4), 1, (1, 2, 3)), "pair"),
        ((np.ones(4), 1, [[1, -1]]), "non-negative"),
    ],
)
def test_invalid_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        wgl(*arguments)
