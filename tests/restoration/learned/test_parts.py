"""The learned denoiser's parts, against slow references."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from scipy.special import expit

from sparsetf import GaborTransform
from sparsetf.restoration._learned import _pairs, _training
from sparsetf.restoration._learned._mixtures import draw_mixtures
from sparsetf.restoration._learned._network import LAYER_SIZES, network_gains
from sparsetf.restoration._learned._recipe import Stage, features
from sparsetf.restoration._learned._stages import _effective_neighborhood
from sparsetf.restoration._learned._training import Examples, backpropagate, train


def random_layers(rng, sizes=LAYER_SIZES):
    shapes = zip(sizes[1:], np.add(sizes[:-1], 1), strict=True)
    return [rng.normal(0, 0.3, shape).astype(np.float32) for shape in shapes]


def slow_gains(layers, x):
    for layer in layers:
        output = layer[:, :-1] @ x + layer[:, -1:]
        x = np.maximum(output, 0)
    return expit(2 * output)


@pytest.mark.parametrize("n", [1, 288, 1000])
def test_the_kernel_is_a_perceptron_wherever_a_coefficient_lies(n):
    rng = np.random.default_rng(n)
    layers, x = random_layers(rng), rng.standard_normal((16, n), np.float32)
    gains = network_gains(layers, x)
    assert_allclose(gains, slow_gains(layers, x), atol=1e-5)
    assert_array_equal(network_gains(layers, x[:, ::-1].copy()), gains[:, ::-1])


def test_backpropagation_gives_the_gradient(monkeypatch):
    monkeypatch.setattr(_training, "_LEAK", 0)
    rng = np.random.default_rng(0)
    layers = [layer.astype(float) for layer in random_layers(rng, (3, 4, 4, 2))]
    x, parts, clean = rng.normal(size=(20, 3)), rng.normal(size=(20, 2)), rng.normal(size=20)
    examples = Examples(x, parts[:, :, None] * parts[:, None], parts * clean[:, None])
    slopes = [np.empty_like(layer.T) for layer in layers]
    backpropagate([layer.T for layer in layers], examples, slopes)

    def loss(values, k):
        changed = [*layers[:k], values.reshape(layers[k].shape), *layers[k + 1 :]]
        return np.sum(((slow_gains(changed, x.T).T * parts).sum(axis=1) - clean) ** 2) / 2

    for k, slope in enumerate(slopes):
        assert_allclose(slope.T.ravel(), approx_fprime(layers[k].ravel(), loss, 1e-7, k), atol=1e-5)


def test_training_finds_the_wiener_gain_and_ignores_a_constant_feature():
    rng = np.random.default_rng(0)
    x = rng.normal(5, 2, (20000, 16)).astype(np.float32)
    x[:, 1] = 3
    clean = np.exp((x[:, 0] - 5) / 2) * rng.standard_normal(len(x))
    noisy = clean + rng.standard_normal(len(x))
    gram, target = np.zeros((len(x), 2, 2), np.float32), np.zeros((len(x), 2), np.float32)
    gram[:, 0, 0], target[:, 0] = noisy**2, noisy * clean
    layers = train(Examples(x, gram, target), 300, rng)
    assert np.abs(slow_gains(layers, x.T)[0] - expit(x[:, 0] - 5)).mean() < 0.04
    assert not layers[0][:, 1].any()


def test_features_are_logarithms_of_energies_before_and_after_a_coefficient():
    rng = np.random.default_rng(0)
    c = rng.standard_normal((1, 2, 20, 24), np.float32).view(np.complex64)
    energy, described = np.abs(c[0]) ** 2, features(2 * c, c, np.ones(12, np.float32))
    boxes = np.s_[10, 6], np.s_[9:12, 5:8], np.s_[10, 2:11], np.s_[7:11, 6], np.s_[10:14, 6]
    expected = [energy[0][box].mean() for box in (*boxes, np.s_[3:18, 5:8])]
    others = energy[:, 9:12, 5:8].mean() / expected[1]
    expected += [4 * expected[0], expected[0], others, energy[0, 10].mean()]
    assert_allclose(described[:10, 0, 0, 10, 6], np.log2(expected) - 0.043, atol=0.044)


def test_a_network_that_looks_back_has_its_neighborhood_in_the_past():
    layers = [0 * layer for layer in random_layers(np.random.default_rng(0))]
    layers[0][0, 3] = layers[1][0, 0] = layers[2][0, 0] = 1
    stage = Stage(GaborTransform(), np.ones(1), layers)
    expected = np.zeros((9, 15))
    expected[4, 4:8] = (expit(2 * np.log2(10**0.1)) - 0.5) / 4
    assert_allclose(_effective_neighborhood(stage, np.zeros((16, 5), "f4")), expected, atol=1e-6)


@given(st.lists(st.integers(20, 500), min_size=1, max_size=9), st.floats(0.05, 0.95))
def test_each_sample_is_learned_from_or_held_back(lengths, fraction):
    samples = np.arange(1.0, sum(lengths) + 1)
    rows = [np.pad(x, 7)[None] for x in np.split(samples, np.cumsum(lengths)[:-1])]
    parts = _pairs.split_pairs([(x, x / 2) for x in rows], fraction, np.random.default_rng(0))
    assert all(parts)
    used = np.concatenate([pair.noisy[0] for part in parts for pair in part])
    assert_array_equal(np.sort(used), samples)


def test_training_meets_signals_much_shorter_than_the_pairs(rng):
    pairs = [_pairs.Pair(*rng.standard_normal((2, 1, 4000)))]
    lengths = [batch.noisy.shape[2] for batch in draw_mixtures(pairs, [], 2**20, rng)]
    assert min(lengths) < 1000
    assert np.median(lengths) == 4000


def test_hours_of_pairs_are_cut_to_a_bounded_part():
    minute = np.random.default_rng(0).standard_normal((1, 2**20), np.float32)
    parts = _pairs.split_pairs([(minute, minute / 2)] * 120, 0.2, np.random.default_rng(0))
    assert sum(pair.noisy.size for part in parts for pair in part) == 2**23
