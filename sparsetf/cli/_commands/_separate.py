"""``sparsetf separate``."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import sparsetf
from sparsetf._validation import Array
from sparsetf.cli._commands._base import Command, Facts, dbfs, given
from sparsetf.dictionaries import GaborTransform
from sparsetf.io import Restoration
from sparsetf.restoration import LAYERS, LayerDecomposer, SignalEstimator

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Separate(Command):
    layers = LAYERS

    def _make_estimator(self, options: Namespace, scratch_folder: Path) -> SignalEstimator:
        parameters = given(options, "alpha", "tonal_neighborhood", "transient_neighborhood")
        lengths = given(options, "tonal_window_length", "transient_window_length")
        for name, length in lengths.items():
            parameters[name.replace("window_length", "dictionary")] = GaborTransform(length)
        return LayerDecomposer(**parameters)

    def findings(self, restoration: Restoration) -> tuple[str, Facts]:
        levels = dict(zip(self.layers, map(dbfs, restoration.powers), strict=True))
        words = ", ".join(f"{layer} {level:.1f} dBFS" for layer, level in levels.items())
        return words, {f"{layer}_dbfs": level for layer, level in levels.items()}

    def draw(self, figure: "Figure", before: Array, after: list[Array], sample_rate: int) -> None:
        titles = ["Input", *map(str.capitalize, self.layers)]
        panels = dict(zip(titles, [before, *after], strict=True))
        axes = figure.subplots(len(panels), sharex=True)
        sparsetf.plotting.draw_spectrograms(axes, panels, sample_rate)
