"""What users wrote against a release, or stored with it, keeps working."""

import inspect
import json
import pickle

import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone

import sparsetf
from sparsetf.datasets import make_speech
from sparsetf.metrics import sdr
from tests.compatibility.record import RELEASES, flags, output, signatures

# What "auto" chooses has changed since, so these need only be no worse.
IMPROVED = {
    ("0.1.0", "DeclipEstimator"),
    ("0.1.0", "LayerDecomposer"),
    ("0.1.0", "OGSDenoiser"),
    ("0.1.0", "WGLDenoiser"),
    ("0.2.0", "DeclipEstimator"),
    ("0.2.0", "LayerDecomposer"),
    ("0.2.0", "OGSDenoiser"),
}


def parameters(signature):
    return inspect.signature(eval(f"lambda {signature[1:-1]}: None")).parameters


def accepts_every_call_to(new, old):
    def positional(found):
        return [name for name, p in found.items() if p.kind <= p.POSITIONAL_OR_KEYWORD]

    def is_optional(parameter):
        return parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD

    return (
        all(name in new and new[name].default == old[name].default for name in old)
        and all(is_optional(p) for name, p in new.items() if name not in old)
        and positional(new)[: len(positional(old))] == positional(old)
    )


@pytest.mark.parametrize(
    "path", sorted(RELEASES.glob("*/signatures.json")), ids=lambda p: p.parent.name
)
def test_calls_keep_working(path):
    current = signatures()
    broken = [
        name
        for name, old in json.loads(path.read_text()).items()
        if name not in current
        or not accepts_every_call_to(parameters(current[name]), parameters(old))
    ]
    assert broken == []


@pytest.mark.parametrize("path", sorted(RELEASES.glob("*/flags.json")), ids=lambda p: p.parent.name)
def test_flags_keep_working(path):
    current = flags()
    for flag, (n_values, choices) in json.loads(path.read_text()).items():
        assert current[flag][0] == n_values, flag
        assert set(choices) <= set(current[flag][1]), flag


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.startswith("numpy") or name in sparsetf.__all__
        return super().find_class(module, name)


@pytest.mark.parametrize(
    "path", sorted(RELEASES.glob("*/*.pickle")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_pickles_hold_public_classes_and_give_the_same_output(path):
    with path.open("rb") as file:
        estimator, inputs, expected = PublicUnpickler(file).load()
    if (path.parent.name, path.stem) in IMPROVED:
        clean = make_speech(0.1, 8000)
        assert sdr(clean, output(estimator, inputs)) >= sdr(clean, expected)
    else:
        assert_allclose(output(estimator, inputs), expected, atol=1e-4)
    assert repr(clone(estimator)) == repr(estimator)


@pytest.mark.skipif("dev" in sparsetf.__version__, reason="only releases are recorded")
def test_this_release_is_recorded_in_full():
    folder = RELEASES / sparsetf.__version__
    exported = (getattr(sparsetf, name) for name in sparsetf.__all__)
    estimators = {
        c.__name__ for c in exported if inspect.isclass(c) and issubclass(c, BaseEstimator)
    }
    assert {path.stem for path in folder.glob("*.pickle")} == estimators
    assert json.loads((folder / "signatures.json").read_text()).keys() == signatures().keys()
    assert json.loads((folder / "flags.json").read_text()) == flags()
