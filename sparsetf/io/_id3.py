"""Reading ID3 tags, of versions 1 and 2.2 to 2.4."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from sparsetf.io import _sndfile as sndfile
from sparsetf.io._framing import as_syncsafe, syncsafe
from sparsetf.io._metadata import BACK, FRONT, ID3_CHUNKS, Entry
from sparsetf.io._tags import ID3_FRAMES, Picture, Tags, as_text

_PLACES = (FRONT, BACK, *ID3_CHUNKS)
_START = re.compile(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", re.DOTALL)
_FRAME_NAME = re.compile(rb"[A-Z\d]{3}")
_ENCODINGS = {b"\0": "latin-1", b"\1": "utf-16", b"\2": "utf-16-be", b"\3": "utf-8"}
_FIELDS = {frame: name for name, frame in ID3_FRAMES.items()}
_FIELDS |= {"TYER": "DATE", "TSSE": "ENCODER"}
_RENAMED = {  # since version 2.2
    **{"TT2": "TIT2", "TP1": "TPE1", "TAL": "TALB", "TYE": "TYER", "TCO": "TCON", "TRK": "TRCK"},
    **{"TPA": "TPOS", "TP2": "TPE2", "TCM": "TCOM", "TCR": "TCOP", "TPB": "TPUB", "TLA": "TLAN"},
    **{"TP3": "TPE3", "TT1": "TIT1", "TCP": "TCMP", "TEN": "TENC", "TRC": "TSRC", "TBP": "TBPM"},
    **{"COM": "COMM", "ULT": "USLT", "TXX": "TXXX", "TDA": "TDAT", "TSS": "TSSE", "TLE": "TLEN"},
}
# By version: the flags of a compressed frame, of an encrypted one, and those that add bytes to it.
_FLAGS = {2: (0, 0, {}), 3: (0x80, 0x40, {0x80: 4, 0x20: 1}), 4: (8, 4, {0x40: 1, 1: 4})}
_MAX_FRAME_SIZE = 2**28
_SILENCE = 8 * b"\xff\xfb\x90".ljust(417, b"\0")  # enough frames to be taken for an MP3


class _Frame(NamedTuple):
    name: str
    content: bytes  # none if it is encrypted or damaged
    stored: bytes


def add_id3(entries: list[Entry], tags: Tags) -> None:
    """Complete `tags` from the ID3 tags among `entries`; version 1 only fills in what is left."""
    found = Tags()
    for content in (content for name, content in entries if name in _PLACES):
        for _, tag in _tags_in(content):
            _parse(tag, found)
    if any(name in ID3_CHUNKS for name, _ in entries):  # other chunks have "?" for most scripts
        tags.fields = [field for field in tags.fields if field[0] not in found.joined()]
    found.fields = list(dict.fromkeys(found.fields))
    found.pictures = list(dict.fromkeys(found.pictures))
    tags.complete(found)
    if (last := dict(entries).get(BACK, b"")[-128:]).startswith(b"TAG") and len(last) == 128:
        tags.complete(_version_1(last))


def without_gapless_info(entry: Entry) -> Entry:
    """Without iTunes' count of the old encoder's padding, by which players would cut the new."""
    content = entry.content
    for at, tag in reversed(list(_tags_in(content))) if entry.name in _PLACES else ():
        frames = list(_frames(_body(tag), tag[3], tag[5]))
        kept = [f.stored for f in frames if "ITUNSMPB" not in dict(_fields(f))]
        if len(kept) < len(frames):
            body, flags = b"".join(kept), tag[5] & 0x80 if tag[3] == 4 else 0
            header = tag[:5] + bytes([flags]) + as_syncsafe(len(body))
            content = content[:at] + header + body + content[at + len(tag) :]
    return Entry(entry.name, content)


def _tags_in(content: bytes) -> Iterator[tuple[int, bytes]]:
    stop = 0
    while found := _START.search(content, stop):
        stop = found.end() + syncsafe(found[0][6:]) + 10 * bool(found[0][5] & 0x10)  # a footer
        yield found.start(), content[found.start() : stop]


def _body(tag: bytes) -> bytes:
    """The frames of a tag, past any extended header."""
    version, flags, body = tag[3], tag[5], tag[10 : 10 + syncsafe(tag[6:10])]
    if flags & 0x80 and version < 4:
        body = _unescaped(body)
    if flags & 0x40 and not _FRAME_NAME.match(body):  # some programs set the flag for nothing
        return body[syncsafe(body[:4]) if version == 4 else 4 + int.from_bytes(body[:4]) :]
    return body


def _frames(body: bytes, version: int, tag_flags: int = 0) -> Iterator[_Frame]:
    (width, header_size), at = (3, 6) if version == 2 else (4, 10), 0
    padding_at = len(body.rstrip(b"\0"))
    while _FRAME_NAME.match(body, at) and (start := at + header_size) <= len(body):
        name, size = as_text(body[at : at + width]).strip(), body[at + width : at + 2 * width]
        stop = start + int.from_bytes(size)
        if version == 4:  # iTunes has gone on writing the sizes of 2.3
            stops = start + syncsafe(size), stop
            fitting = (s for s in stops if padding_at <= s or _FRAME_NAME.match(body, s))
            stop = next((s for s in fitting if s <= len(body)), stops[0])
        flags, content = body[start - 1], body[start:stop]
        if version == 4 and (flags & 2 or tag_flags & 0x80):
            content = _unescaped(content)
        yield _Frame(_RENAMED.get(name, name), _unpacked(content, version, flags), body[at:stop])
        at = stop
    if at < padding_at:
        yield _Frame("that is damaged", b"", body[at:])


def _unescaped(content: bytes) -> bytes:
    """Undo unsynchronisation, which keeps a tag from looking like audio."""
    return content.replace(b"\xff\0", b"\xff")


def _unpacked(content: bytes, version: int, flags: int) -> bytes:
    compressed, encrypted, additions = _FLAGS[version]
    content = content[sum(size for flag, size in additions.items() if flags & flag) :]
    if flags & compressed:
        with suppress(zlib.error):
            return zlib.decompressobj().decompress(content, _MAX_FRAME_SIZE)
    return b"" if flags & (compressed | encrypted) else content


def _parse(tag: bytes, tags: Tags) -> None:
    fields, chapters = list[tuple[str, str]](), list[tuple[float, str]]()
    for frame in _frames(_body(tag), tag[3], tag[5]):
        if frame.name in ("APIC", "PIC") and frame.content[:1] in _ENCODINGS:
            tags.pictures.append(_picture(frame))
        elif frame.name == "CHAP" and len(rest := frame.content.partition(b"\0")[2]) >= 16:
            inside = list(_frames(rest[16:], tag[3]))
            title = dict(field for f in inside for field in _fields(f)).get("TITLE", "")
            chapters.append((int.from_bytes(rest[:4]) / 1000, title))
            tags.others += [f"a chapter's ID3 frame {f.name}" for f in inside if f.name != "TIT2"]
        elif _is_text(frame):
            fields += _fields(frame)
        elif frame.name != "CTOC":
            tags.others.append(f"ID3 frame {frame.name}")
    values = dict(fields)
    if date := re.fullmatch(r"(\d{4}) (\d\d)(\d\d)", f"{values.get('DATE')} {values.get('TDAT')}"):
        fields = [field for field in fields if field[0] not in ("DATE", "TDAT")]
        fields.append(("DATE", date.expand(r"\1-\3-\2")))
    tags.fields += fields
    tags.chapters = tags.chapters or chapters


def _is_text(frame: _Frame) -> bool:
    return frame.name.startswith(("T", "COMM", "USLT")) and frame.content[:1] in _ENCODINGS


def _fields(frame: _Frame) -> list[tuple[str, str]]:
    if not _is_text(frame):
        return []
    name, encoding = _FIELDS.get(frame.name, frame.name), frame.content[:1]
    rest = frame.content[4 if frame.name in ("COMM", "USLT") else 1 :]  # past the language
    if frame.name in ("TXXX", "COMM", "USLT"):
        label, rest = _take_text(rest, encoding)
        name = label.upper() if label and frame.name != "USLT" else name
    values = []
    while any(rest):
        value, rest = _take_text(rest, encoding)
        values.append(_genre(value) if frame.name == "TCON" else value)
    return [(name, value) for value in values if value]


def _take_text(content: bytes, encoding: bytes) -> tuple[str, bytes]:
    """The first text, and what follows its terminator."""
    width = 2 if encoding in b"\1\2" else 1
    zeros = (found.start() for found in re.finditer(rb"(?=\0{%d})" % width, content))
    stop = next((at for at in zeros if at % width == 0), len(content) // width * width)
    text = content[:stop].decode(_ENCODINGS[encoding], "replace")
    return text.removeprefix("\ufeff"), content[stop + width :]


def _picture(frame: _Frame) -> Picture:
    if frame.name == "PIC":
        kind, rest = as_text(frame.content[1:4]).lower().replace("jpg", "jpeg"), frame.content[4:]
        mime_type = f"image/{kind}"
    else:
        mime_type, rest = _take_text(frame.content[1:], b"\0")
    return Picture(int.from_bytes(rest[:1]), mime_type, *_take_text(rest[1:], frame.content[:1]))


def _genre(text: str) -> str:
    """In words, if it is a number in version 1's list, which libsndfile has."""
    found = re.fullmatch(r"\((\d{1,3})\)(.*)|(\d{1,3})", text)
    if not found or found[2]:
        return found[2] if found else text
    tag = b"TAG".ljust(127, b"\0") + bytes([min(255, int(found[1] or found[3]))])
    return sndfile.read_tags(io.BytesIO(_SILENCE + tag)).joined().get("GENRE", text)


def _version_1(tag: bytes) -> Tags:
    *texts, genre = struct.unpack("3x30s30s30s4s30sB", tag)
    names = "TITLE", "ARTIST", "ALBUM", "DATE", "COMMENT"
    values = {n: as_text(t.partition(b"\0")[0]).strip() for n, t in zip(names, texts, strict=True)}
    values["TRACKNUMBER"] = str(tag[126]) if tag[126] and not tag[125] else ""
    values["GENRE"] = _genre(str(genre)) if genre < 255 else ""
    return Tags([(name, value) for name, value in values.items() if value])
