"""What each `quality` stands for."""

from typing import NamedTuple

from sparsetf.dictionaries import GaborTransform


class Member(NamedTuple):
    """One run of those that are averaged. Its windows take turns, step by step."""

    octaves: tuple[int, ...]  # the windows' lengths, relative to the one chosen for the signal
    overlap: int
    shrinkage: str
    neighborhood: tuple[int, int]

    def dictionaries(self, window_length: int) -> list[GaborTransform]:
        """The member's Gabor frames for a signal whose best window has this length."""
        lengths = [int(window_length * 2.0**octave) for octave in self.octaves]
        window = "cosine" if self.overlap == 2 else "hann"
        return [GaborTransform(n, n // self.overlap, window=window) for n in lengths]


class Preset(NamedTuple):
    """The values that ``"auto"`` parameters take."""

    members: tuple[Member, ...]
    max_iter: int
    momentum: float
    block_length: int


PRESETS = {
    "fast": Preset((Member((-1, 0, 1), 2, "wiener", (1, 3)),), 250, 0.96, 2**18),
    "standard": Preset(
        (Member((-1, 0, 1), 2, "wiener", (1, 3)), Member((0, 1, 2), 2, "wiener", (1, 3))),
        500,
        0.97,
        2**19,
    ),
    "best": Preset(
        (Member((-1, 0, 1), 2, "wiener", (1, 3)), Member((0, 1, 2), 4, "wiener", (1, 5))),
        1200,
        0.98,
        2**19,
    ),
}
