"""Decoding a file, whatever its name, and noticing when it is not all there."""

import os
import re
import shutil
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import soundfile

from sparsetf._validation import Array
from sparsetf.cli._audio import layout
from sparsetf.cli._audio.formats import Format, Stream
from sparsetf.cli._audio.spool import PAGE_LENGTH, Spool

MAX_CHANNELS = 256
_BEYOND_SINGLE_PRECISION = ("PCM_32", "DOUBLE", "ALAC_32")
_UNSTATED_LENGTH = 2**62
_CONVERT = "convert it with: ffmpeg -i FILE -c:a pcm_f32le converted.wav"
_UNSUPPORTED = {
    rb".{4}ftyp": "M4A and MP4",
    rb"\xff[\xf0\xf1\xf8\xf9]": "AAC",
    rb"\x1a\x45\xdf\xa3": "WebM and Matroska",
    rb"\x30\x26\xb2\x75": "WMA",
}


class Recording(NamedTuple):
    """A decoded file."""

    path: Path
    format: Format
    tags: dict[str, str]
    samples: Spool
    is_whole: bool


def read(path: Path, folder: Path, cleanup: ExitStack, role: str = "the file") -> Recording:
    """Decode `path` to a spool in `folder`, which lasts until `cleanup` closes.

    A fault of the file is a ValueError; an OSError concerns `folder`.
    """
    with _open(path) as file:
        if layout.is_joined(file):
            raise ValueError(f"is several files joined end to end; {_CONVERT}")
        with open_stream(file) as stream:
            kind = stream.format, stream.subtype, stream.samplerate, stream.channels, stream.endian
            source, tags = Format(*kind), stream.copy_metadata()
            if source.n_channels > MAX_CHANNELS:
                raise ValueError(
                    f"has {source.n_channels} channels and the limit is {MAX_CHANNELS}; split it"
                )
            dtype = "float64" if source.subtype in _BEYOND_SINGLE_PRECISION else "float32"
            samples = Spool(source.n_channels, dtype, folder)
            cleanup.callback(samples.close)
            is_whole = _fill(samples, stream, source.channel_order)
        if source.family in ("WAV", "AIFF"):
            audio = [chunk for chunk in layout.chunks(file) if chunk.name in layout.AUDIO_CHUNKS]
            is_whole &= all(chunk.stop <= layout.size_of(file) for chunk in audio)
    if not len(samples):
        raise ValueError("holds no samples")
    if not is_whole:
        seconds = len(samples) / source.sample_rate
        warnings.warn(
            f"{role} is truncated or damaged; using the {seconds:.2f} s it holds", stacklevel=2
        )
    return Recording(path, source, tags, samples, is_whole)


@contextmanager
def open_stream(file: BinaryIO) -> Iterator[Stream]:
    """A decoder for an unbuffered `file`, chosen by its content."""
    head, mp3_start = layout.read_at(file, layout.skip_id3(file), 16), layout.mp3_start(file)
    with ExitStack() as cleanup:
        file.seek(mp3_start or 0)
        if mp3_start is not None:
            # Given a file, libsndfile stops at the length it guesses from the first frame's rate.
            file = cleanup.enter_context(_piped(file))
        try:
            # libsndfile closes the descriptor when it fails to open it, whatever it is told.
            stream = Stream(os.dup(file.fileno()))
        except soundfile.LibsndfileError as error:
            raise ValueError(_why_unreadable(head, error)) from None
        with stream:
            yield stream


def decode(stream: Stream, dtype: str) -> Iterator[Array]:
    """Finite samples in pieces of shape ``(n_times, n_channels)``; overshoot is not clamped.

    If the file breaks off inside a compressed frame, an EOFError follows the last piece.
    """
    done = 0
    while True:
        frames = np.full((PAGE_LENGTH, stream.channels), np.nan, dtype)
        try:
            frames = stream.read(out=frames)
        except soundfile.LibsndfileError:
            frames = frames[np.isfinite(frames).all(axis=1)]  # as far as the decoder came
            if os.read(stream.name, 1):
                seconds = (done + len(frames)) / stream.samplerate
                raise ValueError(
                    f"is damaged near {seconds:.1f} s; if it plays, {_CONVERT}"
                ) from None
            yield frames
            raise EOFError from None
        if not len(frames):
            return
        if not np.isfinite(frames).all():
            seconds = (done + np.argwhere(~np.isfinite(frames))[0, 0]) / stream.samplerate
            raise ValueError(
                f"holds NaN or infinite samples, the first at {seconds:.3f} s; export it again"
            )
        done += len(frames)
        yield frames


def _fill(samples: Spool, stream: Stream, channel_order: list[int]) -> bool:
    """Decode all of `stream`, and tell whether it ended where it should."""
    try:
        for frames in decode(stream, samples.dtype.name):
            for channel, column in zip(channel_order, frames.T, strict=True):
                samples.append(channel, column)
    except EOFError:
        return False
    is_short = len(samples) < stream.frames < _UNSTATED_LENGTH
    return not (is_short or "lacks an end-of-stream" in stream.extra_info)


def _open(path: Path) -> BinaryIO:
    try:
        if path.exists() and not path.is_file():
            raise ValueError("is not a regular file; save the audio to one first")
        if path.stat().st_size == 0:
            raise ValueError("is empty (0 bytes)")
        return path.open("rb", buffering=0)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None


@contextmanager
def _piped(file: BinaryIO) -> Iterator[BinaryIO]:
    """The rest of `file`, as a pipe."""
    outlet, inlet = os.pipe()

    def feed() -> None:
        with suppress(OSError), open(inlet, "wb") as pipe:  # the reader may stop early
            shutil.copyfileobj(file, pipe)

    feeder = threading.Thread(target=feed, daemon=True)
    feeder.start()
    try:
        with open(outlet, "rb", buffering=0) as pipe:
            yield pipe
    finally:
        feeder.join()


def _why_unreadable(head: bytes, error: soundfile.LibsndfileError) -> str:
    for signature, name in _UNSUPPORTED.items():
        if re.match(signature, head, re.DOTALL):
            return f"{name} cannot be read; {_CONVERT}"
    if head.startswith((b"RIFF", b"RIFX", b"RF64", b"FORM", b"fLaC", b"OggS")):
        return f"cannot be decoded ({error.error_string.rstrip('.')}); if it plays, {_CONVERT}"
    return "is not audio in a known format (WAV, FLAC, AIFF, Ogg, MP3)"
