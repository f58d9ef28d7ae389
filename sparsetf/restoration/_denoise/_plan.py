"""What a denoiser measures in a group: its noise, its offsets, and what it is sparse in."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Literal, NamedTuple

import numpy as np

from sparsetf._typing import Auto
from sparsetf._validation import Array, is_auto
from sparsetf.dictionaries import PrincipalTransform
from sparsetf.restoration._core import Findings, Group, Plan, n_times, read
from sparsetf.restoration._denoise._axes import with_joint_evidence
from sparsetf.restoration._denoise._choice import Choice, Structure, choose
from sparsetf.restoration._denoise._counts import Counts, find_counts
from sparsetf.restoration._denoise._method import Method
from sparsetf.restoration._denoise._noise import Assumption, NoiseProfile, estimate_noise
from sparsetf.restoration._denoise._recipe import MOST_SAMPLES, NoisyChannel
from sparsetf.restoration._denoise._repeats import SHORTEST_REPEATING, repeating_length
from sparsetf.restoration._denoise._rows import Axes, noise_left
from sparsetf.restoration._measure import baseline, excerpt, sparsest_frames

# Three stretches this long are enough to judge a signal by.
_STRETCH_LENGTH = 2**15
# The points in noise_spectrum_ and noise_envelope_.
_FREQUENCIES, _N_INSTANTS = np.linspace(0, 1, 513), 128
_NO_COUNTS = np.zeros(3)
# Axes that leave this many times the noise that the user gave take some of the signal too.
_MORE_THAN_GIVEN = 1.2


class Planner(NamedTuple):
    """A method, and what is known of the input.

    `noises` has one for each row of it, or none. So has `hums`, of a frequency and a deviation.
    """

    method: Method
    assume: Assumption | Literal["poisson"]
    sample_rate: float | None
    offset: float | Auto
    axes: Axes | None = None
    noises: Sequence[NoiseProfile] = ()
    hums: Sequence[tuple[float, float]] = ()

    def plan(self, groups: Sequence[Group]) -> list[Plan]:
        """For groups of one shape. Short rows that are treated alike share a plan."""
        instants = np.linspace(0, n_times(groups[0].channels), _N_INSTANTS)
        plans, n_iter = [], self.method.family.n_iter
        for group, choice, channels in _bundled(groups, self.decide(groups)):
            hums = [self.hums[row] if self.hums else (0.0, 0.0) for row in group.rows]
            findings: Findings = {
                **{name: [value] * len(channels) for name, value in choice.findings.items()},
                **_describe([channel.noise for channel in channels], instants),
                "offset_": [channel.offset for channel in channels],
                "detector_": [channel.counts or _NO_COUNTS for channel in channels],
                "hum_frequency_": [frequency for frequency, _ in hums],
                "hum_std_": [std for _, std in hums],
            }
            cautions = [c.noise.caution for c in channels if c.noise.caution]
            plans.append(Plan(group, choice.spans(channels), findings, cautions, n_iter))
        return plans

    def decide(self, groups: Sequence[Group]) -> list[tuple[Choice, list[NoisyChannel]]]:
        """How to denoise each of several groups of one shape, and what is known of its channels."""
        samples = np.array([excerpt(group.channels, _STRETCH_LENGTH) for group in groups])
        rows, n_channels = samples.reshape(-1, samples.shape[2]), samples.shape[1]
        offsets = baseline(rows) if is_auto(self.offset) else np.full(len(rows), self.offset)
        counts = self._counts(rows)
        for row, law in enumerate(counts):
            if law:
                rows[row] = law.stabilize(rows[row])
        windows, has_wavelets = np.zeros((2, len(groups)), int)
        if self.method.matching or not (self.method.dictionary and self.noises):
            windows, has_wavelets = sparsest_frames(samples)
        noises = self._noises(groups, windows.repeat(n_channels).tolist(), counts)
        shape = n_channels, n_times(groups[0].channels)
        axes: Sequence[PrincipalTransform | None] = [None] * len(groups)
        if self.axes and shape == (1, self.axes.frame.n_features_in_):
            axes = self._of_the_kind(self.axes, groups, noises, counts)
        channels = list(map(NoisyChannel, noises, offsets.tolist(), counts))

        repeats = [0] * len(groups)
        is_asked = not self.method.dictionary or self.method.matching
        if is_asked and rows.shape[1] >= SHORTEST_REPEATING:
            firsts = rows[::n_channels], channels[::n_channels], has_wavelets.tolist()
            repeats = [
                repeating_length(*channel.stabilized_noise().steady_part(x), has_peaks)
                for x, channel, has_peaks in zip(*firsts, strict=True)
            ]
        structures = map(Structure, windows.tolist(), has_wavelets.tolist(), repeats, axes)
        choices = map(cache(partial(choose, self.method, shape, samples.dtype)), structures)
        own = (channels[at : at + n_channels] for at in range(0, len(rows), n_channels))
        return list(zip(choices, own, strict=True))

    def _counts(self, rows: Array) -> list[Counts | None]:
        if self.noises or self.assume not in ("auto", "poisson"):
            return [None] * len(rows)
        return find_counts(rows, is_assumed=self.assume == "poisson")

    def _noises(
        self, groups: Sequence[Group], windows: Sequence[int], counts: Sequence[Counts | None]
    ) -> list[NoiseProfile]:
        """Those of all channels in turn."""
        if self.noises:
            return [self.noises[row] for group in groups for row in group.rows]
        channels = [channel for group in groups for channel in group.channels]
        frame = self.method.dictionary[0] if self.method.dictionary else None
        assume = "white" if self.assume == "poisson" else self.assume
        noises = estimate_noise(
            channels, frame, windows, assume=assume, sample_rate=self.sample_rate
        )
        if (n_channels := len(groups[0].rows)) > 1 and assume == "auto":
            for at, group in zip(range(0, len(noises), n_channels), groups, strict=True):
                own = slice(at, at + n_channels)
                noises[own] = with_joint_evidence(group.channels, noises[own])
        found = zip(channels, noises, counts, strict=True)
        return [law.profile(x) if law else noise for x, noise, law in found]

    def _of_the_kind(
        self,
        axes: Axes,
        groups: Sequence[Group],
        noises: list[NoiseProfile],
        counts: list[Counts | None],
    ) -> list[PrincipalTransform | None]:
        """The axes serve rows of which they leave only noise, which replaces that in the lists."""
        (frame, law), rows = axes, np.concatenate([read(group.channels) for group in groups])
        stds = noise_left(frame, law.stabilize(rows) if law else rows)
        is_served = stds == frame.noise_std_ if law else stds > 0
        for row in np.flatnonzero(is_served).tolist():
            if self.noises:
                is_served[row] = stds[row] < _MORE_THAN_GIVEN * noises[row].std()
            else:
                noises[row] = law.profile(rows[row]) if law else NoiseProfile.steady(stds[row])
                counts[row] = law
        return [frame if served else None for served in is_served]


def _describe(noises: Sequence[NoiseProfile], instants: Array) -> Findings:
    stds = [noise.std() for noise in noises]
    spectra, envelopes = (np.outer(stds, np.ones(len(at))) for at in (_FREQUENCIES, instants))
    for row, noise in enumerate(noises):
        if noise.white_level is None:
            spectra[row], envelopes[row] = noise.spectrum(_FREQUENCIES), noise.envelope(instants)
    return {
        "noise_std_": stds,
        "noise_spectrum_": list(spectra),
        "noise_envelope_": list(envelopes),
    }


def _bundled(
    groups: Sequence[Group], decided: Sequence[tuple[Choice, list[NoisyChannel]]]
) -> Iterator[tuple[Group, Choice, Sequence[NoisyChannel]]]:
    """Lone channels as those of one recording, which saves most of the bookkeeping."""
    size = MOST_SAMPLES // n_times(groups[0].channels)
    alike = defaultdict(list)
    for group, (choice, channels) in zip(groups, decided, strict=True):
        is_lone = size > 1 and len(channels) == 1 and not group.duplicates
        if is_lone and not channels[0].stabilized_noise().steps():  # a step would cut all rows
            alike[id(choice)].append((*group.channels, *group.rows, choice, *channels))
        else:
            yield group, choice, channels
    for rows in alike.values():
        for at in range(0, len(rows), size):
            samples, places, choices, known = zip(*rows[at : at + size], strict=True)
            yield Group(samples, places), choices[0], known
