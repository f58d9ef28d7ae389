"""Warning the user."""

import inspect
import warnings

from sparsetf.exceptions import RestorationWarning


def warn(caution: str) -> None:
    """Raise a :class:`RestorationWarning` that points at the line that called into sparsetf."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sparsetf."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(caution, RestorationWarning, stacklevel=depth)
