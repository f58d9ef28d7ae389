"""ID3 tags are read by a library. Here is what makes it read them, and what it misses."""

import re
import tempfile
from collections.abc import Iterator

from sparsetf.io import _sndfile as sndfile
from sparsetf.io._formats import load_media
from sparsetf.io._framing import syncsafe
from sparsetf.io._metadata import BACK, FRONT, ID3_CHUNKS, Entry
from sparsetf.io._tags import ID3_FRAMES, Tags

_SILENCE = 8 * b"\xff\xfb\x90".ljust(417, b"\0")  # enough frames to be taken for an MP3
_READ_BY_FFMPEG = "T.*|COMM?|USLT|ULT|A?PIC|CHAP|CTOC"
_READ_BY_SNDFILE = "TIT2|TPE1|TALB|TYER|TDRC|TRCK|TCON|COMM|TSSE|TLEN"  # the last two are no loss
_ENCODINGS = {b"\0": "latin-1", b"\1": "utf-16", b"\2": "utf-16-be", b"\3": "utf-8"}


def add_id3(entries: list[Entry], tags: Tags) -> None:
    """Complete `tags` from each ID3 tag in turn. Of two in a file, libraries read only one."""
    for name, content in entries:
        if name in (FRONT, BACK, *ID3_CHUNKS) and content.startswith(b"ID3"):
            found = _read(content + _SILENCE)
            if name in ID3_CHUNKS:  # the text chunks beside it often have "?" for what is not Latin
                tags.fields = [field for field in tags.fields if field[0] not in found.joined()]
            tags.complete(found)
        if name == BACK and content[-128:].startswith(b"TAG"):
            tags.complete(_read(_SILENCE + content[-128:]))


def _read(mp3: bytes) -> Tags:
    tags = _overlooked(mp3)
    with tempfile.TemporaryFile(buffering=0) as file:
        file.write(mp3)
        try:
            tags.complete(load_media().read_tags(file))
        except ImportError:
            tags.complete(sndfile.read_tags(file))
            names = [name for name, _ in _frames(mp3) if re.fullmatch(_READ_BY_FFMPEG, name)]
            if not all(re.fullmatch(_READ_BY_SNDFILE, name) for name in names):
                tags.others.append("any uncommon ones, which need the 'media' extra")
    return tags


def _overlooked(tag: bytes) -> Tags:
    """The frames that no library reads, and the texts of which they read only the first value."""
    tags, names = Tags(), {frame: name for name, frame in ID3_FRAMES.items()}
    for frame, content in _frames(tag):
        if not re.fullmatch(_READ_BY_FFMPEG, frame):
            tags.others.append(f"ID3 frame {frame}")
        elif frame.startswith("T") and content[:1] in _ENCODINGS:
            text = content[1:].decode(_ENCODINGS[content[:1]], "replace").replace("\ufeff", "")
            values = text.rstrip("\0").split("\0")
            name = values.pop(0).upper() if frame in ("TXXX", "TXX") else names.get(frame, frame)
            if len(values) > 1:
                tags.fields += [(name, value) for value in values if value]
    return tags


def _frames(tag: bytes) -> Iterator[tuple[str, bytes]]:
    """The name and the content of each frame; no content if it is compressed or escaped."""
    at = 10
    width, header_size = (3, 6) if tag.startswith(b"ID3\2") else (4, 10)
    while tag.startswith(b"ID3") and re.fullmatch(rb"[A-Z\d]{3,4}", name := tag[at : at + width]):
        size, start = tag[at + width : at + 2 * width], at + header_size
        at = start + (syncsafe(size) if tag[3] == 4 else int.from_bytes(size))
        is_coded = tag[5] & 0x80 or (width == 4 and any(tag[start - 1 : start]))
        yield name.decode(), b"" if is_coded else tag[start:at]
