"""``sparsetf declip``."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import sparsetf
from sparsetf._validation import Array
from sparsetf.cli._commands._base import Command, Facts, dbfs, given, sparsity
from sparsetf.io import Restoration
from sparsetf.restoration import DeclipEstimator, SignalEstimator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ZOOM_SECONDS = 0.03
_WORDS = {
    "overflow": "found overflow",
    "saturation": "seems saturated (try --mode soft)",
    "hidden clipping": "seems clipped in more places than can be located",
}


class Declip(Command):
    def _make_estimator(self, options: Namespace, scratch_folder: Path) -> SignalEstimator:
        return DeclipEstimator(
            **sparsity(options), **given(options, "quality", "mode", "clip_level")
        )

    def findings(self, restoration: Restoration) -> tuple[str, Facts]:
        estimator = restoration.estimator
        fractions, distortions = estimator.clipped_fraction_, estimator.distortion_.tolist()
        facts: Facts = {
            "distortion": distortions,
            "clip_level": estimator.clip_level_.tolist(),
            "clip_spans": [spans.tolist() for spans in estimator.clip_spans_],
            "clipped_fraction": fractions.tolist(),
        }
        peak = dbfs(restoration.layers[0].peak ** 2)
        known = _WORDS | ({"saturation": "undid saturation"} if estimator.mode == "soft" else {})
        words = [said for name, said in known.items() if name in distortions]
        is_partial = "hidden clipping" in distortions or _WORDS["saturation"] in words
        if fractions.any():
            levels = np.concatenate(list(estimator.clip_spans_))[:, 2:]
            sides = " and ".join(_range(side) for side in levels.T if np.isfinite(side).any())
            share = np.format_float_positional(
                100 * fractions.mean(), 3, fractional=False, trim="-"
            )
            before = " before a high-pass" if "tilted clipping" in distortions else ""
            words.append(f"{share}% of samples clipped at {sides}{before}")
        if restoration.change_power:
            outcome = "only some peaks redrawn, up" if is_partial else "peaks restored"
            words.append(f"{outcome} to {peak:+.1f} dBFS")
        if not words and peak > 0:
            return (
                f"found no plateau, but peaks reach {peak:+.1f} dBFS (if it was clipped and then "
                "encoded, declip the original or try --clip-level 0.8)"
            ), facts
        return ", ".join(words) or "found no clipping", facts

    def draw(self, figure: "Figure", before: Array, after: list[Array], sample_rate: int) -> None:
        plotting = sparsetf.plotting
        is_soft = self._estimator.get_params()["mode"] == "soft"
        whole, detail, *others = figure.subplots(5 if is_soft else 4)
        plotting.plot_waveform(before, after[0], sample_rate, ax=whole)
        plotting.plot_waveform(before, after[0], sample_rate, zoom=_ZOOM_SECONDS, ax=detail)
        plotting.draw_spectrograms(others[:2], {"Before": before, "After": after[0]}, sample_rate)
        if is_soft:  # the curve keeps the samples in order
            plotting.plot_saturation(np.sort([before, after[0]]), ax=others[2])


def _range(levels: Array) -> str:
    """One side's clip level, or the range of them if the channels or the spans differ."""
    found = levels[np.isfinite(levels)]
    return "..".join(dict.fromkeys(f"{level:+.3g}" for level in (found.min(), found.max())))
