"""``sparsetf declick``."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from sklearn.base import clone

import sparsetf
from sparsetf._validation import Array, check_number
from sparsetf.cli._commands._base import Command, Facts, dbfs, sparsity
from sparsetf.io import DecodedFile, Restoration
from sparsetf.restoration import DeclickEstimator, SignalEstimator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ZOOM_SECONDS, _MOST_MILLISECONDS = 0.02, 20


class Declick(Command):
    def _make_estimator(self, options: Namespace, scratch_folder: Path) -> SignalEstimator:
        self._milliseconds = options.max_length
        if self._milliseconds is not None:
            check_number("--max-length", self._milliseconds, 0, _MOST_MILLISECONDS, strict=True)
        return DeclickEstimator(**sparsity(options))

    def estimator_for(self, recording: DecodedFile) -> SignalEstimator:
        if self._milliseconds is None:
            return self._estimator
        length = max(1, round(self._milliseconds * recording.format.sample_rate / 1000))
        return clone(self._estimator).set_params(max_length=length)

    def findings(self, restoration: Restoration) -> tuple[str, Facts]:
        counts, fractions = restoration.estimator.n_clicks_, restoration.estimator.click_fraction_
        facts: Facts = {
            "n_clicks": counts.tolist(),
            "click_fraction": fractions.tolist(),
            "removed_dbfs": dbfs(restoration.change_power),
        }
        if not (total := counts.sum()):
            return "found no clicks", facts
        channels = f" over {len(counts)} channels" if len(counts) > 1 else ""
        clicks = f"{total:,} click{'s' * int(total > 1)}{channels}"
        return f"mended {clicks}, in {100 * fractions.mean():.2g}% of the samples", facts

    def draw(self, figure: "Figure", before: Array, after: list[Array], sample_rate: int) -> None:
        plotting = sparsetf.plotting
        whole, detail, *others = figure.subplots(4)
        plotting.plot_clicks(before, after[0], sample_rate, ax=whole)
        plotting.plot_clicks(before, after[0], sample_rate, zoom=_ZOOM_SECONDS, ax=detail)
        plotting.draw_spectrograms(others, {"Before": before, "After": after[0]}, sample_rate)
