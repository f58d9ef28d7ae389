"""What users wrote against a release, or stored with it, keeps working."""

import inspect
import json
import pickle

import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone

import sparsetf
from tests.compatibility.record import RELEASES, output, signatures


def parameters(signature):
    return inspect.signature(eval(f"lambda {signature[1:-1]}: None")).parameters


def accepts_every_call_to(new, old):
    def positional(found):
        return [name for name, p in found.items() if p.kind <= p.POSITIONAL_OR_KEYWORD]

    return (
        all(name in new and new[name].default == old[name].default for name in old)
        and all(p.default is not p.empty for name, p in new.items() if name not in old)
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


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.startswith("numpy") or name in sparsetf.__all__
        return super().find_class(module, name)


@pytest.mark.parametrize("path", sorted(RELEASES.glob("*/*.pickle")), ids=lambda p: p.stem)
def test_pickles_hold_public_classes_and_give_the_same_output(path):
    with path.open("rb") as file:
        estimator, inputs, expected = PublicUnpickler(file).load()
    assert_allclose(output(estimator, inputs), expected, atol=1e-4)
    assert repr(clone(estimator)) == repr(estimator)


def test_this_release_is_recorded_in_full():
    folder = RELEASES / sparsetf.__version__
    exported = (getattr(sparsetf, name) for name in sparsetf.__all__)
    estimators = {
        c.__name__ for c in exported if inspect.isclass(c) and issubclass(c, BaseEstimator)
    }
    assert {path.stem for path in folder.glob("*.pickle")} == estimators
    assert json.loads((folder / "signatures.json").read_text()).keys() == signatures().keys()
