"""Where things are in a file: chunks of WAV and AIFF, blocks of FLAC, Ogg pages, MP3 frames."""

import os
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import BinaryIO, Literal, NamedTuple

AUDIO_CHUNKS = (b"data", b"SSND")
ID3V1_SIZE = 128
_UNSTATED_SIZE = 0xFFFFFFFF
# After any padding, the header of an MPEG audio frame; that of AAC has another second byte.
_MP3_FRAME = re.compile(rb"\0*(\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff])")
# In a first frame that holds no audio: flags, the number of frames, and the number of bytes.
_MP3_TOTALS = re.compile(rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f].{4}(.{4})", re.DOTALL)


class Chunk(NamedTuple):
    """A named stretch of a file, with its header and without padding."""

    name: bytes
    start: int
    stop: int


def size_of(file: BinaryIO) -> int:
    return file.seek(0, os.SEEK_END)


def read_at(file: BinaryIO, start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size)


def byte_order(file: BinaryIO) -> Literal["little", "big"]:
    return "big" if read_at(file, 0, 4) in (b"RIFX", b"FORM") else "little"


def chunks(file: BinaryIO) -> list[Chunk]:
    """The chunks of a WAV or an AIFF, at the sizes that their headers claim."""
    found, start, order = [], 12, byte_order(file)
    large_size = None
    while len(header := read_at(file, start, 8)) == 8 and header[:4].isascii() and header[0]:
        name, size = header[:4], int.from_bytes(header[4:], order)
        if name == b"ds64":
            large_size = int.from_bytes(read_at(file, start + 16, 8), order)
        if name in AUDIO_CHUNKS and size == _UNSTATED_SIZE:  # RF64, or written to a pipe
            size = large_size or size_of(file) - start - 8
        found.append(Chunk(name, start, start + 8 + size))
        start += 8 + size + size % 2
    return found


def flac_blocks(file: BinaryIO) -> list[Chunk]:
    """The metadata blocks of a FLAC, each named by its type as one byte."""
    found, start = [], skip_id3(file) + len(b"fLaC")
    while len(header := read_at(file, start, 4)) == 4:
        stop = start + 4 + int.from_bytes(header[1:], "big")
        found.append(Chunk(bytes([header[0] & 0x7F]), start, stop))
        if header[0] & 0x80:  # marked as the last
            break
        start = stop
    return found


def skip_id3(file: BinaryIO, start: int = 0) -> int:
    """Where the ID3v2 tags at `start`, if there are any, end."""
    while len(header := read_at(file, start, 10)) == 10 and header.startswith(b"ID3"):
        has_footer = header[5] & 0x10
        start += 20 if has_footer else 10
        start += sum(byte << 7 * place for place, byte in enumerate(reversed(header[6:])))
    return start


def mp3_start(file: BinaryIO, start: int = 0) -> int | None:
    """Where MP3 frames begin, if only tags and padding lie between `start` and them."""
    start = skip_id3(file, start)
    frame = _MP3_FRAME.match(read_at(file, start, 2**16))
    return start + frame.start(1) if frame else None


def is_joined(file: BinaryIO) -> bool:
    """Whether a second MP3 or Ogg follows the first, at whose end libsndfile would stop."""
    if (start := mp3_start(file)) is None:
        flags = _ogg_page_flags(file)
        return any(this & 2 and not last & 2 for last, this in pairwise(flags))  # 2: a first page
    if not (totals := _MP3_TOTALS.search(read_at(file, start, 64))):
        return False
    end = start + int.from_bytes(totals[1], "big")
    end += ID3V1_SIZE * (read_at(file, end, 3) == b"TAG")
    # Encoders differ on whether the first frame counts, so a frame or two may be left over.
    return size_of(file) - end > 2**12 and mp3_start(file, end) is not None


def _ogg_page_flags(file: BinaryIO) -> Iterator[int]:
    start = 0
    while len(header := read_at(file, start, 27)) == 27 and header.startswith(b"OggS"):
        yield header[5]
        start += 27 + header[26] + sum(file.read(header[26]))
