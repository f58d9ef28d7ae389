"""What each `quality` stands for: the runs whose results are averaged."""

from typing import NamedTuple

import numpy as np

from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._core import gabor

_LONGEST_SHORT_WINDOW, _LONGEST_SHORT_SIGNAL = 1024, 512
# Bounds the effort at three times that for light clipping.
_LEAST_RELIABLE = 1 / 9


class Member(NamedTuple):
    """One run. Its windows take turns, step by step."""

    shrinkage: str
    max_iter: int
    octaves: tuple[int, ...] = (-1, 0, 1)  # window lengths, relative to the signal's own
    overlap: int = 2
    is_joint: bool = True

    def dictionaries(self, window_length: int) -> tuple[GaborTransform, ...]:
        """The member's Gabor frames for a signal whose own window has this length."""
        lengths = [int(window_length * 2.0**octave) for octave in self.octaves]
        window = "cosine" if self.overlap == 2 else "hann"
        return tuple(gabor(length, self.overlap, window) for length in lengths)


class Preset(NamedTuple):
    """Long windows need many steps to converge; short ones gain more from many different runs."""

    for_long_windows: tuple[Member, ...]
    for_short_windows: tuple[Member, ...]
    alone: Member  # for a given dictionary, and for the synthesis form
    span_length: int

    def members(self, n_times: int, window_length: int, clipped_share: float) -> tuple[Member, ...]:
        """The runs for a signal whose own window has this length, and this share of it clipped."""
        if n_times <= _LONGEST_SHORT_SIGNAL:  # a few gaps are soon settled
            return _with_effort(self.for_short_windows, 0.4)
        if window_length <= _LONGEST_SHORT_WINDOW:
            return self.for_short_windows
        # Momentum needs steps as the root of the condition number, which grows as the reliable
        # samples dwindle. Rounding lets like signals share a batch.
        effort = round(4 / np.sqrt(max(1 - clipped_share, _LEAST_RELIABLE))) / 4
        return _with_effort(self.for_long_windows, effort)


def _with_effort(members: tuple[Member, ...], effort: float) -> tuple[Member, ...]:
    return tuple(member._replace(max_iter=int(effort * member.max_iter)) for member in members)


_VARIED = (
    Member("wiener", 300),
    Member("low-rank", 300),
    # Voices that take turns from different places have no lasting axes, so one run uses none.
    Member("pew", 250, (0,), 4, is_joint=False),
    Member("wiener", 250, (1,), 4),
)

PRESETS = {
    "fast": Preset(
        (Member("wiener", 235),), (Member("wiener", 250),), Member("wiener", 250), 2**18
    ),
    "standard": Preset((Member("low-rank", 320),), _VARIED, Member("wiener", 630), 2**19),
    "best": Preset(
        (
            Member("wiener", 1000, (-1, 0, 1, 2)),
            Member("low-rank", 640),
            Member("low-rank", 440, (0, 1), 4),
            Member("low-rank", 640, (-2, -1, 0, 1)),
        ),
        (*_VARIED, Member("low-rank", 400, (0,), 4), Member("wiener", 400, (-1,))),
        Member("wiener", 1400),
        2**19,
    ),
}
