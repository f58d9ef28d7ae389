"""Cross-validation on a single recording."""

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._signals import check_signals
from sparsetf._validation import Array, check_integer

__all__ = ["segment"]


def segment(x: ArrayLike, n_segments: int) -> Array:
    """Cut one recording into rows, ready for cross-validation.

    Parameters
    ----------
    x : array-like of shape (n_times,) or (n_channels, n_times)
        One signal, or one recording with channels.
    n_segments : int
        Number of rows.

    Returns
    -------
    segments : ndarray of shape (n_segments, length) or (n_segments, n_channels, length)
        Consecutive stretches of `x`, copied; up to ``n_segments - 1`` last samples are left out.

    Examples
    --------
    >>> from sparsetf.model_selection import segment
    >>> segment([1.0, 2.0, 3.0, 4.0, 5.0], 2)
    array([[1., 2.],
           [3., 4.]])
    """
    signals = check_signals(x, "x")
    if any(signals.form.n_channels) or len({len(row) for row in signals.rows}) > 1:
        raise ValueError("segment takes one recording: (n_times,) or (n_channels, n_times).")
    samples = np.array(signals.rows)
    length = samples.shape[1] // check_integer("n_segments", n_segments, 1, samples.shape[1])
    segments = samples[:, : n_segments * length].reshape(-1, n_segments, length).swapaxes(0, 1)
    return np.ascontiguousarray(segments[:, 0] if signals.form.container == "single" else segments)
