"""Users' own dictionaries, in today's spelling and in that of release 0.1.0."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import dct, idct

from sparsetf import DeclipEstimator, GaborTransform, MDCTTransform, UnionTransform, WGLDenoiser
from sparsetf.dictionaries import Dictionary, TimeGrid
from sparsetf.shrinkage import lasso


class Cosines(Dictionary):
    atom_energy = 1.0

    def __init__(self, *, output="coefficients"):
        self.output = output

    def analyze_signal(self, x, out=None):
        return dct(x, norm="ortho")[None]

    def synthesize_signal(self, c, out):
        out[:] = idct(c[0], norm="ortho")
        return out

    def coefficient_shape(self, length):
        return 1, length


class OldMethods:
    def _analyze(self, x, out=None):
        assert x.ndim == 1
        return dct(x, norm="ortho")[None]

    def _synthesize(self, c, out):
        out[:] = idct(c[0], norm="ortho")
        return out


class OldCosines(OldMethods, Dictionary):
    def __init__(self, *, output="coefficients"):
        self.output = output

    def _coefficient_shape(self, length):
        return 1, length

    def _atom_energy(self):
        return 1.0

    def _maps(self, c, length):
        assert c.shape == (1, length)
        return [c[:, :10], c[:, 10:]]


class OldNegatedGabor(GaborTransform):
    def _analyze(self, x, out=None):
        assert x.ndim == 1
        return -super()._analyze(x)

    def _synthesize(self, c, out):
        return super()._synthesize(-c, out)

    def _time_grid(self):
        window, hop = super()._time_grid()
        return window, 2 * hop


@pytest.mark.slow
@pytest.mark.parametrize("Own", [Cosines, OldCosines])
def test_a_users_dictionary_works_in_estimators(Own, rng):
    X = rng.standard_normal((3, 64))
    denoiser = WGLDenoiser(dictionary=Own(), shrinkage="lasso", alpha=1, noise=0.5, wiener=False)
    expected = idct(lasso(dct(X, norm="ortho"), 0.5), norm="ortho")
    assert_allclose(denoiser.fit_transform(X), expected, atol=1e-12)

    x = idct(np.eye(200)[17], norm="ortho")
    declipper = DeclipEstimator(dictionary=Own(), clip_level=0.08, shrinkage="pew")
    assert_allclose(declipper.fit_transform(x.clip(-0.08, 0.08)), x, atol=1e-3)


def test_old_names_override_a_built_in_dictionary(rng):
    X, own = rng.standard_normal((2, 100)), OldNegatedGabor(16)
    assert_array_equal(own.analysis(X), -GaborTransform(16).analysis(X))
    assert_allclose(own.synthesis(own.analysis(X), 100), X)
    assert own.time_grid == TimeGrid(16, 8)
    assert own._is_complex
    assert own._atom_energy() == 0.5


def test_a_mixin_overrides_a_built_in_dictionary_in_batches_too(rng):
    class Negated:
        def analyze_signal(self, x, out=None):
            return -super().analyze_signal(x)

    X, own = rng.standard_normal((2, 100)), type("Own", (Negated, GaborTransform), {})(16)
    assert_array_equal(own.analysis(X), -GaborTransform(16).analysis(X))


@pytest.mark.parametrize("name", ["is_complex", "_is_complex"])
@pytest.mark.parametrize(("Base", "expected"), [(MDCTTransform, False), (GaborTransform, True)])
def test_either_spelling_of_is_complex_may_ask_its_base(name, Base, expected):
    Own = type("Own", (Base,), {name: property(lambda self: getattr(super(Own, self), name))})
    assert Own().is_complex is expected


def test_the_old_is_complex_may_be_set_on_a_class_or_an_instance():
    own = OldCosines()
    assert not own.is_complex
    own._is_complex = True
    assert own.is_complex
    assert type("Own", (OldCosines,), {"_is_complex": True})().is_complex


def test_an_old_method_may_be_static():
    own = type("Own", (OldCosines,), {"_atom_energy": staticmethod(lambda: 0.25)})()
    assert own.atom_energy == 0.25


def test_an_incomplete_dictionary_is_told_what_it_lacks():
    with pytest.raises(TypeError, match="atom_energy"):
        type("Incomplete", (OldMethods, Dictionary), {})()


def test_a_batchs_maps_are_views_of_each_signals(rng):
    union = UnionTransform([MDCTTransform(16), GaborTransform(8)])
    c = union.analysis(rng.standard_normal((2, 3, 40)))
    for view, expected in zip(union.maps_batch(c, 40), union.split(c, 40), strict=True):
        assert np.shares_memory(view, c)
        assert_array_equal(view, expected)
