"""Each channel stays the one for its loudspeaker, or for none."""

import struct
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

from sparsetf.io import read_audio, write_audio
from tests.io.conftest import assert_kept, convert, encode

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LOW, HIGH = range(40, 120, 10), range(1000, 5000, 500)  # hertz; a bass channel holds the low ones
B_FORMAT = bytes.fromhex("00002107d3118644c8c1ca000000")


def tones(hertz):
    return 0.3 * np.sin(2 * np.pi * np.outer(hertz, np.arange(24000)) / 48000)


def pitches(x):
    return np.abs(np.fft.rfft(x, 48000)).argmax(axis=1).tolist()


def layout(name):
    with av.open(name) as container:
        return container.streams.audio[0].codec_context.layout.name


def mask(name):
    content = Path(name).read_bytes()
    return struct.unpack_from("<I", content, content.index(b"fmt ") + 28)[0]


@pytest.mark.parametrize("name", ["a.ogg", "a.opus", "a.m4a"])
def test_surround_channels_keep_their_speakers(name):
    write_audio(name, tones(LOW[:6]), 48000)
    with av.open(name) as container:
        theirs = np.hstack([frame.to_ndarray() for frame in container.decode()])
    assert pitches(read_audio(name)[0]) == pitches(theirs) == list(LOW[:6])


@pytest.mark.parametrize("name", ["a.opus", "a.webm"])
@pytest.mark.parametrize("n_channels", [3, 6, 8])
def test_the_channels_of_an_array_keep_their_order_and_their_treble(name, n_channels):
    x = tones(HIGH[:n_channels])
    encode(name, "libopus", x, codec_options={"mapping_family": "255"})
    for source, target in [(name, "b.opus"), ("b.opus", "c.flac"), ("c.flac", "d.wav")]:
        convert(source, target)
    y = soundfile.read("d.wav")[0].T
    assert pitches(y) == list(HIGH[:n_channels])
    assert_allclose(y.std(axis=1), x.std(), rtol=0.1)
    assert mask("d.wav") == 0


def test_an_array_is_not_taken_for_surround_sound_in_silence(hide_media):
    encode("a.opus", "libopus", tones(HIGH[:6]), codec_options={"mapping_family": "255"})
    with pytest.warns(UserWarning, match="only the bass of channel 4"):
        convert("a.opus", "b.m4a")
    hide_media()
    assert_kept("a.opus", "would lose its speaker positions")


@pytest.mark.parametrize("name", ["a.mov", "a.caf", "a.aiff"])
@pytest.mark.parametrize(
    ("number", "stored"),
    [(121, [0, 1, 2, 3, 4, 5]), (123, [0, 2, 1, 4, 5, 3]), (124, [2, 0, 1, 4, 5, 3])],
)
def test_apples_orders_are_sorted(name, number, stored):
    x = tones(LOW[:6])
    content = bytearray(encode(name, "pcm_s16be", x[stored], layout="5.1(side)"))
    at = content.index(struct.pack(">HH", 121, 6), content.lower().index(b"chan"))
    content[at : at + 2] = number.to_bytes(2)
    Path(name).write_bytes(content)
    assert_allclose(read_audio(name)[0], x, atol=1e-4)
    for target in ("b.wav", "b.aiff"):
        if (name, target) != ("a.mov", "b.aiff"):
            convert(name, target)
            assert_allclose(read_audio(target)[0], -x, atol=1e-4)
    assert layout("b.wav").startswith("5.1")


def test_an_order_in_doubt_is_left_alone_and_not_claimed():
    encode("a.caf", "pcm_s16be", tones(LOW), layout="7.1")
    with pytest.warns(UserWarning, match="speaker positions"):
        convert("a.caf", "a.wav")
    assert (pitches(read_audio("a.wav")[0]), mask("a.wav")) == (list(LOW), 0)


@pytest.mark.parametrize("target", ["b.wav", "b.rf64"])
@pytest.mark.parametrize("given", ["2.1", "quad", "6.0", "6.1", "7.1", "7.1(wide)"])
def test_wav_states_the_speakers_of_the_input(given, target):
    encode("a.flac", "flac", tones(LOW[: av.AudioLayout(given).nb_channels]), layout=given)
    convert("a.flac", target)
    assert layout(target) == given


def test_a_wav_that_names_no_speakers_gets_the_usual_ones_as_rf64():
    soundfile.write("a.wav", tones(LOW).T, 48000)
    convert("a.wav", "b.rf64")
    assert layout("b.rf64") == "7.1"


@pytest.mark.parametrize(("factor", "code"), [(-1, b"\1\0"), (5, b"\3\0")])
def test_b_format_stays_b_format(factor, code):
    soundfile.write("a.amb", tones(HIGH[:4]).T, 48000, format="WAVEX")
    content = bytearray(Path("a.amb").read_bytes())
    content[40:60] = bytes(4) + b"\1\0" + B_FORMAT
    Path("a.amb").write_bytes(content)
    convert("a.amb", "a.amb", factor)
    assert Path("a.amb").read_bytes()[40:60] == bytes(4) + code + B_FORMAT
    assert_allclose(read_audio("a.amb")[0], factor * tones(HIGH[:4]), atol=1e-3)
    with pytest.warns(UserWarning, match="B-format"):
        convert("a.amb", "a.flac")


def test_a_bass_channel_stays_one():
    encode("a.wav", "pcm_s16le", tones(LOW[:3]), layout="2.1")
    for source, target in [("a.wav", "b.flac"), ("b.flac", "c.m4a"), ("c.m4a", "d.wav")]:
        convert(source, target)
        assert layout(target) == "2.1"
    with pytest.warns(UserWarning, match="speaker positions"):
        convert("a.wav", "b.ogg")


@pytest.mark.parametrize(("given", "written"), [("FL", "mono"), ("5.1(side)", "5.1")])
def test_m4a_takes_the_nearest_speakers(given, written):
    encode("a.wav", "pcm_s24le", tones(LOW[: av.AudioLayout(given).nb_channels]), layout=given)
    convert("a.wav", "a.m4a")
    assert layout("a.m4a") == written


def test_surround_alac_is_refused():
    encode("a.m4a", "alac", tones(LOW[:6]), layout="5.1")
    with pytest.raises(ValueError, match="M4A cannot hold 6 channel"):
        convert("a.m4a", "b.m4a")
