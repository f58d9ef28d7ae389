"""Recordings, which are only read in slices so that they may stay on disk."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from sparsetf._validation import Array

_CHUNK_LENGTH = 2**18


class Channel(Protocol):
    """A 1-D signal."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> Array: ...


# Channels of one length and precision. A batch of separate signals is read in the same way.
Recording: TypeAlias = Sequence[Channel] | Array


class Mapped:
    """A function of a signal, computed when it is read. It may need samples on either side."""

    def __init__(self, y: Channel, function: Callable[[Array], Array], context: int = 0) -> None:
        self.y, self.function, self.context = y, function, context

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, span: slice, /) -> Array:
        start, stop, _ = span.indices(len(self))
        first = max(0, start - self.context)
        y = self.y[first : min(stop + self.context, len(self))]
        return self.function(y)[start - first : stop - first].astype(y.dtype)


def n_times(x: Recording) -> int:
    """The samples in each channel."""
    return len(x[0])


def read(x: Recording, start: int = 0, stop: int | None = None) -> Array:
    """Samples of shape ``(n_channels, stop - start)``, which must not be written to."""
    if isinstance(x, np.ndarray):
        return x[:, start:stop]
    if len(x) == 1:
        return x[0][start:stop][None]
    return np.array([channel[start:stop] for channel in x])


def chunks(x: Channel) -> Iterator[Array]:
    """`x` in pieces that are cheap to hold."""
    for at in range(0, len(x), _CHUNK_LENGTH):
        yield x[at : min(at + _CHUNK_LENGTH, len(x))]


def recording_chunks(x: Recording, start: int = 0, stop: int | None = None) -> Iterator[Array]:
    """The samples from `start` to `stop` of all channels, in pieces that are cheap to hold."""
    stop, length = n_times(x) if stop is None else stop, max(1, _CHUNK_LENGTH // len(x))
    for at in range(start, stop, length):
        yield read(x, at, min(at + length, stop))
