"""Carrying tags, pictures and markers over byte for byte, where the container stays the same.

libsndfile knows ten text tags, and would drop the rest.
"""

import shutil
from collections.abc import Callable
from typing import BinaryIO

from sparsetf.cli._audio import layout
from sparsetf.cli._audio.layout import ID3V1_SIZE, Chunk, read_at, size_of

# Chunks that describe the recording. Others, such as PEAK, describe samples that have changed.
_KEPT_CHUNKS = {
    *(b"LIST", b"id3 ", b"ID3 ", b"bext", b"iXML", b"axml", b"chna", b"_PMX", b"cart", b"DISP"),
    *(b"cue ", b"plst", b"smpl", b"inst", b"acid"),
    *(b"NAME", b"AUTH", b"(c) ", b"ANNO", b"COMT", b"MARK", b"INST", b"CHAN"),
}
_DROPPED_FLAC_BLOCKS = (b"\0", b"\1", b"\3")  # stream information, padding, seek table
_SPEAKER_MASK_OFFSET = 28


def _merge_chunks(source: BinaryIO, encoded: BinaryIO, target: BinaryIO) -> None:
    order, source_chunks = layout.byte_order(encoded), layout.chunks(source)
    audio = next(chunk for chunk in layout.chunks(encoded) if chunk.name in layout.AUDIO_CHUNKS)
    head = bytearray(read_at(encoded, 0, audio.start))
    if (at := _speaker_mask_at(encoded)) and (source_at := _speaker_mask_at(source)):
        head[at : at + 4] = read_at(source, source_at, 4)
    for chunk in source_chunks:
        if chunk.name in _KEPT_CHUNKS and chunk.stop <= size_of(source):
            content = _content(source, chunk)[8:]
            if head.startswith(b"RF64"):  # there libsndfile trips over padding that is not counted
                content += bytes(len(content) % 2)
            head += chunk.name + len(content).to_bytes(4, order) + content + bytes(len(content) % 2)
    size = len(head) + size_of(encoded) - audio.start - 8
    if head.startswith(b"RF64"):
        head[20:28] = size.to_bytes(8, order)
    else:
        head[4:8] = size.to_bytes(4, order)
    _write(target, head, encoded, audio.start)


def _merge_flac(source: BinaryIO, encoded: BinaryIO, target: BinaryIO) -> None:
    own = layout.flac_blocks(encoded)
    kept = [block for block in layout.flac_blocks(source) if block.name not in _DROPPED_FLAC_BLOCKS]
    head = bytearray(b"fLaC")
    for file, block in [(encoded, own[0]), *((source, block) for block in kept)]:
        last = len(head)
        head += block.name + _content(file, block)[1:]
    head[last] |= 0x80
    _write(target, head, encoded, own[-1].stop)


def _merge_id3(source: BinaryIO, encoded: BinaryIO, target: BinaryIO) -> None:
    _write(target, read_at(source, 0, layout.skip_id3(source)), encoded, layout.skip_id3(encoded))
    tail = read_at(source, max(0, size_of(source) - ID3V1_SIZE), ID3V1_SIZE)
    if tail.startswith(b"TAG"):
        target.write(tail)


# By family of container: each writes `encoded`, with the metadata of `source`, to `target`.
MERGERS: dict[str, Callable[[BinaryIO, BinaryIO, BinaryIO], None]] = {
    "WAV": _merge_chunks,
    "AIFF": _merge_chunks,
    "FLAC": _merge_flac,
    "MP3": _merge_id3,
}


def _speaker_mask_at(file: BinaryIO) -> int | None:
    """Where an extensible WAV says which loudspeaker each channel is for."""
    extensible = (0xFFFE).to_bytes(2, layout.byte_order(file))
    for chunk in layout.chunks(file):
        if chunk.name == b"fmt " and read_at(file, chunk.start + 8, 2) == extensible:
            return chunk.start + _SPEAKER_MASK_OFFSET
    return None


def _content(file: BinaryIO, chunk: Chunk) -> bytes:
    return read_at(file, chunk.start, chunk.stop - chunk.start)


def _write(target: BinaryIO, head: bytes | bytearray, encoded: BinaryIO, start: int) -> None:
    target.write(head)
    encoded.seek(start)
    shutil.copyfileobj(encoded, target)
