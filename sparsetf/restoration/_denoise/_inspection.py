"""What a denoiser measures: the frames that a group is sparse in, and its channels' noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsetf._validation import is_auto
from sparsetf.restoration._core import DictionaryLike, Group
from sparsetf.restoration._denoise._axes import with_joint_evidence
from sparsetf.restoration._denoise._noise import Assumption, NoiseProfile, estimate_noise
from sparsetf.restoration._denoise._recipe import NoisyChannel
from sparsetf.restoration._measure import baseline, excerpt, sparsest_frames
from sparsetf.solvers import check_dictionaries

# Three stretches this long are enough to choose a window by.
_STRETCH_LENGTH = 2**15


class Frames(NamedTuple):
    """The sparsest Gabor window, and whether wavelets are about as sparse; 0 if not asked."""

    window: int = 0
    has_wavelets: bool = False


class Inspection(NamedTuple):
    """What is known of a group."""

    frames: Frames
    channels: list[NoisyChannel]

    @property
    def noises(self) -> list[NoiseProfile]:
        """The noise in each channel."""
        return [channel.noise for channel in self.channels]


def inspect_groups(
    groups: Sequence[Group],
    dictionary: DictionaryLike,
    known_noises: Sequence[NoiseProfile],
    assume: Assumption,
    sample_rate: float | None,
) -> list[Inspection]:
    """Measure groups of one shape. `known_noises` has one for each row of the input, or none."""
    channels = [channel for group in groups for channel in group.channels]
    n_channels = len(groups[0].rows)
    if is_auto(dictionary):
        samples = np.array([excerpt(group.channels, _STRETCH_LENGTH) for group in groups])
        windows, wavelets = sparsest_frames(samples)
        frames = list(map(Frames, windows.tolist(), wavelets.tolist()))
        offsets = baseline(samples).ravel().tolist()
        given, sparsest = None, windows.repeat(n_channels).tolist()
    else:
        frames, offsets = [Frames()] * len(groups), [0.0] * len(channels)
        given, sparsest = check_dictionaries(dictionary)[0], []
    if known_noises:
        noises = [known_noises[row] for group in groups for row in group.rows]
    else:
        noises = estimate_noise(channels, given, sparsest, assume=assume, sample_rate=sample_rate)

    inspections = []
    for index, group in enumerate(groups):
        own = slice(index * n_channels, (index + 1) * n_channels)
        if n_channels > 1 and assume == "auto" and not known_noises:
            noises[own] = with_joint_evidence(group.channels, noises[own])
        found = list(map(NoisyChannel, noises[own], offsets[own]))
        inspections.append(Inspection(frames[index], found))
    return inspections
