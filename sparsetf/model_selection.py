"""Cross-validation on a single recording."""

from numpy.typing import ArrayLike

from sparsetf._validation import Array, check_integer, check_signals

__all__ = ["segment"]


def segment(x: ArrayLike, n_segments: int) -> Array:
    """Cut one recording into rows, ready for cross-validation.

    Parameters
    ----------
    x : array-like of shape (n_times,)
        One signal.
    n_segments : int
        Number of rows.

    Returns
    -------
    segments : ndarray of shape (n_segments, n_times // n_segments)
        Consecutive stretches of `x`, copied; up to ``n_segments - 1`` last samples are left out.

    Examples
    --------
    >>> from sparsetf.model_selection import segment
    >>> segment([1.0, 2.0, 3.0, 4.0, 5.0], 2)
    array([[1., 2.],
           [3., 4.]])
    """
    signals = check_signals(x, "x")
    if signals.form != "single":
        raise ValueError("segment takes one 1-D signal; cut each channel on its own.")
    samples = signals.rows[0]
    length = len(samples) // check_integer("n_segments", n_segments, 1, len(samples))
    return samples[: n_segments * length].reshape(n_segments, length).copy()
