import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError

from sparsetf import PrincipalTransform
from sparsetf.datasets import make_spectra


@given(st.integers(1, 30), st.integers(1, 40), st.integers(0, 99))
def test_it_is_a_parseval_frame(n_rows, length, seed):
    rng = np.random.default_rng(seed)
    frame = PrincipalTransform().fit(rng.standard_normal((n_rows, length)).cumsum(axis=1))
    x = rng.standard_normal(length)
    c = frame.analysis(x)
    assert np.linalg.norm(c) == pytest.approx(np.linalg.norm(x))
    assert_allclose(frame.synthesis(c, length), x, atol=1e-10)
    other = rng.standard_normal(c.shape)
    assert np.sum(c * other) == pytest.approx(x @ frame.synthesis(other, length))


@pytest.mark.parametrize("shape", [(40, 300), (300, 100), (150, 150)])
def test_the_noise_and_the_number_of_axes_are_found(shape, rng):
    clean = make_spectra(*shape)[0]
    frame = PrincipalTransform().fit(clean + 0.03 * rng.standard_normal(shape))
    assert frame.noise_std_ == pytest.approx(0.03, rel=0.05)
    assert len(frame.components_) == 3


def test_noise_alone_has_no_axes(rng):
    assert not len(PrincipalTransform().fit(rng.standard_normal((80, 200))).components_)


def test_its_axes_are_closer_to_the_truth_than_those_of_pca(rng):
    clean = make_spectra(40, 800)[0]
    noisy = clean + 0.1 * rng.standard_normal(clean.shape)
    clean, noisy = (x - x.mean(axis=1, keepdims=True) for x in (clean, noisy))
    varying = clean - clean.mean(axis=0)
    ours, peer = (
        np.linalg.norm(varying - varying @ axes.T @ axes)
        for axes in (PrincipalTransform(3).fit(noisy).components_, PCA(3).fit(noisy).components_)
    )
    assert ours < 0.7 * peer


def test_in_faint_noise_they_are_those_of_pca(rng):
    clean = (
        rng.standard_normal((50, 3))
        @ (np.cos(np.outer([1, 2, 3], np.linspace(0, 7, 400))).T * [3, 2, 1]).T
    )
    peer = PCA(3).fit(clean - clean.mean(axis=1, keepdims=True))
    frame = PrincipalTransform(3).fit(clean + 0.03 * rng.standard_normal(clean.shape))
    assert_allclose(np.abs(frame.components_ @ peer.components_.T), np.eye(3), atol=0.002)
    assert_allclose(frame.signal_std_**2, peer.explained_variance_, rtol=0.005)


def test_a_few_loud_rows_do_not_become_axes(rng):
    clean = make_spectra(60, 300)[0]
    stds = np.where(np.arange(60) % 10, 0.02, 0.08)[:, None]
    frame = PrincipalTransform().fit(clean + stds * rng.standard_normal(clean.shape))
    assert len(frame.components_) == 3


def test_it_must_be_fitted():
    with pytest.raises(NotFittedError):
        PrincipalTransform().analysis(np.ones(10))
