"""What a denoiser does with a group: measure its frames, offsets and noise, and pick filters."""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from sparsetf._typing import Auto
from sparsetf._validation import is_auto
from sparsetf.restoration._core import (
    Findings,
    Group,
    Plan,
    Span,
    n_times,
    overlapping_spans,
    time_grid,
)
from sparsetf.restoration._denoise._axes import with_joint_evidence
from sparsetf.restoration._denoise._filters import FrameFilter, WaveletFilter
from sparsetf.restoration._denoise._method import Method, frame_filter, wavelet_filters
from sparsetf.restoration._denoise._noise import Assumption, NoiseProfile, estimate_noise
from sparsetf.restoration._denoise._recipe import Denoising, NoisyChannel
from sparsetf.restoration._measure import baseline, excerpt, sparsest_frames
from sparsetf.shrinkage import pools_channels

# Three stretches this long are enough to choose a window by.
_STRETCH_LENGTH = 2**15
# The best blend cannot be told from few samples. Over these lengths it takes over from the symlets.
_BLENDED_LENGTHS = (256, 768)
# Channels are compared with their principal components in this window, if the sparsest is unknown.
_AXES_WINDOW = 256
# Spans are this long for one or two channels, and shorter for more, which bounds the memory.
_SPAN_LENGTH, _LEAST_MARGIN = 2**17, 1024
# The points in noise_spectrum_ and noise_envelope_.
_N_FREQUENCIES, _N_INSTANTS = 513, 128


class Layout(NamedTuple):
    """What all groups of one shape and the same sparsest frames have in common."""

    recipe: Denoising
    cuts: Sequence[tuple[int, int]]
    findings: Findings

    def spans(self, channels: Sequence[NoisyChannel]) -> list[Span]:
        """Those of a group with these channels."""
        return [
            Span(*cut, (self.recipe,), [channel.between(*cut) for channel in channels])
            for cut in self.cuts
        ]


class Planner(NamedTuple):
    """A method, and what is told of the input.

    `noises` has one for each row of it, or none. So has `hums`, of a frequency and a deviation.
    """

    method: Method
    assume: Assumption
    sample_rate: float | None
    offset: float | Auto
    noises: Sequence[NoiseProfile] = ()
    hums: Sequence[tuple[float, float]] = ()

    def plan(self, groups: Sequence[Group]) -> list[Plan]:
        """For groups of one shape."""
        frequencies = np.linspace(0, 1, _N_FREQUENCIES)
        instants = np.linspace(0, n_times(groups[0].channels), _N_INSTANTS)
        plans = []
        for group, (layout, channels) in zip(groups, self.decide(groups), strict=True):
            findings = {
                **layout.findings,
                "offset_": [c.offset for c in channels],
                "noise_std_": [c.noise.std() for c in channels],
                "noise_spectrum_": [c.noise.spectrum(frequencies) for c in channels],
                "noise_envelope_": [c.noise.envelope(instants) for c in channels],
            }
            if self.hums:
                hums = (self.hums[row] for row in group.rows)
                findings["hum_frequency_"], findings["hum_std_"] = zip(*hums, strict=True)
            cautions = [c.noise.caution for c in channels if c.noise.caution]
            plans.append(
                Plan(group, layout.spans(channels), findings, cautions, self.method.family.n_iter)
            )
        return plans

    def decide(self, groups: Sequence[Group]) -> list[tuple[Layout, list[NoisyChannel]]]:
        """How to denoise each of several groups of one shape, and what is known of its channels."""
        samples = np.array([excerpt(group.channels, _STRETCH_LENGTH) for group in groups])
        windows, has_wavelets = np.zeros((2, len(groups)), int)
        if not (self.method.dictionary and self.noises):
            windows, has_wavelets = sparsest_frames(samples)
        offsets = (
            baseline(samples) if is_auto(self.offset) else np.full(samples.shape[:2], self.offset)
        )
        noises = self._noises(groups, windows.repeat(samples.shape[1]).tolist())
        shape = samples.shape[1], n_times(groups[0].channels)
        layout_for = cache(partial(_layout, self.method, shape, samples.dtype))
        layouts = map(layout_for, windows.tolist(), has_wavelets.tolist())
        channels = (
            list(map(NoisyChannel, *pair)) for pair in zip(noises, offsets.tolist(), strict=True)
        )
        return list(zip(layouts, channels, strict=True))

    def _noises(self, groups: Sequence[Group], windows: Sequence[int]) -> list[list[NoiseProfile]]:
        if self.noises:
            return [[self.noises[row] for row in group.rows] for group in groups]
        channels = [channel for group in groups for channel in group.channels]
        frame = self.method.dictionary[0] if self.method.dictionary else None
        found = estimate_noise(
            channels, frame, windows, assume=self.assume, sample_rate=self.sample_rate
        )
        n_channels = len(groups[0].rows)
        noises = [found[at : at + n_channels] for at in range(0, len(found), n_channels)]
        if n_channels == 1 or self.assume != "auto":
            return noises
        return list(map(with_joint_evidence, (group.channels for group in groups), noises))


def _layout(
    method: Method, shape: tuple[int, int], dtype: np.dtype, window: int, has_wavelets: bool
) -> Layout:
    (n_channels, length), is_automatic = shape, not method.dictionary
    if is_automatic:
        dtype = np.dtype(np.float32)  # twice as fast, and its rounding is 140 dB down
    n_pooled = n_channels if pools_channels(method.family.shrinkage) else 1
    in_frames = frame_filter(method, window, dtype, n_pooled)
    filters: tuple[FrameFilter | WaveletFilter, ...] = (in_frames,)
    blended, wavelet_alphas = 0.0, np.zeros(2)
    grids = (frame.time_grid for frame in in_frames.frames)
    window_lengths = np.array([grid.window_length if grid else length for grid in grids])
    if is_automatic and has_wavelets:
        smooth, steps = wavelet_filters(method, window, dtype, n_pooled)
        filters, wavelet_alphas[:] = (
            (smooth, steps, in_frames),
            (smooth.shrinking.alpha, steps.shrinking.alpha),
        )
        if not (blended := float(np.interp(length, _BLENDED_LENGTHS, (0, 1)))):
            filters, wavelet_alphas[1], window_lengths[:] = (smooth,), 0, 0
    axes_window = (window if is_automatic else _AXES_WINDOW) if n_channels > n_pooled else None
    findings = {
        "alpha_": [in_frames.alphas] * n_channels,
        "window_lengths_": [window_lengths] * n_channels,
        "wavelet_alpha_": [wavelet_alphas] * n_channels,
    }
    recipe = Denoising(filters, blended, dtype.type, axes_window)
    return Layout(recipe, _cuts(in_frames, shape, is_automatic), findings)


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
