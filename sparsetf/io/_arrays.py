"""Whole files to and from arrays."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._validation import Array
from sparsetf.io import _formats as formats
from sparsetf.io._atomic import check_target, scratch_folder, whole_file
from sparsetf.io._reading import MAX_CHANNELS, read
from sparsetf.io._spool import Spool
from sparsetf.io._writing import write

PathLike = str | os.PathLike[str]


def read_audio(path: PathLike) -> tuple[Array, int]:
    """Read an audio file, or the sound of a video.

    The format is recognised by content. What can be recovered of a damaged file is returned,
    with a warning. See :doc:`/files`.

    Parameters
    ----------
    path : path-like
        The file.

    Returns
    -------
    X : ndarray of shape (n_channels, n_times)
        The samples, with full scale at 1. float32, or float64 if the file holds more precision.
    sample_rate : int
        Samples per second.
    """
    with naming(path), ExitStack() as cleanup:
        recording = read(Path(path), Path(tempfile.gettempdir()), cleanup)
        warn(path, recording.flaws)
        return recording.samples[:], recording.format.sample_rate


def write_audio(
    path: PathLike,
    X: ArrayLike,
    sample_rate: int,
    *,
    sample_format: formats.SampleFormat = None,
    overwrite: bool = False,
) -> None:
    """Write an audio file, which appears whole or not at all.

    Peaks are never clipped: if the format cannot hold them, the gain is lowered, with a warning.

    Parameters
    ----------
    path : path-like
        The file, whose extension chooses the format.
    X : array-like of shape (n_channels, n_times) or (n_times,)
        Floating-point samples, with full scale at 1.
    sample_rate : int
        Samples per second.
    sample_format : {16, 24, 32, "float"}, default=None
        Bits per sample. By default the precision of `X`, or the nearest that the format has.
    overwrite : bool, default=False
        Whether to replace a file that exists.
    """
    path, channels, subtype = Path(path), _check_channels(X), formats.subtype_of(sample_format)
    if not (isinstance(sample_rate, Real) and 0 < sample_rate < 2**31 and sample_rate % 1 == 0):
        raise ValueError(f"sample_rate must be a positive whole number; got {sample_rate!r}.")
    formats.check_name(path)
    check_target(path, overwrite=overwrite)
    precision = "DOUBLE" if channels.itemsize > 4 else "FLOAT"
    given = formats.Format("RAW", precision, int(sample_rate), len(channels))
    with closing(Spool(len(channels), given.dtype, scratch_folder(path))) as samples:
        samples.extend(channels)
        target = formats.target_format(given, formats.extension_of(path), subtype)
        target, gain = formats.fit(target, [samples], may_float=False)
        with whole_file(path, overwrite) as file:
            write(file, samples, target, gain, None)
    if gain < 1:
        warn(path, [f"was lowered by {-20 * np.log10(gain):.3g} dB to hold the peaks"])


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Say which file a fault concerns."""
    try:
        yield
    except (ValueError, ImportError) as error:
        kind = ImportError if isinstance(error, ImportError) else ValueError
        raise kind(f"{os.fspath(path)}: {error}").with_traceback(error.__traceback__) from None


def warn(path: PathLike, remarks: list[str]) -> None:
    """Warn the caller of a public function."""
    for remark in remarks:
        warnings.warn(f"{os.fspath(path)} {remark}", stacklevel=3)


def _check_channels(X: ArrayLike) -> Array:
    channels = np.atleast_2d(X)
    if channels.dtype.kind != "f":
        raise ValueError(f"X must hold floats with full scale at 1; got {channels.dtype}.")
    if channels.ndim != 2 or not channels.size or len(channels) > MAX_CHANNELS:
        raise ValueError(
            f"X must have shape (n_channels, n_times), with 1 to {MAX_CHANNELS} channels; got "
            f"{channels.shape}. If the channels are in columns, pass X.T."
        )
    if not np.isfinite(channels).all():
        raise ValueError("X contains NaN or infinity; fill the gaps first.")
    return channels
