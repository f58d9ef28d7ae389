"""Samples kept on disk while they are worked on."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from sparsetf._validation import Array

PAGE_LENGTH = 2**15


class Spool:
    """Channels in a nameless file, which the system removes however the process ends.

    The file holds a page of each channel in turn, so a channel can be read alone and the length
    need not be known beforehand. It is read rather than mapped, since mapped pages stay resident.
    """

    def __init__(self, n_channels: int, dtype: DTypeLike, folder: Path) -> None:
        self.n_channels = n_channels
        self.dtype = np.dtype(dtype)
        self.lowest = self.highest = 0.0
        self._lengths = [0] * n_channels
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return min(self._lengths)

    def __getitem__(self, span: slice, /) -> Array:
        samples = np.empty((self.n_channels, len(range(len(self))[span])), self.dtype)
        for channel, row in enumerate(samples):
            row[:] = self.read(channel, span)
        return samples

    @property
    def peak(self) -> float:
        return max(-self.lowest, self.highest)

    @property
    def channels(self) -> list["SpoolRow"]:
        return [SpoolRow(self, index) for index in range(self.n_channels)]

    def append(self, channel: int, samples: Array) -> None:
        samples = np.ascontiguousarray(samples, self.dtype)
        with self._lock:
            for part in self._seek_parts(channel, self._lengths[channel], samples):
                self._file.write(part)
        self._lengths[channel] += len(samples)
        self.lowest = float(samples.min(initial=self.lowest))
        self.highest = float(samples.max(initial=self.highest))

    def extend(self, piece: Array) -> None:
        """Append a row to each channel."""
        for channel, samples in enumerate(piece):
            self.append(channel, samples)

    def read(self, channel: int, span: slice) -> Array:
        start, stop, step = span.indices(self._lengths[channel])
        samples = np.empty(max(0, stop - start), self.dtype)
        with self._lock:
            for part in self._seek_parts(channel, start, samples):
                self._file.readinto(part)
        return samples[::step]

    def truncate(self, n_times: int) -> None:
        self._lengths = [n_times] * self.n_channels

    def close(self) -> None:
        with suppress(OSError):  # flushing to a full disk, what nobody will read
            self._file.close()

    def _seek_parts(self, channel: int, start: int, samples: Array) -> Iterator[memoryview]:
        """Cut `samples` at the ends of pages, and go to each part's place in the file."""
        done = 0
        while done < len(samples):
            page, offset = divmod(start + done, PAGE_LENGTH)
            position = (page * self.n_channels + channel) * PAGE_LENGTH + offset
            self._file.seek(position * self.dtype.itemsize)
            part = samples[done : done + PAGE_LENGTH - offset]
            yield part.data
            done += len(part)


class SpoolRow:
    """One channel of a spool, as the estimators read signals."""

    def __init__(self, spool: Spool, index: int) -> None:
        self._spool, self._index = spool, index

    def __len__(self) -> int:
        return len(self._spool)

    def __getitem__(self, span: slice, /) -> Array:
        return self._spool.read(self._index, span)
