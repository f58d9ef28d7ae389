"""Decoding with libsndfile."""

import os
import threading
from contextlib import ExitStack, suppress
from typing import BinaryIO

import numpy as np
import soundfile

from sparsetf._validation import Array
from sparsetf.io import _framing as framing
from sparsetf.io._formats import Format, Pieces, Stream, Survey, UndecodableError
from sparsetf.io._parts import Part
from sparsetf.io._spool import PAGE_LENGTH
from sparsetf.io._tags import Tags

_UNSTATED_LENGTH = 2**62
_MAX_END_MARKER = 16  # bytes


def decode(file: BinaryIO, part: Part, survey: Survey) -> Pieces:
    """The samples, not clamped to full scale, of an unbuffered `file` that holds `part` alone."""
    size = framing.size_of(file)
    survey.n_coded_bytes += size - framing.ogg_headers(file)[1]
    with ExitStack() as cleanup:
        file.seek(0)
        stream = cleanup.enter_context(_open(_piped(file, cleanup) if part.kind == "mp3" else file))
        kind = stream.format, stream.subtype, stream.samplerate, stream.channels, stream.endian
        source = Format(*kind)
        if part.kind == "irregular":
            raise UndecodableError("changes its format midway, or holds more than its header says")
        if part.kind == "overrun":
            stream = cleanup.enter_context(_open_as_raw(file, source, cleanup))
        elif source.family == "WAV" and source.subtype.startswith("MPEG"):
            audio = next(chunk for chunk in framing.chunks(file) if chunk.name == b"data")
            file.seek(audio.start)
            stream = cleanup.enter_context(_open(_piped(file, cleanup, audio.stop)))
        order, done = np.argsort(source.channel_order), 0
        while len(frames := _read(stream, source, done, survey)):
            done += len(frames)
            yield source, frames.T[order]
        survey.is_damaged |= done < stream.frames < _UNSTATED_LENGTH and part.kind != "overrun"
        if part.kind == "unknown" and size - file.tell() > _MAX_END_MARKER:
            survey.is_damaged = True
            raise UndecodableError(f"cannot be decoded past {done / source.sample_rate:.1f} s")


def read_tags(file: BinaryIO) -> Tags:
    """The few text tags that libsndfile knows."""
    file.seek(0)
    with suppress(UndecodableError), _open(file) as stream:
        found = stream.copy_metadata()
        return Tags([(name.upper(), text) for name, text in found.items() if name != "software"])
    return Tags()


def _read(stream: Stream, source: Format, done: int, survey: Survey) -> Array:
    # Asked for more than the stated length, libsndfile would go on into what follows the samples.
    shape = min(PAGE_LENGTH, stream.frames - done), source.n_channels
    frames = np.full(shape, np.nan, source.dtype)
    try:
        return stream.read(out=frames)
    except soundfile.LibsndfileError:
        survey.is_damaged = True
        frames = frames[np.isfinite(frames).all(axis=1)]  # as far as the decoder came
        if os.read(stream.name, 1):
            seconds = (done + len(frames)) / source.sample_rate
            raise UndecodableError(f"is damaged near {seconds:.1f} s") from None
        return frames


def _open(file: BinaryIO, *raw_format: object) -> Stream:
    try:
        # libsndfile closes the descriptor when it fails to open it, whatever it is told.
        return Stream(os.dup(file.fileno()), "r", *raw_format)
    except soundfile.LibsndfileError as error:
        raise UndecodableError(f"cannot be decoded ({error.error_string.rstrip('.')})") from None


def _open_as_raw(file: BinaryIO, source: Format, cleanup: ExitStack) -> Stream:
    """The rest of `file` as bare samples; libsndfile has left it at the first of them."""
    if not source.subtype.startswith(("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")):
        raise UndecodableError("holds more than its header says")
    usual = "BIG" if source.container in ("AIFF", "CAF") else "LITTLE"
    endian = usual if source.endian == "FILE" else source.endian
    kind = source.sample_rate, source.n_channels, source.subtype, endian, "RAW"
    return _open(_piped(file, cleanup), *kind)


def _piped(file: BinaryIO, cleanup: ExitStack, stop: int | None = None) -> BinaryIO:
    """The rest of `file` as a pipe, in which libsndfile does not stop at a length it guessed."""
    start, end = file.tell(), stop or framing.size_of(file)
    outlet, inlet = os.pipe()

    def feed() -> None:
        with suppress(OSError), open(inlet, "wb") as pipe:  # the reader may stop early
            framing.copy_range(file, start, end, pipe)

    feeder = threading.Thread(target=feed, daemon=True)
    feeder.start()
    cleanup.callback(feeder.join)
    return cleanup.enter_context(open(outlet, "rb", buffering=0))
