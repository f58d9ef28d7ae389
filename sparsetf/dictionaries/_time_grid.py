"""The geometry of a dictionary in time."""

from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array


class TimeGrid(NamedTuple):
    """Where a dictionary's atoms lie in time.

    Attributes
    ----------
    window_length : int
        Samples in an atom.
    hop_length : int
        Samples between frames.
    """

    window_length: int
    hop_length: int

    def frame_centers(self, n_frames: int) -> Array:
        """The sample in the middle of each frame, to within a hop."""
        return (np.arange(n_frames) + 1) * self.hop_length - self.window_length / 2
