"""The package's own warnings, for :func:`warnings.filterwarnings`."""

__all__ = ["RestorationWarning"]


class RestorationWarning(UserWarning):
    """Part of a signal was left as it is, or was restored on thin evidence.

    The message says why, and what to try.
    """
