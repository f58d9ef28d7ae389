"""Metadata as a container stores it: taken from one file, and put into another byte for byte."""

import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from sparsetf.io import _framing as framing
from sparsetf.io._framing import copy_range, read_at, size_of
from sparsetf.io._parts import Part
from sparsetf.io._speakers import LAYOUT_CHUNKS, sorted_layout

# Names of entries that are no chunks. An Ogg's comments have the name of a FLAC's.
COMMENTS, PICTURE, SPEAKERS, FRONT, BACK = b"\4", b"\6", b"speakers", b"front", b"back"
NOTE, B_FORMAT = b"AU note", b"B-format"
ASSEMBLED = ("WAV", "AIFF", "FLAC", "OGG", "MP3")  # libraries write the tags of other families
ID3_CHUNKS = (b"id3 ", b"ID3 ")
# What describes the old encoding of the samples, and is written anew.
_RENEWED = {
    *(b"\0", b"\1", b"\3"),  # FLAC's stream information, padding and seek table
    *(b"fmt ", b"fact", b"ds64", b"data", b"PEAK", b"levl", b"MD5 ", b"JUNK", b"junk", b"PAD "),
    *(b"FLLR", b"COMM", b"FVER", b"SSND", b"desc", b"kuki", b"pakt", b"free", b"peak"),
}
_EXTENSIBLE, _SPEAKER_MASK_OFFSET = (b"\xfe\xff", b"\xff\xfe"), 20
_AMBISONIC, _AFTER_MASK = bytes.fromhex("2107d3118644c8c1ca000000"), 8  # the end of a subformat
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_OGG_PAGE_SIZE = 255 * 255


class Entry(NamedTuple):
    """A chunk, a block or a tag, without its header."""

    name: bytes
    content: bytes


def extract(file: BinaryIO, parts: list[Part]) -> list[Entry]:
    """The metadata of the first part, and the tags before and after all of them."""
    start, stop, size = parts[0].start, parts[0].stop, size_of(file)
    magic, entries = read_at(file, start, 4), []
    if magic == b"fLaC" or framing.matches(file, framing.CHUNKED, start):
        chunks = (framing.flac_blocks if magic == b"fLaC" else framing.chunks)(file, start)
        for chunk in chunks:
            if chunk.name in framing.AUDIO_CHUNKS and parts[0].kind == "overrun":
                break
            if chunk.name not in _RENEWED and chunk.stop <= stop:
                entries.append(_updated(chunk.name, framing.content_of(file, chunk)))
            elif at := _speaker_mask_at(file, chunk):
                mask = read_at(file, at, 4)
                entries.append(Entry(SPEAKERS, mask[::-1] if magic == b"RIFX" else mask))
                if read_at(file, at + _AFTER_MASK, len(_AMBISONIC)) == _AMBISONIC:
                    entries.append(Entry(B_FORMAT, _AMBISONIC))
    elif headers := framing.ogg_headers(file, start)[0]:
        body = headers[1].removeprefix(b"\x03vorbis").removeprefix(b"OpusTags")
        entries.append(_updated(COMMENTS, body))
    elif magic == b".snd":  # an AU, whose header of 24 bytes may be followed by a note
        audio_at = min(stop, int.from_bytes(read_at(file, start + 4, 4)))
        entries.append(Entry(NOTE, read_at(file, start + 24, max(0, audio_at - 24))))
    end = parts[-1].stop
    if framing.skip_tags(file, end) == end:
        end = max(end, framing.trailer_start(file))
    front = read_at(file, 0, min(start, framing.skip_tags(file, 0)))
    around = Entry(FRONT, front), Entry(BACK, read_at(file, end, size - end))
    return entries + [entry for entry in around if entry.content]


def assemble(family: str, encoded: BinaryIO, entries: list[Entry], target: BinaryIO) -> None:
    """Write `encoded` to `target`, with `entries` as its metadata."""
    target.write(dict(entries).get(FRONT, b""))
    inside = [entry for entry in entries if entry.name not in (FRONT, BACK)]
    if family in ("WAV", "AIFF"):
        _assemble_chunks(encoded, inside, target)
    elif family == "FLAC":
        _assemble_flac(encoded, inside, target)
    elif family == "OGG":
        _assemble_ogg(encoded, inside, target)
    else:
        copy_range(encoded, 0, size_of(encoded), target)
    target.write(dict(entries).get(BACK, b""))


def unpack_comments(body: bytes) -> Iterator[bytes]:
    at = 4 + int.from_bytes(body[:4], "little")  # past the encoder's name
    n_comments, at = int.from_bytes(body[at : at + 4], "little"), at + 4
    while n_comments and at < len(body):
        stop = at + 4 + int.from_bytes(body[at : at + 4], "little")
        yield body[at + 4 : stop]
        n_comments, at = n_comments - 1, stop


def pack_comments(comments: list[bytes]) -> bytes:
    encoder, *packed = (len(c).to_bytes(4, "little") + c for c in (b"libsndfile", *comments))
    return encoder + len(comments).to_bytes(4, "little") + b"".join(packed)


def _updated(name: bytes, content: bytes) -> Entry:
    """An entry, as it holds for the decoded samples."""
    if name == COMMENTS:
        comments = unpack_comments(content)
        content = pack_comments([c for c in comments if c[:9].upper() != b"ITUNSMPB="])
    return Entry(name, sorted_layout(content) if name in LAYOUT_CHUNKS else content)


def _assemble_chunks(encoded: BinaryIO, entries: list[Entry], target: BinaryIO) -> None:
    order, own = framing.DIALECTS[read_at(encoded, 0, 4)].order, list(framing.chunks(encoded))
    audio_at = next(chunk.start - 8 for chunk in own if chunk.name in framing.AUDIO_CHUNKS)
    head = bytearray(read_at(encoded, 0, audio_at))
    for name, content in entries:
        if name in (SPEAKERS, B_FORMAT):
            for at in filter(None, (_speaker_mask_at(encoded, chunk) for chunk in own)):
                if name == B_FORMAT:
                    head[at + _AFTER_MASK : at + _AFTER_MASK + len(content)] = content
                else:
                    head[at : at + 4] = content if order == "little" else content[::-1]
            continue
        if head.startswith(b"RF64"):  # there libsndfile trips over padding that is not counted
            content += bytes(len(content) % 2)
        head += name + len(content).to_bytes(4, order) + content + bytes(len(content) % 2)
    size = len(head) + size_of(encoded) - audio_at - 8
    if head.startswith(b"RF64"):
        head[20:28] = size.to_bytes(8, order)
    else:
        head[4:8] = size.to_bytes(4, order)
    target.write(head)
    copy_range(encoded, audio_at, size_of(encoded), target)


def _assemble_flac(encoded: BinaryIO, entries: list[Entry], target: BinaryIO) -> None:
    own = list(framing.flac_blocks(encoded))
    blocks = [Entry(b"\0", framing.content_of(encoded, own[0])), *entries]
    target.write(b"fLaC")
    for index, (name, content) in enumerate(blocks, 1):
        is_last = index == len(blocks)
        target.write(bytes([name[0] | is_last << 7]) + len(content).to_bytes(3) + content)
    copy_range(encoded, own[-1].stop, size_of(encoded), target)


def _assemble_ogg(encoded: BinaryIO, entries: list[Entry], target: BinaryIO) -> None:
    """Comments of another size take another number of pages, so all are numbered anew."""
    for number, page in enumerate(_ogg_pages(encoded, dict(entries)[COMMENTS])):
        page[18:26] = number.to_bytes(4, "little") + bytes(4)
        # Ogg's checksum is zlib's with the bits in the other order, and with no inversions.
        checksum = zlib.crc32(page.translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
        page[22:26] = checksum.to_bytes(4).translate(_REVERSED_BITS)
        target.write(page)


def _ogg_pages(encoded: BinaryIO, comments: bytes) -> Iterator[bytearray]:
    (first, _, *setup), audio_at = framing.ogg_headers(encoded)
    tags = b"\x03vorbis" + comments + b"\1" if setup else b"OpusTags" + comments
    serial = read_at(encoded, 14, 4)
    for packet in (first, tags, *setup):
        for at in range(0, len(packet) + 1, _OGG_PAGE_SIZE):
            content = packet[at : at + _OGG_PAGE_SIZE]
            lacing = (b"\xff" * (len(content) // 255) + bytes([len(content) % 255]))[:255]
            flags = 2 if packet is first else 1 if at else 0  # the first page; a packet goes on
            time = b"\xff" * 8 if len(content) == _OGG_PAGE_SIZE else bytes(8)
            header = b"OggS\0" + bytes([flags]) + time + serial + bytes(8) + bytes([len(lacing)])
            yield bytearray(header + lacing + content)
    for page in framing.ogg_pages(encoded, audio_at):
        yield bytearray(framing.content_of(encoded, page))


def _speaker_mask_at(file: BinaryIO, chunk: framing.Chunk) -> int | None:
    """Where an extensible WAV says which loudspeaker each channel is for."""
    is_extensible = chunk.name == b"fmt " and read_at(file, chunk.start, 2) in _EXTENSIBLE
    return chunk.start + _SPEAKER_MASK_OFFSET if is_extensible else None
