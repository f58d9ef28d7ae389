"""Record this release's signatures, flags and fitted estimators: python record.py"""

import inspect
import json
import pickle
from importlib import import_module
from pathlib import Path

import numpy as np

import sparsetf
from sparsetf import GaborTransform, MDCTTransform, Neighborhood, Similar
from sparsetf.cli._arguments import make_parser
from sparsetf.datasets import add_clicks, add_noise, clip, make_spectra, make_speech

RELEASES = Path(__file__).parent / "releases"


def public_callables():
    for name in ("sparsetf", *(f"sparsetf.{module}" for module in sparsetf._MODULES)):
        module = import_module(name)
        for item, value in ((item, getattr(module, item)) for item in module.__all__):
            if inspect.isclass(value) and issubclass(value, Warning):
                continue  # it has no signature of its own
            yield f"{name}.{item}", value
            if inspect.isclass(value) and name == "sparsetf":
                for member, method in inspect.getmembers(value, inspect.isroutine):
                    if not member.startswith("_") and method.__module__.startswith("sparsetf"):
                        yield f"{name}.{item}.{member}", method


def signatures():
    """Each public callable's parameters, written as Python writes them but without types."""

    def untyped(signature):
        parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        return str(inspect.Signature(parameters))

    return {name: untyped(inspect.signature(value)) for name, value in public_callables()}


def flags(parser=None):
    """Each command's flags, with how many values they take and which."""
    parser, found = parser or make_parser(), {}
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for command in action.choices.values():
                found |= flags(command)
        else:
            for flag in action.option_strings or [action.dest]:
                found[f"{parser.prog} {flag}"] = [action.nargs, list(action.choices or [])]
    return found


def fitted_estimators():
    """Each estimator's name, the fitted estimator, and an input for it."""
    clean, rng = make_speech(0.1, 8000), np.random.default_rng(0)
    noisy, rows = add_noise(clean, 5), rng.standard_normal((2, 32))
    X = rng.standard_normal((30, 8))
    Y = X[:, :2] @ rng.standard_normal((2, 2)) + 0.1 * rng.standard_normal((30, 2))
    groups = {"first": [0, 1, 2], "second": [2, 3, 4]}
    survival = np.column_stack([np.exp(-Y[:, 0]), np.arange(30) % 4 > 0])
    gabor, tent = GaborTransform(128), Neighborhood.tent(1, 3)
    # Long and unsteady enough that the stored output is the networks', not the blind denoiser's.
    speech = make_speech(3, 8000).astype(np.float32)
    bursts = np.random.default_rng(1).standard_normal(len(speech), np.float32)
    bursts *= np.arange(len(speech)) % 900 < 100
    cases = {
        "WGLDenoiser": ({"noise": "fit", "neighborhood": tent}, noisy, clean),
        "OGSDenoiser": ({"noise": 0.1, "dictionary": gabor}, noisy, None),
        "DeclickEstimator": ({"sample_rate": 8000}, add_clicks(clean, 5), None),
        "DeclipEstimator": ({"dictionary": gabor, "max_iter": 10}, clip(clean, 10), None),
        "InpaintEstimator": ({"max_iter": 10}, np.where(noisy > 0.7, np.nan, noisy), None),
        "LayerDecomposer": ({"max_iter": 5}, noisy, None),
        "LearnedDenoiser": ({"max_iter": 200}, speech + bursts, speech),
        "GaborTransform": ({"window_length": 8}, rows, None),
        "MDCTTransform": ({"window_length": 8}, rows, None),
        "WaveletTransform": ({}, rows, None),
        "UndecimatedWaveletTransform": ({}, rows, None),
        "PrincipalTransform": ({}, rng.standard_normal((20, 32)), None),
        "IdentityTransform": ({}, rows, None),
        "UnionTransform": ({"dictionaries": [MDCTTransform(8), MDCTTransform(4)]}, rows, None),
        "MultiBPRegressor": ({"alpha": 0.1}, X, Y),
        "MultiBPRegressorCV": ({"alphas": 3, "cv": 2}, X, Y),
        "LatentGroupLasso": ({"alpha": 0.1, "groups": groups}, X, Y[:, 0]),
        "LatentGroupLassoCV": ({"alphas": 3, "cv": 2, "neighborhood": 2}, X, Y[:, 0]),
        "LatentGroupLassoClassifier": ({"alpha": 0.05, "groups": groups}, X, Y[:, 0] > 0),
        "LatentGroupLassoClassifierCV": ({"alphas": 3, "cv": 2, "groups": groups}, X, Y[:, 0] > 0),
        "LatentGroupLassoCox": ({"alpha": 0.05, "groups": groups}, X, survival),
        "LatentGroupLassoCoxCV": ({"alphas": 3, "cv": 2, "groups": groups}, X, survival),
        "SocialLasso": ({"alpha": 0.1}, X, Y[:, 0]),
    }
    for name, (parameters, inputs, targets) in cases.items():
        yield name, getattr(sparsetf, name)(**parameters).fit(inputs, targets), inputs
    # A neighborhood is stored within an estimator. This one has learned axes from counts, too.
    counts = rng.poisson(50 * make_spectra(32, 200)[0]).astype(float)
    yield "Similar", sparsetf.WGLDenoiser(neighborhood=Similar(4)).fit(counts), counts[:2]


def output(estimator, inputs):
    method = next(m for m in ("predict_proba", "predict", "transform") if hasattr(estimator, m))
    return getattr(estimator, method)(inputs)


if __name__ == "__main__":
    folder = RELEASES / sparsetf.__version__
    folder.mkdir(parents=True)
    (folder / "signatures.json").write_text(json.dumps(signatures(), indent=0) + "\n")
    lines = (f"{json.dumps(flag)}: {json.dumps(takes)}" for flag, takes in flags().items())
    (folder / "flags.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, estimator, inputs in fitted_estimators():
        stored = estimator, inputs, output(estimator, inputs)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(stored, protocol=4))
