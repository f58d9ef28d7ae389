"""What each `quality` stands for: the runs whose results are averaged."""

from typing import Any, NamedTuple

from sparsetf.dictionaries import GaborTransform

_LONGEST_SHORT_WINDOW = 1024


class Member(NamedTuple):
    """One run. Its windows take turns, step by step."""

    shrinkage: Any
    max_iter: int
    octaves: tuple[int, ...] = (-1, 0, 1)  # window lengths, relative to the signal's own
    overlap: int = 2

    def dictionaries(self, window_length: int) -> list[GaborTransform]:
        """The member's Gabor frames for a signal whose own window has this length."""
        lengths = [int(window_length * 2.0**octave) for octave in self.octaves]
        window = "cosine" if self.overlap == 2 else "hann"
        return [GaborTransform(n, n // self.overlap, window=window) for n in lengths]


class Preset(NamedTuple):
    """Long windows need many steps to converge; short ones gain more from many different runs."""

    for_long_windows: tuple[Member, ...]
    for_short_windows: tuple[Member, ...]
    block_length: int

    def members(self, window_length: int) -> tuple[Member, ...]:
        """The runs for a signal whose own window has this length."""
        is_short = window_length <= _LONGEST_SHORT_WINDOW
        return self.for_short_windows if is_short else self.for_long_windows


_VARIED = (
    Member("wiener", 300),
    Member("low-rank", 300),
    Member("pew", 250, (0,), 4),
    Member("wiener", 250, (1,), 4),
)

# Even numbers of runs, of about equal cost, keep two threads busy on a single block.
PRESETS = {
    "fast": Preset((Member("wiener", 250),), (Member("wiener", 250),), 2**18),
    "standard": Preset((Member("wiener", 630), Member("low-rank", 290)), _VARIED, 2**19),
    "best": Preset(
        (
            Member("wiener", 1400, (-1, 0, 1, 2)),
            Member("low-rank", 900),
            Member("low-rank", 600, (0, 1), 4),
            Member("low-rank", 900, (-2, -1, 0, 1)),
        ),
        (*_VARIED, Member("low-rank", 400, (0,), 4), Member("wiener", 400, (-1,))),
        2**19,
    ),
}
