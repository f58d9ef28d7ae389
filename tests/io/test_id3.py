"""ID3 tags, built here by the standards, on their way to a FLAC."""

import re
import struct
import warnings
import zlib
from pathlib import Path

import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.io.conftest import convert, encode, riff_chunk, tone

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TITLE = "ÿà Ā 日本" + 100 * "."  # needs escapes, has zeros in UTF-16, and is longer than 127 bytes
IMAGE = b"\xff\xd8\xff\xe0\0\xff\0\xff\xff" * 30
GAPLESS = " 00000000 00000210 00000A2C"


def syncsafe(size):
    return bytes(size >> shift & 127 for shift in (21, 14, 7, 0))


def escaped(content):
    return re.sub(rb"\xff(?=[\0\xe0-\xff]|\Z)", b"\xff\0", content)


def frame(version, name, content, flags=0):
    if version == 2:
        return name.encode() + len(content).to_bytes(3) + content
    size = syncsafe(len(content)) if version == 4 else len(content).to_bytes(4)
    return name.encode() + size + flags.to_bytes(2) + content


def tag(version, body, flags=0):
    return b"ID3" + bytes([version, 0, flags]) + syncsafe(len(body)) + body


def texts(version=4, **values):
    frames = (frame(version, name, f"\0{text}".encode()) for name, text in values.items())
    return tag(version, b"".join(frames))


def utf16(*values):
    return b"\0\0".join(value.encode("utf-16") for value in values)


def tagged_mp3(front, back=b""):
    soundfile.write("a.mp3", tone()[:3000], 48000)
    Path("a.mp3").write_bytes(front + Path("a.mp3").read_bytes() + back)


def translated(source="a.mp3"):
    """The comments and the picture blocks of the file as a FLAC."""
    convert(source, "a.flac")
    content, blocks, at = Path("a.flac").read_bytes(), [], 4
    while not blocks or blocks[-1][0] < 128:
        size = int.from_bytes(content[at + 1 : at + 4])
        blocks.append((content[at], content[at + 4 : (at := at + 4 + size)]))
    (body,) = (block for kind, block in blocks if kind % 128 == 4)
    comments, at = [], 8 + body[0]
    while at < len(body):
        size = int.from_bytes(body[at : at + 4], "little")
        comments.append(body[at + 4 : (at := at + 4 + size)].decode())
    return sorted(comments), [block for kind, block in blocks if kind % 128 == 6]


def dialect(name):
    """One title, picture and lyrics, in each way that a tag can store them."""
    version = int(name[2])
    kind = b"JPG" if version == 2 else b"image/jpeg\0"
    contents = b"\1" + utf16(TITLE), b"\1" + kind + b"\x08" + utf16("Band") + b"\0\0" + IMAGE
    names = ("TT2", "PIC", "ULT") if version == 2 else ("TIT2", "APIC", "USLT")
    body = b""
    for frame_name, content in zip(names, [*contents, b"\0eng\0La\nla"], strict=True):
        size = len(content)
        content, flags = {
            "2.3 compressed": (size.to_bytes(4) + zlib.compress(content), 0x80),
            "2.3 grouped": (b"\x81" + content, 0x20),
            "2.4 compressed": (syncsafe(size) + zlib.compress(content), 0x09),
            "2.4 escaped": (syncsafe(size) + escaped(content), 0x03),
        }.get(name, (content, 0))
        body += frame(3 if "old sizes" in name else version, frame_name, content, flags)
    header = {3: struct.pack(">IHI", 6, 0, 20), 4: b"\0\0\0\6\1\0"}.get(version)
    if "extended" in name:
        return tag(version, header + body + bytes(20), 0x40)
    if "footer" in name:
        return tag(4, body, 0x10) + b"3DI\4\0\x10" + syncsafe(len(body))
    return (
        tag(version, escaped(body), 0x80)
        if "escaped" in name and version < 4
        else tag(version, body)
    )


DIALECTS = [
    *("2.2", "2.2 escaped", "2.3", "2.3 escaped", "2.3 extended", "2.3 compressed", "2.3 grouped"),
    *("2.4", "2.4 escaped", "2.4 extended", "2.4 compressed", "2.4 old sizes", "2.4 footer"),
]


@pytest.mark.parametrize("name", DIALECTS)
def test_every_dialect_is_read_whole_with_no_extra(hide_media, name):
    hide_media()
    tagged_mp3(dialect(name))
    comments, (picture,) = translated()
    assert comments == ["LYRICS=La\nla", f"TITLE={TITLE}"]
    assert picture.startswith(b"\0\0\0\x08\0\0\0\x0aimage/jpeg\0\0\0\4Band")
    assert picture.endswith(len(IMAGE).to_bytes(4) + IMAGE)


def test_every_tag_and_every_value_is_translated():
    first, second = texts(TPE1="Ann\0Bo", TSSE="LAME"), texts(3, TPE1="Bo", TALB="Live")
    old = struct.pack("3s30s30s34x28s3B", b"TAG", b"Caf\xe9", b"A", b"", 0, 7, 17)
    tagged_mp3(first + second, texts(TCOM="Cy") + old)
    assert translated()[0] == [
        *("ALBUM=Live", "ARTIST=Ann", "ARTIST=Bo", "COMPOSER=Cy"),
        *("GENRE=Rock", "TITLE=Café", "TRACKNUMBER=7"),
    ]


@pytest.mark.parametrize(
    ("values", "comment"),
    [
        ({"TCON": "(8)"}, "GENRE=Jazz"),
        ({"TCON": "8"}, "GENRE=Jazz"),
        ({"TCON": "(8)Free jazz"}, "GENRE=Free jazz"),
        ({"TCON": "808"}, "GENRE=808"),
        ({"TYER": "1999", "TDAT": "3112"}, "DATE=1999-12-31"),
        ({"TXXX": "series\0Notes"}, "SERIES=Notes"),
        ({"COMM": "eng\0Loud"}, "COMMENT=Loud"),
    ],
)
def test_coded_values_are_spelled_out(values, comment):
    tagged_mp3(texts(3, **values))
    assert translated()[0] == [comment]


def test_an_encrypted_frame_is_named():
    tagged_mp3(tag(3, frame(3, "TIT2", b"\0\0secret", 0x40) + frame(3, "TALB", b"\0Live")))
    with pytest.warns(UserWarning, match="ID3 frame TIT2$"):
        assert translated()[0] == ["ALBUM=Live"]


def test_id3_in_a_wav_comes_before_its_narrower_text():
    soundfile.write("a.wav", tone(), 48000)
    chunks = riff_chunk(b"LIST", b"INFOINAM\2\0\0\0??") + riff_chunk(b"id3 ", dialect("2.3"))
    Path("a.wav").write_bytes(Path("a.wav").read_bytes() + chunks)
    assert translated("a.wav")[0] == ["LYRICS=La\nla", f"TITLE={TITLE}"]


@pytest.mark.parametrize(
    "stale",
    [
        tag(2, frame(2, "COM", f"\0engiTunSMPB\0{GAPLESS}".encode()) + frame(2, "TAL", b"\0Live")),
        texts(3, COMM=f"engiTunSMPB\0{GAPLESS}", TALB="Live"),
        texts(4, TALB="Live", TXXX=f"iTunSMPB\0{GAPLESS}"),
    ],
    ids=["2.2", "2.3", "2.4"],
)
def test_the_old_encoders_padding_is_not_stated_of_the_new(stale):
    tagged_mp3(stale)
    convert("a.mp3", "b.mp3")
    assert GAPLESS.encode() not in Path("b.mp3").read_bytes()
    assert translated("a.mp3")[0] == translated("b.mp3")[0] == ["ALBUM=Live"]


def test_nor_is_it_in_comments():
    encode("a.opus", "libopus", tone(), tags={"iTunSMPB": GAPLESS, "album": "Live"})
    convert("a.opus", "b.opus")
    assert GAPLESS.encode() not in Path("b.opus").read_bytes()
    assert translated("b.opus")[0] == ["ALBUM=Live"]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(DIALECTS), st.integers(10, 300), st.binary(min_size=1, max_size=6))
def test_a_damaged_tag_costs_no_sound(name, at, patch):
    content = dialect(name)
    tagged_mp3((content[:at] + patch + content[at + len(patch) :])[: len(content)])
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        translated()
    assert soundfile.info("a.flac").frames == 3000
