"""Tags, covers, chapters and size, as FFmpeg and libsndfile see them in the output."""

import os
import struct
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from sparsetf.datasets import add_noise, make_speech
from tests.io.conftest import convert, encode, video

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X = add_noise(0.5 * make_speech(1, sample_rate=24000), 15)
COMMON = {"title": "Café 日本", "artist": "Søren Ünal", "genre": "Podcast", "comment": "naïve"}
TAGS = COMMON | {"track": "3", "album_artist": "Trio", "series": "Field notes"}
CHAPTERS = [
    {"id": i, "start": i, "end": i + 1, "time_base": Fraction(1, 2), "metadata": {"title": title}}
    for i, title in enumerate(["Één", "Two"])
]


def add_cover(container):
    """Noise, so that it takes more than one Ogg page."""
    stream = container.add_stream("png", width=200, height=200, pix_fmt="rgb24")
    stream.disposition = av.stream.Disposition.attached_pic.value
    pixels = np.random.default_rng(0).integers(0, 256, (200, 200, 3), np.uint8)
    return stream.encode(av.VideoFrame.from_ndarray(pixels)) + stream.encode(None)


def probe(name):
    with av.open(name) as container:
        found = container.metadata | container.streams.audio[0].metadata
        videos = container.streams.video
        return (
            {key.lower(): value for key, value in found.items()},
            [bytes(next(container.demux(video))) for video in videos],
            [(c["start"] * c["time_base"], c["metadata"]["title"]) for c in container.chapters()],
        )


@pytest.mark.parametrize(
    "route",
    [
        "flac opus opus ogg mp3",
        "aiff flac flac mp3",
        "wav wav flac",
        "mp3 m4a m4a mp3",
    ],
)
def test_tags_covers_and_chapters_last_through_containers(route):
    tags = {key: value for key, value in TAGS.items() if key != "series" or "m4a" not in route}
    encode("0.mp3", "libmp3lame", X, 24000, tags=tags, chapters=CHAPTERS, extra=add_cover)
    source, (_, covers, chapters) = "0.mp3", probe("0.mp3")
    assert (len(covers), len(chapters)) == (1, 2)
    length = len(soundfile.read(source)[0])  # not len(X): some FFmpegs understate their delay
    for index, extension in enumerate(route.split(), 1):
        convert(source, source := f"{index}.{extension}")
        found, *rest = probe(source)
        # Of a WAV's two kinds of tags, FFmpeg shows only the common ones.
        assert found.items() >= (COMMON if extension == "wav" else tags).items()
        assert rest == [covers, chapters]
        assert extension == "m4a" or len(soundfile.read(source)[0]) == length


def test_vorbis_keeps_its_comments():
    encode("a.flac", "flac", X, 24000, tags=TAGS, extra=add_cover)
    convert("a.flac", "a.ogg")
    convert("a.ogg", "a.ogg")
    assert soundfile.info("a.ogg").subtype == "VORBIS"
    assert probe("a.ogg")[0].items() >= TAGS.items()
    assert probe("a.ogg")[1] == probe("a.flac")[1]


def test_an_mp3s_tags_need_no_extra(hide_media):
    encode("a.mp3", "libmp3lame", X, 24000, tags=TAGS, chapters=CHAPTERS, extra=add_cover)
    hide_media()
    convert("a.mp3", "a.flac")
    found, *rest = probe("a.flac")
    assert found.items() >= TAGS.items()
    assert tuple(rest) == probe("a.mp3")[1:]


@pytest.mark.parametrize(
    ("name", "codec"), [("a.wv", "wavpack"), ("a.avi", "pcm_s16le"), ("a.ogv", "libopus")]
)
def test_other_containers_give_their_tags_with_no_warning(name, codec):
    def second_stream(container):
        container.add_stream("libopus", 24000)
        return []

    extra = {"a.avi": video, "a.ogv": second_stream}.get(name)
    encode(name, codec, X, 24000, tags={"title": "Café"}, extra=extra)
    with pytest.warns(UserWarning, match="more sound track") if name == "a.ogv" else nullcontext():
        convert(name, "a.caf")
    assert probe("a.caf")[0]["title"] == "Café"


@pytest.mark.parametrize("name", ["a.caf", "a.au", "a.w64"])
def test_rarer_containers_need_no_extra_for_their_tags(hide_media, name):
    encode(name, "pcm_s16le" if name == "a.w64" else "pcm_s16be", X, 24000, tags={"title": "Café"})
    title = probe(name)[0].get("title")
    hide_media()
    convert(name, "a.flac")
    with soundfile.SoundFile("a.flac") as file:
        assert file.title == (title or "")


def append_chunk(name, content):
    soundfile.write("a.wav", X, 24000)
    riff = Path("a.wav").read_bytes()[8:] + name + struct.pack("<I", len(content)) + content
    Path("a.wav").write_bytes(b"RIFF" + struct.pack("<I", len(riff)) + riff)


def test_a_windows_code_page_is_understood():
    append_chunk(b"LIST", b"INFOINAM\6\0\0\0" + "Café€\0".encode("cp1252"))
    convert("a.wav", "a.flac")
    assert probe("a.flac")[0]["title"] == "Café€"


@pytest.mark.parametrize("padding", [b"", b"\0", b" ", b"\xff"])
def test_tags_are_found_after_any_padding(padding):
    append_chunk(b"JUNK", b"x")
    with open("a.wav", "ab") as file:
        file.write(padding + b"LIST\x0e\0\0\0INFOINAM\2\0\0\0Hi")
    convert("a.wav", "a.flac")
    assert probe("a.flac")[0]["title"] == "Hi"


def test_an_unknown_chunk_is_kept_or_named():
    append_chunk(b"mine", b"precious")
    convert("a.wav", "b.wav")
    assert b"mine\x08\0\0\0precious" in Path("b.wav").read_bytes()
    with pytest.warns(UserWarning, match="b.flac lacks .*: mine chunk$"):
        convert("a.wav", "b.flac")


def test_what_m4a_has_no_place_for_is_named():
    encode("a.flac", "flac", X, 24000, tags=TAGS)
    with pytest.warns(UserWarning, match=": series$"):
        convert("a.flac", "a.m4a")


def test_the_tags_around_an_mp3_are_kept_or_named():
    item = struct.pack("<II", 4, 0) + b"Mood\0calm"
    ape = item + b"APETAGEX" + struct.pack("<IIII", 2000, len(item) + 32, 1, 0) + bytes(8)
    back = ape + b"TAG" + b"Old title".ljust(125, b"\0")
    rating = b"POPM\0\0\0\3\0\0a\0\xff"
    front = b"ID3\3\0\0\0\0\0" + bytes([len(rating)]) + rating
    frames = encode("a.mp3", "libmp3lame", X, 24000, options={"id3v2_version": "0"})
    Path("a.mp3").write_bytes(front + frames + back)
    convert("a.mp3", "b.mp3")
    assert Path("b.mp3").read_bytes().startswith(front)
    assert Path("b.mp3").read_bytes().endswith(back)
    with pytest.warns(UserWarning, match="APE tags, ID3 frame POPM"):
        convert("a.mp3", "b.flac")
    assert probe("b.flac")[0]["title"] == "Old title"


@pytest.mark.parametrize("bit_rate", [16_000, 48_000])
@pytest.mark.parametrize(
    ("name", "codec"), [("a.opus", "libopus"), ("a.mp3", "libmp3lame"), ("a.m4a", "aac")]
)
def test_lossy_output_follows_the_bit_rate(name, codec, bit_rate):
    size = len(encode(name, codec, np.tile(X, 2), 24000, bit_rate=bit_rate))
    convert(name, name)
    assert size < os.path.getsize(name) < 2.2 * size


def test_lossless_stays_lossless():
    encode("a.m4a", "alac", X, 24000, format="s16p")
    assert convert("a.m4a", "a.m4a").sample_format == "ALAC_16"
    encode("a.oga", "flac", X, 24000)
    with pytest.raises(ValueError, match="is lossless"):
        convert("a.oga", "a.oga")
    soundfile.write("a.wav", X, 24000, "PCM_32")
    with pytest.warns(UserWarning, match="has 24 bits where the input has 32"):
        convert("a.wav", "a.flac")
