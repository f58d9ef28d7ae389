"""What a command that restores files has to define."""

from abc import ABC, abstractmethod
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.io import DecodedFile, Restoration
from sparsetf.restoration import SignalEstimator, check_parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Facts = dict[str, object]  # for --json
Parameters = dict[str, Any]


class Command(ABC):
    """A command that restores files. Creating one checks its options."""

    # Names for the outputs of an input, if it has more than one.
    layers: ClassVar[tuple[str, ...]] = ()

    def __init__(self, options: Namespace, scratch_folder: Path) -> None:
        self._estimator = self._make_estimator(options, scratch_folder)
        if options.separate_channels:
            self._estimator.set_params(joint=False)
        check_parameters(self._estimator)

    def estimator_for(self, recording: DecodedFile) -> SignalEstimator:
        """An unfitted estimator, of which a copy is given the sample rate and run."""
        return self._estimator

    @abstractmethod
    def _make_estimator(self, options: Namespace, scratch_folder: Path) -> SignalEstimator: ...

    @abstractmethod
    def findings(self, restoration: Restoration) -> tuple[str, Facts]:
        """What was found and done, in words and for ``--json``."""

    @abstractmethod
    def draw(self, figure: "Figure", before: Array, after: list[Array], sample_rate: int) -> None:
        """Picture an excerpt of a channel, and the same of each output."""


def given(options: Namespace, *names: str) -> Parameters:
    """The flags that the user set; the estimator's defaults stand for the rest."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def sparsity(options: Namespace) -> Parameters:
    """The parameters that most commands share."""
    parameters = given(options, "alpha", "neighborhood", "shrinkage")
    if options.window_length:
        parameters["dictionary"] = [GaborTransform(length) for length in options.window_length]
    return parameters


def dbfs(power: float) -> float:
    return float(10 * np.log10(power)) if power else -np.inf
