"""Metadata apart from any container, for its way from one kind to another."""

import base64
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from sparsetf.io import _metadata as metadata
from sparsetf.io._metadata import BACK, COMMENTS, FRONT, ID3_CHUNKS, NOTE, PICTURE, SPEAKERS, Entry
from sparsetf.io._speakers import LAYOUT_CHUNKS, arrange, layout_positions

APE_TAGS = "APE tags"
MASK_FIELD, PICTURE_FIELD = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK", "METADATA_BLOCK_PICTURE"
# The chunks of WAV's INFO list and of AIFF that hold text.
_TEXT_CHUNKS = {
    **{b"INAM": "TITLE", b"IART": "ARTIST", b"IPRD": "ALBUM", b"ICRD": "DATE", b"IGNR": "GENRE"},
    **{b"ICMT": "COMMENT", b"ICOP": "COPYRIGHT", b"ITRK": "TRACKNUMBER", b"IPRT": "TRACKNUMBER"},
    **{b"NAME": "TITLE", b"AUTH": "ARTIST", b"ANNO": "COMMENT", b"(c) ": "COPYRIGHT"},
    **{b"ISFT": "ENCODER", b"ISBJ": "SUBJECT", b"IKEY": "KEYWORDS", b"IENG": "ENGINEER"},
}
ID3_FRAMES = {
    **{"TITLE": "TIT2", "ARTIST": "TPE1", "ALBUM": "TALB", "DATE": "TDRC", "GENRE": "TCON"},
    **{"TRACKNUMBER": "TRCK", "DISCNUMBER": "TPOS", "ALBUMARTIST": "TPE2", "COMPOSER": "TCOM"},
    **{"COPYRIGHT": "TCOP", "PUBLISHER": "TPUB", "LANGUAGE": "TLAN", "PERFORMER": "TPE3"},
    **{"GROUPING": "TIT1", "COMPILATION": "TCMP", "ENCODED_BY": "TENC", "ISRC": "TSRC"},
    **{"BPM": "TBPM", "COMMENT": "COMM", "LYRICS": "USLT"},
}
OF_THE_OLD_ENCODING = ("ENCODER", "SOFTWARE", "TLEN", "ITUNSMPB")
_SNDFILE_SIGNATURE = b"m3galibsndfile"  # in an AIFF
_UNTRANSLATED = {b"APETAGEX": APE_TAGS, b"LYRICSBEGIN": "Lyrics3 tags"}
_DESCRIPTIONS = {
    metadata.B_FORMAT: "the mark of B-format",
    b"\2": "application data",
    b"\5": "cue sheet",
    b"cue ": "markers",
}


class Picture(NamedTuple):
    """An image, with the number that ID3 and FLAC give to what it shows: 3 is the front cover."""

    kind: int
    mime_type: str
    title: str
    content: bytes


@dataclass
class Tags:
    """Text under the names of Vorbis comments, and more. `others` names what cannot be carried."""

    fields: list[tuple[str, str]] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    chapters: list[tuple[float, str]] = field(default_factory=list)  # seconds and title
    speakers: int | None = None  # WAV's mask
    seconds: float = 0.0
    others: list[str] = field(default_factory=list)

    def joined(self) -> dict[str, str]:
        """One value for each name."""
        values: dict[str, list[str]] = {}
        for name, value in self.fields:
            values.setdefault(name, []).append(value)
        return {name: "; ".join(dict.fromkeys(found)) for name, found in values.items()}

    def chapter_spans(self) -> list[tuple[int, int, str]]:
        """The start and the end in milliseconds, and the title."""
        chapters = sorted(c for c in self.chapters if 0 <= c[0] <= self.seconds)
        ends = [start for start, _ in chapters[1:]] + [self.seconds]
        pairs = zip(chapters, ends, strict=False)
        return [(round(1000 * start), round(1000 * end), title) for (start, title), end in pairs]

    def complete(self, other: "Tags") -> None:
        """Take from `other` what is missing here."""
        names = {name.decode("ascii"): ours for name, ours in _TEXT_CHUNKS.items()}
        names |= {frame: ours for ours, frame in ID3_FRAMES.items()}
        renamed = ((names.get(name, name), value) for name, value in other.fields)
        known = self.joined()
        self.fields += [(name, value) for name, value in renamed if name not in known]
        images = {picture.content for picture in self.pictures}
        self.pictures += [picture for picture in other.pictures if picture.content not in images]
        self.chapters = self.chapters or other.chapters
        self.others += other.others


def as_text(content: bytes) -> str:
    """Text that does not state its encoding: UTF-8 if it can be, or else Windows' western one."""
    try:
        return content.decode().rstrip("\0")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace").rstrip("\0")


def parse(entries: list[Entry]) -> Tags:
    """What `entries` say, apart from ID3 tags."""
    tags = Tags()
    for name, content in entries:
        if name == COMMENTS:
            _parse_comments(content, tags)
        elif name == PICTURE:
            _parse_picture(content, tags)
        elif name == SPEAKERS:
            tags.speakers = int.from_bytes(content, "little")
        elif name in _TEXT_CHUNKS:
            tags.fields.append((_TEXT_CHUNKS[name], as_text(content)))
        elif name == b"LIST" and content.startswith(b"INFO"):
            tags.fields += _info_fields(content)
        elif name == b"info":  # CAF's: a count, and then names and values in turn
            texts = list(map(as_text, content[4:].split(b"\0")))
            tags.fields += zip(map(str.upper, texts[::2]), texts[1::2], strict=False)
        elif name == NOTE:
            lines = re.findall(r"(?:(\w+)=)?(.+)", as_text(content))
            tags.fields += [(key.upper() or "COMMENT", value) for key, value in lines]
        elif name in (FRONT, BACK, *ID3_CHUNKS):
            tags.others += [kind for mark, kind in _UNTRANSLATED.items() if mark in content]
        elif name in LAYOUT_CHUNKS:  # the decoder has taken from it what can be understood
            if len(positions := layout_positions(content)) > 2 and not arrange(positions)[0]:
                tags.others.append("speaker positions")
        elif not content.startswith(_SNDFILE_SIGNATURE):
            tags.others.append(_DESCRIPTIONS.get(name, f"{as_text(name).strip()} chunk"))
    tags.fields = [(name, value) for name, value in tags.fields if value]
    return tags


def _parse_comments(body: bytes, tags: Tags) -> None:
    pairs = [as_text(comment).partition("=")[::2] for comment in metadata.unpack_comments(body)]
    fields = [(name.upper(), value) for name, value in pairs]
    values = dict(fields)
    for name, value in fields:
        if name == PICTURE_FIELD:
            with suppress(ValueError):
                _parse_picture(base64.b64decode(value), tags)
        elif name == MASK_FIELD and re.fullmatch("0[xX][0-9a-fA-F]{1,8}", value):
            tags.speakers = int(value, 16)
        elif re.fullmatch(r"CHAPTER\d+", name) and re.fullmatch(r"\d+:\d+:\d+(\.\d*)?", value):
            hours, minutes, seconds = map(float, value.split(":"))
            start = 3600 * hours + 60 * minutes + seconds
            tags.chapters.append((start, values.get(f"{name}NAME", "")))
        elif not re.fullmatch(r"CHAPTER\d+NAME", name):
            is_comment = name == "DESCRIPTION" and "COMMENT" not in values
            tags.fields.append(("COMMENT" if is_comment else name, value))


def _parse_picture(block: bytes, tags: Tags) -> None:
    def counted(at: int) -> tuple[bytes, int]:
        stop = at + 4 + int.from_bytes(block[at : at + 4])
        return block[at + 4 : stop], stop

    mime_type, at = counted(4)
    title, at = counted(at)
    content, _ = counted(at + 16)  # past the width, height and colours
    kind = int.from_bytes(block[:4]) % 256
    tags.pictures.append(Picture(kind, as_text(mime_type), as_text(title), content))


def _info_fields(content: bytes) -> Iterator[tuple[str, str]]:
    at = len(b"INFO")
    while at + 8 <= len(content):
        name, size = struct.unpack_from("<4sI", content, at)
        size = min(size, int.from_bytes(content[at + 4 : at + 8]))  # in either order of bytes
        yield _TEXT_CHUNKS.get(name, as_text(name)), as_text(content[at + 8 : at + 8 + size])
        at += 8 + size + size % 2
