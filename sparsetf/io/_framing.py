"""How files frame their bytes: tags, chunks, FLAC blocks, Ogg pages and the headers of frames.

libsndfile stops without a word where a file stops being what its header says. Knowing the framing
is what tells whether it has read everything, with or without the ``media`` extra.
"""

import os
import re
from collections.abc import Iterator
from functools import reduce
from typing import BinaryIO, Literal, NamedTuple

CHUNKED = b"|".join(  # each branch starts with a letter, which makes a search several times faster
    [
        rb"R(?:IF[FX]|F64).{4}WAVE",
        rb"BW64.{4}WAVE",
        rb"FORM.{4}AIF",
        b"caff\0\1",
        rb"riff\.\x91\xcf",
    ]
)
AUDIO_CHUNKS = (b"data", b"SSND")
COMMON_CHUNKS = (b"LIST", b"id3 ", b"ID3 ", b"cue ", b"smpl", b"bext", b"iXML", b"JUNK")
MP3_HEAD_SIZE = 54  # of a frame, as far as it may state totals
_MP3_TOTALS = re.compile(rb"(?:Xing|Info)\0\0\0([\0-\x0f])(.{4})(.{0,4})", re.DOTALL)
_READ_SIZE = 2**20
_LONGEST_MATCH = 32
_ID3V1_SIZE, _APE_HEADER_SIZE = 128, 32
# In kb/s, by whether the stream is MPEG-1, and by layer.
_MPEG_BIT_RATES = {
    (True, 1): tuple(range(32, 449, 32)),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}


class Chunk(NamedTuple):
    """A named range of bytes: its content is ``[start, stop)``, and padding goes on to `end`."""

    name: bytes
    start: int
    stop: int
    end: int


class Dialect(NamedTuple):
    """How a family of chunked files lays out its headers."""

    order: Literal["little", "big"]
    first: int = 12
    name_size: int = 4
    size_size: int = 4
    alignment: int = 2
    counted_header: int = 0


DIALECTS = {
    **dict.fromkeys((b"RIFF", b"RF64", b"BW64"), Dialect("little")),
    **dict.fromkeys((b"RIFX", b"FORM"), Dialect("big")),
    b"caff": Dialect("big", first=8, size_size=8, alignment=1),
    b"riff": Dialect("little", first=40, name_size=16, size_size=8, alignment=8, counted_header=24),
}


class OggPage(NamedTuple):
    """A page, with the sizes of its segments."""

    header: bytes
    lacing: bytes
    start: int
    stop: int


def size_of(file: BinaryIO) -> int:
    return file.seek(0, os.SEEK_END)


def read_at(file: BinaryIO, start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size)


def content_of(file: BinaryIO, piece: Chunk | OggPage) -> bytes:
    return read_at(file, piece.start, piece.stop - piece.start)


def copy_range(file: BinaryIO, start: int, stop: int, target: BinaryIO) -> None:
    for at in range(start, stop, _READ_SIZE):
        target.write(read_at(file, at, min(_READ_SIZE, stop - at)))


def matches(file: BinaryIO, pattern: bytes, start: int) -> bool:
    return bool(re.match(pattern, read_at(file, start, _LONGEST_MATCH), re.DOTALL))


def find_all(file: BinaryIO, pattern: bytes, start: int, stop: int) -> Iterator[int]:
    """Where a short regular expression matches."""
    for at in range(start, stop, _READ_SIZE):
        content = read_at(file, at, min(_READ_SIZE + _LONGEST_MATCH, stop - at))
        places = (match.start() for match in re.finditer(pattern, content, re.DOTALL))
        yield from (at + place for place in places if place < _READ_SIZE)


def skip_zeros(file: BinaryIO, start: int, stop: int) -> int:
    return next(find_all(file, rb"[^\0]", start, stop), stop)


def syncsafe(size: bytes) -> int:
    """A number in ID3's seven bits to the byte."""
    return reduce(lambda total, byte: total << 7 | byte, size, 0)


def as_syncsafe(size: int) -> bytes:
    return bytes(size >> shift & 0x7F for shift in (21, 14, 7, 0))


def skip_tags(file: BinaryIO, start: int) -> int:
    """Where the ID3 and APE tags at `start`, if there are any, end."""
    while len(head := read_at(file, start, 16)) == 16:
        if re.match(rb"ID3[\2-\4]\0", head):
            start += syncsafe(head[6:10]) + (20 if head[5] & 0x10 else 10)  # 0x10: has a footer
        elif head.startswith(b"APETAGEX"):
            start += _APE_HEADER_SIZE + int.from_bytes(head[12:], "little")
        elif head.startswith(b"TAG"):
            start += _ID3V1_SIZE
        else:
            break
    return start


def trailer_start(file: BinaryIO) -> int:
    """Where the ID3v1, Lyrics3 and APE tags at the end of a file begin."""
    stop = size_of(file)
    while stop > _ID3V1_SIZE:
        tail = read_at(file, stop - _ID3V1_SIZE, _ID3V1_SIZE)
        if tail[-32:].startswith(b"APETAGEX"):
            has_header = tail[-9] >> 7
            size = max(int.from_bytes(tail[-20:-16], "little"), 1) + has_header * _APE_HEADER_SIZE
        elif lyrics := re.search(rb"(\d{6})LYRICS200$", tail):
            size = int(lyrics[1]) + len(lyrics[0])
        else:
            size = _ID3V1_SIZE if tail.startswith(b"TAG") else 0
        if not 0 < size < stop:
            break
        stop -= size
    return stop


def chunks(file: BinaryIO, start: int = 0) -> Iterator[Chunk]:
    """The chunks of the WAV, AIFF, CAF or W64 at `start`, at the sizes that their headers claim."""
    order, first, name_size, size_size, alignment, counted = DIALECTS[read_at(file, start, 4)]
    at, header_size, large_size = start + first, name_size + size_size, None
    while len(header := read_at(file, at, header_size)) == header_size:
        name, size = header[:4], int.from_bytes(header[name_size:], order)
        if not re.fullmatch(rb"[ -~]{4}", name) or name in DIALECTS:
            return
        at += header_size
        if name == b"ds64":
            large_size = int.from_bytes(read_at(file, at + 8, 8), order)
        if name in AUDIO_CHUNKS and size in (256**size_size - 1, 2**63 - 1):  # RF64, or piped
            size = size_of(file) - at if large_size is None else large_size
        else:
            size = max(0, size - counted)
        padding = -size % alignment
        if at + size > size_of(file) or not _is_padding(file, at + size, padding):
            padding = 0
        yield Chunk(name, at, at + size, at + size + padding)
        at = min(at + size + padding, size_of(file))


def chunks_by_name(file: BinaryIO, start: int) -> dict[bytes, Chunk]:
    """The first chunk of each name, if the file at `start` is made of chunks."""
    found: dict[bytes, Chunk] = {}
    for chunk in chunks(file, start) if matches(file, CHUNKED, start) else ():
        found.setdefault(chunk.name, chunk)
    return found


def _is_padding(file: BinaryIO, start: int, size: int) -> bool:
    """Some programs leave the padding of a chunk out, and some do not set it to zero."""
    if not any(read_at(file, start, size)):
        return True
    return read_at(file, start + size, 4) in (b"", b"fmt ", *AUDIO_CHUNKS, *COMMON_CHUNKS)


def flac_blocks(file: BinaryIO, start: int = 0) -> Iterator[Chunk]:
    """The metadata blocks of the FLAC at `start`, each named by its type as one byte."""
    at = start + len(b"fLaC")
    while len(header := read_at(file, at, 4)) == 4:
        stop = at + 4 + int.from_bytes(header[1:], "big")
        yield Chunk(bytes([header[0] & 0x7F]), at + 4, stop, stop)
        if header[0] & 0x80:  # marked as the last
            return
        at = stop


def checksums(content: bytes, polynomial: int) -> Iterator[int]:
    """The CRC after each byte, which is 0 where the bytes so far end with their own CRC."""
    checksum, width = 0, polynomial.bit_length() - 1
    for byte in content:
        checksum ^= byte << width - 8
        for _ in range(8):
            checksum = checksum << 1 ^ (polynomial if checksum >> width - 1 else 0)
        yield checksum


def flac_frame(header: bytes) -> tuple[tuple[int, ...], int, int] | None:
    """The codes for rate, channels and depth, the number and the length, if the checksum holds."""
    n_bytes = max(1, 8 - (header[4] ^ 0xFF).bit_length())  # the number is coded as in UTF-8
    lead = header[4] & 0x7F >> n_bytes if n_bytes > 1 else header[4]
    number = reduce(lambda total, byte: total << 6 | byte & 0x3F, header[5 : 4 + n_bytes], lead)
    length, rate = divmod(header[2], 16)
    rate_at = 4 + n_bytes + {6: 1, 7: 2}.get(length, 0)
    checksum_at = rate_at + {12: 1, 13: 2, 14: 2}.get(rate, 0)
    *_, checksum = checksums(header[: checksum_at + 1], 0x107)
    channels = header[3] >> 4 if header[3] < 0x80 else 1  # the rest are codings of stereo
    traits = rate, *header[rate_at:checksum_at], channels, header[3] & 0xF
    n_times = 192 if length == 1 else 144 << length if length < 6 else 1 << length
    if length in (6, 7):
        n_times = int.from_bytes(header[4 + n_bytes : rate_at]) + 1
    return None if checksum else (traits, number, n_times)


def mpeg_frame(header: bytes) -> tuple[tuple[int, ...], int] | None:
    """The layer, rate and channels, and the size, of the MP3 frame that starts with `header`."""
    if len(header) < 4 or header[0] != 0xFF or header[1] < 0xE0:
        return None
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    speed, rate, padding = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version == 1 or layer == 4 or speed in (0, 15) or rate == 3:
        return None
    is_mpeg1 = version == 3
    rate = (44100, 48000, 32000)[rate] // {3: 1, 2: 2, 0: 4}[version]
    bit_rate = 1000 * _MPEG_BIT_RATES[is_mpeg1, layer if is_mpeg1 else min(layer, 2)][speed - 1]
    n_times, slot = (384, 4) if layer == 1 else (1152 if is_mpeg1 or layer == 2 else 576, 1)
    size = (n_times * bit_rate // (8 * slot * rate) + padding) * slot
    return (layer, rate, 1 if header[3] >> 6 == 3 else 2), size


def mp3_totals(frame: bytes) -> tuple[int, int] | None:
    """The frames and the bytes that follow, or 0, if this is a first frame that holds no audio."""
    if not (found := _MP3_TOTALS.search(frame)):
        return None
    flags, n_frames, n_bytes = map(int.from_bytes, found.groups())
    return (n_frames, n_bytes * (flags >> 1 & 1)) if flags & 1 else (0, 0)


def ogg_pages(file: BinaryIO, start: int = 0) -> Iterator[OggPage]:
    """The pages from `start` on, for as long as one follows another."""
    while len(header := read_at(file, start, 27)) == 27 and header.startswith(b"OggS"):
        lacing = file.read(header[26])
        stop = start + len(header) + len(lacing) + sum(lacing)
        yield OggPage(header, lacing, start, stop)
        start = stop


def ogg_headers(file: BinaryIO, start: int = 0) -> tuple[list[bytes], int]:
    """The packets before the audio of a Vorbis or Opus stream, and where the audio begins."""
    packets, unfinished = list[bytes](), bytearray()
    n_headers = {b"\x01vorbis": 3, b"OpusHea": 2}.get(read_at(file, start + 28, 7), 0)
    serial = read_at(file, start + 14, 4)
    for page in ogg_pages(file, start) if n_headers else ():
        if page.header[14:18] != serial:  # of another stream, such as a video's
            continue
        for size in page.lacing:  # the file is at the page's content
            unfinished += file.read(size)
            if size < 255:
                packets.append(bytes(unfinished))
                unfinished.clear()
        if len(packets) >= n_headers:
            return packets[:n_headers], page.stop
    return [], start
