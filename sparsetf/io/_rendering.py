"""Tags as each family of containers stores them: as ID3, or as Vorbis comments."""

import base64
import re
import struct
from collections.abc import Iterator

from sparsetf.io._framing import as_syncsafe
from sparsetf.io._metadata import COMMENTS, FRONT, PICTURE, Entry, pack_comments
from sparsetf.io._tags import ID3_FRAMES, MASK_FIELD, PICTURE_FIELD, Picture, Tags

_ID3_PLACES = {"MP3": FRONT, "WAV": b"id3 ", "AIFF": b"ID3 "}
_ANY_LANGUAGE = "XXX\0"  # and an empty description
_MAX_FLAC_BLOCK = 2**24 - 1


def render(tags: Tags, family: str) -> list[Entry]:
    """The entries that hold `tags`. What is too large for them is added to `tags.others`."""
    if family in _ID3_PLACES:
        frames = b"".join(_id3_frames(tags))
        tag = b"ID3\4\0\0" + as_syncsafe(len(frames)) + frames
        return [Entry(_ID3_PLACES[family], tag)] if frames else []
    pictures = list(map(_pack_picture, tags.pictures))
    if family == "OGG":
        return [_comments(tags, [(PICTURE_FIELD, base64.b64encode(p).decode()) for p in pictures])]
    mask = [(MASK_FIELD, f"0x{tags.speakers:04X}")] if tags.speakers is not None else []
    entries = [_comments(tags, mask), *(Entry(PICTURE, picture) for picture in pictures)]
    fitting = [entry for entry in entries if len(entry.content) <= _MAX_FLAC_BLOCK]
    if len(fitting) < len(entries):
        tags.others.append("what is larger than 16 MB")
    return fitting


def _comments(tags: Tags, more: list[tuple[str, str]]) -> Entry:
    fields = [(re.sub("[^ -<>-}]", "_", name), value) for name, value in tags.fields]  # ASCII, no =
    for index, (start, _, title) in enumerate(tags.chapter_spans()):
        time = f"{start // 3_600_000:02}:{start // 60_000 % 60:02}:{start % 60_000 / 1000:06.3f}"
        fields += [(f"CHAPTER{index:03}", time), (f"CHAPTER{index:03}NAME", title)]
    return Entry(COMMENTS, pack_comments([f"{n}={value}".encode() for n, value in fields + more]))


def _pack_picture(picture: Picture) -> bytes:
    items = picture.mime_type.encode(), picture.title.encode(), picture.content
    mime_type, title, content = (len(item).to_bytes(4) + item for item in items)
    return picture.kind.to_bytes(4) + mime_type + title + bytes(16) + content


def _id3_frames(tags: Tags) -> Iterator[bytes]:
    """Frames of ID3v2.4, in which a text starts with 3 to say that it is UTF-8."""
    for name, value in tags.joined().items():
        frame = ID3_FRAMES.get(name, "TXXX")
        label = {"TXXX": f"{name}\0", "COMM": _ANY_LANGUAGE, "USLT": _ANY_LANGUAGE}.get(frame, "")
        yield _id3_frame(frame, f"\3{label}{value}".encode())
    for kind, mime_type, title, content in tags.pictures:
        header = b"\3%s\0%c%s\0" % (mime_type.encode(), kind, title.encode())
        yield _id3_frame("APIC", header + content)
    names = [f"ch{index}\0".encode() for index in range(len(tags.chapter_spans()))]
    if names:  # a table of contents, which is ordered and at the top level, holds 255 at most
        yield _id3_frame("CTOC", b"toc\0\3" + bytes([len(names[:255])]) + b"".join(names[:255]))
    for label_bytes, (start, end, title) in zip(names, tags.chapter_spans(), strict=True):
        times = struct.pack(">IIii", start, end, -1, -1)
        yield _id3_frame("CHAP", label_bytes + times + _id3_frame("TIT2", f"\3{title}".encode()))


def _id3_frame(name: str, content: bytes) -> bytes:
    return name.encode() + as_syncsafe(len(content)) + bytes(2) + content
