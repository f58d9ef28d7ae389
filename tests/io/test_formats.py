"""Sample formats, peaks, lengths and sizes."""

import io
import struct
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

from sparsetf.io import read_audio, write_audio
from sparsetf.metrics import sdr
from tests.io.conftest import convert, encode, riff_chunk

TONE = np.sin(0.05 * np.arange(40_001))


def load(name):
    return read_audio(name)[0].T


@pytest.fixture
def small_riff(monkeypatch):
    """8000 bytes stand in for 4 GB."""
    monkeypatch.setattr("sparsetf.io._formats.MAX_RIFF_BYTES", 8000)


@pytest.mark.parametrize(
    ("container", "subtype", "endian", "n_channels", "rate"),
    [
        ("WAV", "PCM_U8", "FILE", 1, 8000),
        ("WAV", "PCM_16", "FILE", 2, 44100),
        ("WAV", "PCM_24", "FILE", 3, 96000),
        ("WAV", "PCM_32", "FILE", 1, 192000),
        ("WAV", "FLOAT", "FILE", 2, 48000),
        ("WAV", "DOUBLE", "FILE", 1, 48000),
        ("WAV", "ULAW", "FILE", 1, 8000),
        ("WAV", "ALAW", "FILE", 1, 8000),
        ("WAV", "PCM_24", "BIG", 1, 22050),
        ("WAVEX", "PCM_24", "FILE", 8, 48000),
        ("RF64", "PCM_16", "FILE", 2, 48000),
        ("FLAC", "PCM_16", "FILE", 1, 16000),
        ("FLAC", "PCM_24", "FILE", 8, 192000),
        ("AIFF", "PCM_24", "FILE", 1, 44100),
        ("AIFF", "PCM_S8", "FILE", 2, 44100),
        ("AIFF", "PCM_16", "LITTLE", 2, 44100),
        ("CAF", "PCM_16", "FILE", 2, 44100),
    ],
)
@pytest.mark.parametrize("n_times", [3, 40_001])
def test_lossless_files_keep_their_format(
    container, subtype, endian, n_channels, rate, n_times, rng
):
    x = rng.uniform(-1, 1, (n_times, n_channels))
    x[:2] = [[-1], [1]]
    with soundfile.SoundFile("in", "w", rate, n_channels, subtype, endian, container) as file:
        file.title = "Café"
        file.write(x)
    assert convert("in", "out").gain_db == 0
    with soundfile.SoundFile("in") as before, soundfile.SoundFile("out") as after:
        for name in ("format", "subtype", "endian", "samplerate", "title"):
            assert getattr(after, name) == getattr(before, name)
        x = before.read()
        step = 1 - x.max()  # -1 has no opposite among integers
        assert_allclose(
            after.read(), np.minimum(-x, 1 - step), rtol=3e-7 if "FLOAT" in subtype else 1e-15
        )


@pytest.mark.parametrize("extension", ["mp3", "ogg", "opus", "flac", "aiff"])
@pytest.mark.parametrize("n_times", [1, 40_001])
def test_other_containers_keep_length_tags_and_sound(extension, n_times):
    with soundfile.SoundFile("in.wav", "w", 48000, 1, "PCM_U8") as file:
        file.title, file.artist = "Café 日本", "Ensemble"
        file.write(0.5 * TONE[:n_times])
    convert("in.wav", f"first.{extension}")
    convert(f"first.{extension}", f"second.{extension}")
    with soundfile.SoundFile(f"second.{extension}") as file:
        assert (file.title, file.artist, file.frames) == ("Café 日本", "Ensemble", n_times)
        assert n_times == 1 or sdr(0.5 * TONE, file.read()) > 25


def test_integers_are_rounded_to_the_nearest():
    write_audio(
        "out.wav", np.array([0.4, 0.6, -0.4, -0.6, 32767.4]) / 32768, 8000, sample_format=16
    )
    assert wavfile.read("out.wav")[1].tolist() == [0, 1, 0, -1, 32767]


@pytest.mark.parametrize(
    ("name", "subtype", "factor"),
    [("a.wav", "PCM_16", 3), ("a.aiff", "PCM_24", 3), ("a.wav", "ULAW", 1.01)],
)
def test_peaks_past_full_scale_are_saved_as_floats(name, subtype, factor):
    soundfile.write(name, TONE, 8000, subtype)
    assert convert(name, f"loud{name}", factor).gain_db == 0
    assert_allclose(load(f"loud{name}"), factor * load(name), rtol=3e-7)


@pytest.mark.parametrize("extension", ["flac", "ogg", "mp3"])
@pytest.mark.parametrize("sign", [1, -1])
def test_else_the_gain_is_lowered(extension, sign):
    x = sign * (2 * TONE + 1) * np.hanning(len(TONE))
    soundfile.write("in.wav", x, 44100, "FLOAT")
    gain = 10 ** (convert("in.wav", f"out.{extension}", 1).gain_db / 20)
    y = load(f"out.{extension}")[:, 0]
    assert 0.85 < np.abs(y).max() <= 1
    assert sdr(gain * x, y) > 30


@pytest.mark.parametrize("name", ["a.mp3", "a.ogg"])
def test_a_decoders_overshoot_is_not_clamped(name):
    soundfile.write(name, np.sign(TONE), 44100)
    convert(name, "out.wav", 1)
    assert load("out.wav").max() > 1.05
    assert_allclose(load("out.wav"), load(name), rtol=3e-7)


@pytest.mark.parametrize(
    ("bits", "n_times", "container"),
    [(16, 2000, "WAV"), (16, 2001, "RF64"), ("float", 2000, "RF64")],
)
def test_wav_past_4_gb_becomes_rf64(small_riff, bits, n_times, container):
    write_audio("a.wav", np.zeros((2, n_times)), 8000, sample_format=bits)
    assert soundfile.info("a.wav").format == container


def test_aiff_past_4_gb_is_refused(small_riff):
    with pytest.raises(ValueError, match="write WAV"):
        write_audio("a.aiff", TONE, 8000)


@pytest.mark.parametrize(
    ("name", "rate", "n_channels"),
    [("a.ogg", 200_001, 1), ("a.ogg", 8000, 256), ("a.opus", 8000, 256), ("a.flac", 96_001, 1)],
)
def test_what_an_encoder_cannot_take_is_refused(name, rate, n_channels):
    with pytest.raises(ValueError, match=f"cannot hold {n_channels} channel.* at {rate} Hz"):
        write_audio(name, np.zeros((n_channels, 10)), rate)


@pytest.mark.parametrize(("rate", "n_channels"), [(200_000, 1), (8000, 255)])
def test_vorbis_is_written_up_to_its_limits(rate, n_channels):
    write_audio("a.ogg", np.zeros((n_channels, 10)), rate)
    assert load("a.ogg").shape == (10, n_channels)


@pytest.mark.parametrize(("codec", "subtype"), [("pcm_f32le", "FLOAT"), ("pcm_alaw", "ALAW")])
def test_the_subformat_of_a_w64_is_heeded(hide_media, codec, subtype):
    x = np.outer(TONE[:4000], [0.5, -0.25])
    encode("a.w64", codec, x.T, 96000)
    hide_media()
    assert convert("a.w64", "a.w64").sample_format == subtype
    assert_allclose(soundfile.read("a.w64")[0], -x, atol=0.02 if subtype == "ALAW" else 1e-7)


@pytest.mark.parametrize("as_rf64", [False, True])
@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_wav_keeps_its_chunks_and_speakers(as_rf64, request):
    soundfile.write("in.wav", np.outer(TONE, np.ones(6)) / 2, 48000, format="WAVEX")
    latin_title = riff_chunk(b"LIST", b"INFO" + riff_chunk(b"INAM", b"Caf\xe9\0"))
    extras = riff_chunk(b"iXML", b"<take>7</take>!") + latin_title
    content = bytearray(Path("in.wav").read_bytes() + extras)
    content[4:8], content[40:44] = struct.pack("<I", len(content) - 8), struct.pack("<I", 0x60F)
    Path("in.wav").write_bytes(content)
    if as_rf64:
        request.getfixturevalue("small_riff")
    convert("in.wav", "out.wav")
    written = Path("out.wav").read_bytes()
    assert written.startswith(b"RF64" if as_rf64 else b"RIFF")
    assert struct.unpack_from("<I", written, 20 if as_rf64 else 4) == (len(written) - 8,)
    assert struct.unpack_from("<I", written, written.index(b"fmt ") + 28) == (0x60F,)
    assert latin_title in written
    assert b"<take>7</take>!" in written
    assert_array_equal(load("out.wav"), wavfile.read("in.wav")[1] / -32768)


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("muxer", "codec"),
    [
        *[(m, "pcm_f32le") for m in ("wav", "w64", "caf", "avi", "matroska")],
        ("au", "pcm_s16be"),
        ("flac", "flac"),
        ("mp3", "mp3"),
    ],
)
def test_files_that_do_not_state_their_length_are_read_to_the_end(muxer, codec):
    frame = av.AudioFrame.from_ndarray(TONE[None] / 2, "dbl", "mono")
    frame.rate = 44100
    with av.open(pipe := Pipe(), "w", muxer) as container:
        stream = container.add_stream(codec, 44100, layout="mono")
        container.mux(stream.encode(frame) + stream.encode(None))
    Path("piped").write_bytes(pipe.getvalue())
    assert len(TONE) <= len(load("piped")) < len(TONE) + 3 * 1152
