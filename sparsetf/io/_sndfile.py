"""Decoding with libsndfile."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO

import numpy as np
import soundfile

from sparsetf._validation import Array
from sparsetf.io import _framing as framing
from sparsetf.io import _speakers as speakers
from sparsetf.io._excerpt import Excerpt, off_the_main_thread
from sparsetf.io._formats import PLAIN, Format, Pieces, Stream, Survey, UndecodableError, has_media
from sparsetf.io._framing import read_at
from sparsetf.io._parts import Part
from sparsetf.io._spool import PAGE_LENGTH
from sparsetf.io._tags import Tags

_UNSTATED_LENGTH = 2**62
_MAX_END_MARKER = 16  # bytes
_MAX_FRAME_RATIO = 32  # of the sizes of two frames of one MP3
_MAX_CLAIM = 2**31 - 1  # bytes; on Windows, the MP3 decoder takes no more
# By the code in an extensible header, and the bits in a sample.
_SUBFORMATS = {(3, 32): "FLOAT", (3, 64): "DOUBLE", (6, 8): "ALAW", (7, 8): "ULAW"}


@off_the_main_thread
def decode(file: BinaryIO, part: Part, survey: Survey) -> Pieces:
    """The samples of `part`, not clamped to full scale."""
    survey.n_coded_bytes += part.stop - framing.ogg_headers(file, part.start)[1]
    with ExitStack() as cleanup:
        stream, source = _open_samples(file, part, cleanup)
        source, order = _with_speakers(file, part, source)
        excerpt, done = stream.name, 0
        while len(frames := _read(stream, source, done, part.n_times, survey)):
            done += len(frames)
            yield source, frames.T[order]
        has_rest = excerpt.n_unread > _MAX_END_MARKER
        if isinstance(excerpt, _Mp3) and not excerpt.states_length:
            is_short = has_rest and done == stream.frames  # stopped by the guess after all
        else:
            is_short = done < stream.frames < _UNSTATED_LENGTH and part.kind != "overrun"
        survey.is_damaged |= is_short
        is_unfinished = part.kind == "unknown" and has_rest
        # FFmpeg goes by an Ogg's time stamps, and so can tell where samples are missing.
        if is_unfinished or (is_short and source.container == "OGG" and has_media()):
            survey.is_damaged = True
            raise UndecodableError(f"cannot be decoded past {done / source.sample_rate:.1f} s")


def read_tags(file: BinaryIO) -> Tags:
    """The few text tags that libsndfile knows."""
    with suppress(UndecodableError), _open(Excerpt(file, 0, framing.size_of(file))) as stream:
        found = stream.copy_metadata()
        return Tags([(name.upper(), text) for name, text in found.items() if name != "software"])
    return Tags()


class _Mp3(Excerpt):
    """Frames that claim the size that they state, or else one that is far too large.

    libsndfile stops at a length that it guesses from the size, and prints a complaint about a size
    that is not the stated one.
    """

    def __init__(self, file: BinaryIO, start: int, stop: int) -> None:
        super().__init__(file, start, stop)
        n_frames, n_bytes = framing.mp3_totals(read_at(file, start, framing.MP3_HEAD_SIZE)) or (
            0,
            0,
        )
        self.states_length = n_frames > 0
        ample = max(self.size, min(_MAX_FRAME_RATIO * self.size, _MAX_CLAIM))
        self._claim = (n_bytes or self.size) if n_frames else ample

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        asks_for_size = (offset, whence) == (0, os.SEEK_END)
        return super().seek(self._claim) if asks_for_size else super().seek(offset, whence)


def _open_samples(file: BinaryIO, part: Part, cleanup: ExitStack) -> tuple[Stream, Format]:
    """Open `part`; and where libsndfile would misread its header, open what follows that."""
    whole = (_Mp3 if part.kind == "mp3" else Excerpt)(file, part.start, part.stop)
    stream = cleanup.enter_context(_open(whole))
    kind = stream.format, stream.subtype, stream.samplerate, stream.channels, stream.endian
    source, start, stop = Format(*kind), part.start + whole.tell(), part.stop
    chunks = framing.chunks_by_name(file, part.start)
    if part.kind == "irregular":
        raise UndecodableError("changes its format midway, or holds more than its header says")
    if part.kind != "overrun" and b"data" in chunks:
        stop = min(stop, chunks[b"data"].stop)
    if source.family == "WAV" and source.subtype.startswith("MPEG") and b"data" in chunks:
        return cleanup.enter_context(_open(_Mp3(file, chunks[b"data"].start, stop))), source
    if source.container == "W64" and b"fmt " in chunks:  # libsndfile ignores the subformat there
        source = source._replace(subtype=_subformat(file, chunks[b"fmt "]) or source.subtype)
    if part.kind == "overrun" or source.subtype != stream.subtype:
        if source.subtype not in PLAIN:
            raise UndecodableError("holds more than its header says")
        usual = "BIG" if source.container in ("AIFF", "CAF") else "LITTLE"
        endian = usual if source.endian == "FILE" else source.endian
        raw = source.sample_rate, source.n_channels, source.subtype, endian, "RAW"
        stream = cleanup.enter_context(_open(Excerpt(file, start, stop), *raw))
    return stream, source


def _subformat(file: BinaryIO, chunk: framing.Chunk) -> str | None:
    """What the samples are, if an extensible header says that they are not integers."""
    header = read_at(file, chunk.start, 26)
    code, bits = (int.from_bytes(header[at : at + 2], "little") for at in (24, 14))
    if not header.startswith(b"\xfe\xff") or code == 1:
        return None
    if (code, bits) not in _SUBFORMATS:
        raise UndecodableError("holds samples of an unusual kind")
    return _SUBFORMATS[code, bits]


def _with_speakers(file: BinaryIO, part: Part, source: Format) -> tuple[Format, list[int]]:
    """`source` with the speakers that decide the order of its channels, and what sorts those."""
    if source.subtype == "OPUS" and read_at(file, part.start + 46, 1) > b"\1":  # the mapping family
        source = source._replace(speakers=0)
    for name, chunk in framing.chunks_by_name(file, part.start).items():
        if name in speakers.LAYOUT_CHUNKS and chunk.stop <= part.stop:
            positions = speakers.layout_positions(framing.content_of(file, chunk))
            if len(positions) == source.n_channels:
                mask, order = speakers.arrange(positions)
                return source._replace(speakers=mask), order
    return source, np.argsort(source.channel_order).tolist()


def _read(stream: Stream, source: Format, done: int, n_counted: int, survey: Survey) -> Array:
    """The next page. Past `n_counted` samples, if that is not 0, there may be only padding."""
    # Asked for more than the stated length, libsndfile would go on into what follows the samples.
    stop = min(stream.frames, n_counted) if done < n_counted else stream.frames
    frames = np.full((min(PAGE_LENGTH, stop - done), source.n_channels), np.nan, source.dtype)
    try:
        return stream.read(out=frames)
    except soundfile.LibsndfileError:
        frames = frames[np.isfinite(frames).all(axis=1)]  # as far as the decoder came
        if 0 < n_counted == done and not len(frames):
            return frames
        survey.is_damaged = True
        if stream.name.n_unread:
            seconds = (done + len(frames)) / source.sample_rate
            raise UndecodableError(f"is damaged near {seconds:.1f} s") from None
        return frames


@contextmanager
def _open(excerpt: Excerpt, *raw_format: object) -> Iterator[Stream]:
    with excerpt:
        try:
            stream = Stream(excerpt, "r", *raw_format)
        except soundfile.LibsndfileError as error:
            reason = error.error_string.rstrip(".")
            raise UndecodableError(f"cannot be decoded ({reason})") from None
        with stream:
            yield stream
