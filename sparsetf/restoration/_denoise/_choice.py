"""Which filters compete for a group, given what it is sparse in, and where it is cut."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sparsetf.dictionaries import PrincipalTransform
from sparsetf.restoration._core import Span, overlapping_spans, time_grid
from sparsetf.restoration._denoise._filters import Filter, FrameFilter, WaveletFilter
from sparsetf.restoration._denoise._method import Method, frame_filter, wavelet_filters
from sparsetf.restoration._denoise._recipe import Denoising, NoisyChannel
from sparsetf.restoration._denoise._repeats import USUAL_MATCHING, SimilarFilter
from sparsetf.restoration._denoise._rows import PrincipalFilter
from sparsetf.shrinkage import pools_channels

# The best blend cannot be told from few samples. Over these lengths it takes over from the symlets.
_BLENDED_LENGTHS = (256, 768)
# Channels are compared with their principal components in this window, if the sparsest is unknown.
_AXES_WINDOW = 256
# Spans are this long for one or two channels, and shorter for more, which bounds the memory.
_SPAN_LENGTH, _LEAST_MARGIN = 2**17, 1024


class Structure(NamedTuple):
    """What a group is sparse in: a Gabor window, wavelets, its other stretches, learned axes."""

    window: int
    has_wavelets: bool
    repeats: int  # the length of the stretches that do, or 0
    axes: PrincipalTransform | None


class Choice(NamedTuple):
    """What all groups of one shape and the same structure have in common."""

    recipe: Denoising
    cuts: Sequence[tuple[int, int]]
    findings: dict[str, ArrayLike]

    def spans(self, channels: Sequence[NoisyChannel]) -> list[Span]:
        """Those of a group with these channels."""
        cuts = self._at_steps(channels[0]) if self.recipe.blended else self.cuts
        if len(cuts) == 1:
            return [Span(*cuts[0], (self.recipe,), channels)]
        return [
            Span(*cut, (self.recipe,), [channel.between(*cut) for channel in channels])
            for cut in cuts
        ]

    def _at_steps(self, channel: NoisyChannel) -> list[tuple[int, int]]:
        """Where the noise jumps, each side gets its own blend and its own similar stretches."""
        steps, cuts, least = channel.stabilized_noise().steps(), [], _BLENDED_LENGTHS[1]
        for index, (start, stop) in enumerate(self.cuts):
            first = self.cuts[index - 1][1] if index else start
            last = self.cuts[index + 1][0] if index + 1 < len(self.cuts) else stop
            for step in steps:
                if max(first, start) + least <= step <= last - least:
                    cuts.append((start, step))
                    start = step
            cuts.append((start, stop))
        return cuts


def choose(method: Method, shape: tuple[int, int], dtype: np.dtype, structure: Structure) -> Choice:
    """For groups of this shape, precision and structure."""
    (n_channels, length), is_automatic = shape, not method.dictionary
    if is_automatic:
        dtype = np.dtype(np.float32)  # twice as fast, and its rounding is 140 dB down
    n_pooled = n_channels if pools_channels(method.family.shrinkage) else 1
    in_frames = frame_filter(method, structure.window, dtype, n_pooled)
    filters: list[Filter] = [in_frames]
    blended = 0.0
    if is_automatic and (structure.has_wavelets or structure.repeats):
        in_frames = in_frames._replace(least_gain=method.least_gains[1])  # as in the wavelets
        filters = [*wavelet_filters(method, structure.window, dtype, n_pooled), in_frames]
        blended = float(np.interp(length, _BLENDED_LENGTHS, (0, 1)))
        filters = filters if blended else filters[:1]
    # These predict a row, and leave the rest to the first filter.
    matching = method.matching or (USUAL_MATCHING if structure.repeats else None)
    if matching and matching.n_stretches:
        matching = matching._replace(
            length=method.stretch_length or structure.repeats or matching.length
        )
        filters, blended = [*filters, SimilarFilter(matching, filters[0])], 1.0
    if structure.axes:
        along_axes = (PrincipalFilter(structure.axes, inner) for inner in (None, filters[0]))
        filters, blended = [*filters, *along_axes], 1.0

    axes_window = structure.window if is_automatic else _AXES_WINDOW
    recipe = Denoising(tuple(filters), blended, dtype.type, axes_window * (n_channels > n_pooled))
    findings = _describe(filters, in_frames, length)
    return Choice(recipe, _cuts(in_frames, shape, is_automatic), findings)


def _describe(
    filters: Sequence[Filter], in_frames: FrameFilter, length: int
) -> dict[str, ArrayLike]:
    """The fitted attributes that say what runs."""
    grids = (frame.time_grid for frame in in_frames.frames)
    window_lengths = np.array([grid.window_length if grid else length for grid in grids])
    wavelet_alphas = [one.shrinking.alpha for one in filters if isinstance(one, WaveletFilter)]
    matchings = [one.matching for one in filters if isinstance(one, SimilarFilter)]
    return {
        "alpha_": in_frames.alphas,
        "window_lengths_": window_lengths * any(one is in_frames for one in filters),
        "wavelet_alpha_": np.array([*wavelet_alphas, 0, 0][:2], float),
        "n_components_": max(
            (len(one.axes.components_) + 1 for one in filters if isinstance(one, PrincipalFilter)),
            default=0,
        ),
        "n_stretches_": sum(matching.n_stretches for matching in matchings),
        "stretch_length_": sum(matching.length for matching in matchings),
    }


def _cuts(one: FrameFilter, shape: tuple[int, int], is_blend: bool) -> list[tuple[int, int]]:
    """Spans whose frames line up, with a margin as wide as the filter reaches."""
    span_length, length = _SPAN_LENGTH * 2 // max(2, shape[0]), shape[1]
    if not (grid := time_grid(one.frames)):
        return [(0, length)]
    window, hop = grid
    reach = window + hop * max(s.neighborhood.shape[1] - 1 for s in one.shrinkings) // 2
    # Each step spreads a cut's effect by one more reach, but ever more faintly.
    reach *= min(one.shrinkings[0].n_steps, 3)
    if not is_blend:
        return overlapping_spans(0, length, span_length, max(_LEAST_MARGIN, reach), hop)
    # The longest window is one of several, so half the margin will do. The Wiener filter's hop
    # has a factor 3, and only the starts have to line up with it.
    overlap = max(2 * _LEAST_MARGIN, reach)
    parts = overlapping_spans(0, length, max(span_length, 4 * overlap), 0, 3 * hop)
    return [(start, min(stop + overlap, length)) for start, stop in parts]
