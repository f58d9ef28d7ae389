"""Windows that make a short-time transform a Parseval frame."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._validation import Array

MAX_WINDOW_LENGTH = 2**22

# A name, a name with its parameters, or samples.
WindowLike: TypeAlias = str | tuple[object, ...] | ArrayLike


def tight_window(window: WindowLike, length: int, hop: int) -> Array:
    """The canonical tight version of `window`: its squares, shifted by `hop`, add up to one."""
    if isinstance(window, str) or (isinstance(window, tuple) and isinstance(window[0], str)):
        return _tight_named_window(window, length, hop)
    samples = np.asarray(window)
    if samples.shape != (length,) or samples.dtype.kind not in "fiu":
        raise ValueError(
            "window must be a name or a tuple that scipy.signal.get_window takes, or "
            f"window_length={length} real numbers; got {samples.dtype} of shape {samples.shape}."
        )
    if not np.isfinite(samples).all():
        raise ValueError("window contains NaN or infinity; pass finite numbers.")
    return _tighten(samples.astype(np.float64), hop)


@lru_cache(maxsize=32)
def _tight_named_window(name: str | tuple[object, ...], length: int, hop: int) -> Array:
    if name == "hann" and length > 1:  # the default, which is not worth that import
        return _tighten(0.5 + 0.5 * np.cos(np.linspace(-np.pi, np.pi, length + 1)[:-1]), hop)
    from scipy.signal import get_window  # slow to import, and only needed here

    try:
        samples = get_window(name, length)
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"window={name!r} is not one that scipy.signal.get_window takes, such as 'hann' or "
            f"('kaiser', 8): {error}"
        ) from error
    return _tighten(samples, hop)


def _tighten(window: Array, hop: int) -> Array:
    phase = np.arange(len(window)) % hop
    coverage = np.bincount(phase, window**2, minlength=hop)
    if coverage.min() <= 1e-24 * coverage.max():
        raise ValueError(
            f"This window with hop_length={hop} leaves samples uncovered, so it forms no frame; "
            "use a smaller hop_length."
        )
    return window / np.sqrt(coverage[phase])
