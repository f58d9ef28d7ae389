"""Accounting for every byte of a file: each is in a part that holds audio, in a tag, or counted.

Most files are one part. Files that were joined end to end, or lost some of their middle, are more.
"""

import re
from itertools import count, takewhile
from typing import BinaryIO, Literal, NamedTuple

from sparsetf.io import _framing as framing
from sparsetf.io._framing import CHUNKED, find_all, read_at, size_of, skip_tags, skip_zeros

_FLAC = rb"fLaC[\0\x80]\0\0\x22"
_OGG = rb"OggS\0\x02\0{8}"
_MP4 = rb"\0\0\0.ftyp"
_MATROSKA = rb"\x1a\x45\xdf\xa3.{1,8}\x42\x86"
_ASF = rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11"
_SEGMENT, _CLUSTER = rb"\x18\x53\x80\x67[^\0]", b"\x1f\x43\xb6\x75"  # Matroska's body, and a piece
# Other containers, in which MP3 frames may lie near the start: QuickTime, AVI, FLV and MPEG.
_OTHER = rb".{4}(moov|mdat|wide|free)|RIFF|FLV\x01|\0\0\x01\xba"
_WRAPPING = rb"wvpk|MAC "  # WavPack and APE, which keep the header of the WAV that they came from
_OGG_HEADER_SIZE = 27
_MAX_MP3_FRAME = 2881
_MAX_FLAC_BYTES = 33  # for each time: eight channels of 32 bits, and a share of the headers
_SHORT_RUN, _LONG_RUN = 3, 12  # frames; quiet samples can look like a few in a row
_MIN_OVERRUN = 4096  # bytes; recorders write more at a time, so less is not taken for sound


class Part(NamedTuple):
    """A range of bytes that can be decoded as a file of its own."""

    start: int
    stop: int
    # "overrun": samples go on past the length in the header. "irregular": libsndfile would misread
    # it. "unknown": it does not state where it ends, so the decoder has to show that.
    kind: Literal["plain", "mp3", "overrun", "irregular", "unknown"] = "plain"
    is_damaged: bool = False
    slack: int = 0  # how many bytes after it may be its own index and padding
    searched: int = 0  # no other file starts between it and here, so that need not be read again
    n_times: int = 0  # by the header of a FLAC's last frame, which padding may follow


def first_part(file: BinaryIO) -> Part:
    start, stop = skip_tags(file, 0), framing.trailer_start(file)
    if start >= stop:
        return Part(0, size_of(file))
    # A recording of a broadcast starts with a piece of a frame, which nothing can decode.
    latest = skip_zeros(file, start, stop) + _MAX_MP3_FRAME
    is_other = framing.matches(file, _ANY_FILE + b"|" + _OTHER, start)
    mp3 = None if is_other else _find_mp3(file, start, stop, latest)
    return mp3 or _part_at(file, start, stop)


def next_part(file: BinaryIO, previous: Part) -> tuple[Part | None, int]:
    """The part after `previous`, if any, and the number of bytes before it that are unexplained."""
    start, stop = skip_tags(file, previous.stop), framing.trailer_start(file)
    at = _next_file(file, max(start, previous.searched), stop)
    if part := _find_mp3(file, start, at, at):
        part = part._replace(searched=at)
    elif at < stop:
        part = _part_at(file, at, stop)
    end = part.start if part else stop
    is_explained = skip_zeros(file, start + previous.slack, end) == end
    return part, 0 if is_explained else end - start


def _part_at(file: BinaryIO, start: int, stop: int) -> Part:
    for signature, find in _FINDERS.items():
        if framing.matches(file, signature, start):
            return find(file, start, stop)
    end = stop if framing.matches(file, _WRAPPING, start) else _next_file(file, start + 1, stop)
    return Part(start, end, "unknown", is_damaged=_stated_end(file, start) > size_of(file))


def _stated_end(file: BinaryIO, start: int) -> int:
    """Of the audio in an AU or a WMA, whose decoders make do with less. Else 0."""
    header = read_at(file, start, 24)
    if (
        header.startswith(b".snd") and header[8:12] != 4 * b"\xff"
    ):  # or else it was written to a pipe
        return start + int.from_bytes(header[4:8]) + int.from_bytes(header[8:12])
    if re.match(_ASF, header):
        at = min(start + int.from_bytes(header[16:], "little"), size_of(file))
        return at + int.from_bytes(read_at(file, at + 16, 8), "little")
    return 0


def _next_file(file: BinaryIO, start: int, stop: int) -> int:
    return next(find_all(file, _ANY_FILE, start, stop), stop)


def _can_end(file: BinaryIO, at: int, stop: int) -> bool:
    """Whether there is nothing after `at` but tags, and then padding or another file."""
    if at > size_of(file) + 1:
        return False
    at = skip_tags(file, at)
    return (
        skip_zeros(file, at, stop) >= stop
        or framing.matches(file, _ANY_FILE, at)
        or _mp3_run(file, at, stop)[0] >= _LONG_RUN
    )


def _chunked(file: BinaryIO, start: int, stop: int) -> Part:
    chunks, size = list(framing.chunks(file, start)), size_of(file)
    if not (found := [chunk for chunk in chunks if chunk.name in framing.AUDIO_CHUNKS]):
        return Part(start, size)
    audio, *more = found
    if audio.stop > size or more:
        return Part(start, size, is_damaged=True)
    if audio.stop - audio.start >= 2**32 and read_at(file, start, 4) == b"RIFF":
        return Part(start, stop, "overrun")
    # Samples can look like the header of a chunk, but not like chunks that end with the file.
    after = chunks[chunks.index(audio) + 1 :]
    if after and (after[0].name in framing.COMMON_CHUNKS or _can_end(file, after[-1].end, stop)):
        return Part(start, min(after[-1].end, size), is_damaged=after[-1].stop > size)
    is_all = stop - audio.end < _MIN_OVERRUN or _can_end(file, audio.end, stop)
    if audio.stop > audio.start and is_all:
        return Part(start, min(audio.end, size))
    return Part(start, stop, "overrun")


def _flac(file: BinaryIO, start: int, stop: int) -> Part:
    blocks = list(framing.flac_blocks(file, start))
    stop = _next_file(file, blocks[-1].stop, stop)
    info = read_at(file, blocks[0].start, 18)
    frame_length, n_times = int.from_bytes(info[2:4]), int.from_bytes(info[13:]) % 2**36
    first = previous = None
    last_at, last_time, end = stop, 0, 0  # where and when the last frame starts, and when it ends
    for at in find_all(file, rb"\xff[\xf8\xf9]", blocks[-1].stop, stop):
        header = read_at(file, at, 16).ljust(16, b"\0")
        if not (frame := framing.flac_frame(header)):
            continue
        traits, number, length = frame
        first = first or traits
        # One header in some megabytes is chance, so a change counts from its second frame.
        if previous and first != traits == previous[0] and number != previous[1]:
            return Part(start, stop, "irregular")
        if previous and traits == first and (header[1] & 1 or number == previous[1] + 1):
            last_time = number if header[1] & 1 else last_time + frame_length
        if traits == first:
            last_at, end = at, number * (1 if header[1] & 1 else frame_length) + length
        previous = frame
    if 0 < n_times <= last_time:
        return Part(start, stop, "irregular")
    # A frame does not state its size, but it ends with a checksum.
    last_frame = read_at(file, last_at, min(stop - last_at, _MAX_FLAC_BYTES * (frame_length + 1)))
    for size, checksum in enumerate(framing.checksums(last_frame, 0x18005), 1):
        is_candidate = not checksum and last_frame[size : size + 1] != b"\0"  # zeros leave it 0
        if is_candidate and _can_end(file, last_at + size, stop):
            return Part(start, last_at + size, n_times=end)
    return Part(start, stop, is_damaged=True)


def _ogg(file: BinaryIO, start: int, stop: int) -> Part:
    first_pages = takewhile(lambda page: page.header[5] & 2, framing.ogg_pages(file, start))
    ends = [page.stop for page in first_pages]
    stop = next(find_all(file, _OGG, max(ends, default=stop), stop), stop)
    if len(ends) > 1:  # streams side by side
        return Part(start, stop, "irregular")
    for page in framing.ogg_pages(file, start):
        if page.stop <= stop and page.header[5] & 4:  # marked as the last
            goes_on = page.stop < stop and read_at(file, page.stop, 4) == b"OggS"
            return Part(start, stop, "irregular") if goes_on else Part(start, page.stop)
        if page.stop + _OGG_HEADER_SIZE > stop:
            return Part(start, stop, is_damaged=True)
    return Part(start, stop, "unknown", is_damaged=True)


def _mp4(file: BinaryIO, start: int, stop: int) -> Part:
    at = start
    while re.match(rb".{4}[ -~]{4}", header := read_at(file, at, 16), re.DOTALL) and at < stop:
        size = int.from_bytes(header[:4])
        size = {0: stop - at, 1: int.from_bytes(header[8:])}.get(size, size)
        if size < 8 or (header[4:8] == b"ftyp" and at > start):
            break
        at += size
    end = size_of(file)
    return Part(start, min(at, end) if at > start else stop, is_damaged=at > end)


def _matroska(file: BinaryIO, start: int, stop: int) -> Part:
    """Up to the end that its segment states. A live recording states none, or too early a one."""
    first_cluster = next(find_all(file, _CLUSTER, start, stop), stop)  # past any FLAC's header
    part = Part(start, _next_file(file, first_cluster, stop), "unknown")
    if not (segment := next(find_all(file, _SEGMENT, start, part.stop), None)):
        return part
    field = read_at(file, segment + 4, 8)
    width = 9 - field[0].bit_length()  # leading zeros count the bytes, and a 1 ends them
    size = int.from_bytes(field[:width]) % 2 ** (7 * width)
    end = segment + 4 + width + size
    if size in (0, 2 ** (7 * width) - 1) or any(find_all(file, _CLUSTER, end, part.stop)):
        return part
    return Part(start, min(end, part.stop), is_damaged=end > size_of(file))


def _find_mp3(file: BinaryIO, start: int, stop: int, latest: int) -> Part | None:
    """The first run of MP3 frames that starts by `latest`."""
    for at in find_all(file, rb"\xff(?=[\xe0-\xff][\x10-\xef])", start, min(latest + 3, stop)):
        n_frames, end = _mp3_run(file, at, stop)
        is_expected = at == start or end >= stop
        if n_frames >= (_SHORT_RUN if is_expected else _LONG_RUN) or (at, end) == (start, stop):
            return Part(at, min(end, stop), "mp3")
    return None


def _mp3_run(file: BinaryIO, start: int, stop: int) -> tuple[int, int]:
    """The number and the end of the frames from `start` that a decoder takes for one file."""
    at, end, first, n_stated, stated_end = start, start, None, None, None
    for n_frames in count():
        header = read_at(file, at, framing.MP3_HEAD_SIZE)
        frame, totals = framing.mpeg_frame(header), framing.mp3_totals(header)
        if at >= stop or not frame or (first and (totals or frame[0] != first)):
            break
        n_stated = totals[0] if totals else n_stated
        # Encoders differ on whether the first frame counts, so one may be left over.
        if n_stated and n_frames == n_stated + 1:
            stated_end = end
        elif stated_end:
            return n_frames - 1, stated_end
        first, end = frame[0], at + frame[1]
        at = skip_tags(file, end)
    return n_frames, end


_FINDERS = {CHUNKED: _chunked, _FLAC: _flac, _OGG: _ogg, _MP4: _mp4, _MATROSKA: _matroska}
_ANY_FILE = b"|".join([*_FINDERS, _ASF])
