"""Reading and writing, with no estimator in between."""

import io
import struct
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

from sparsetf.io import _formats as formats
from sparsetf.io import read_audio
from sparsetf.io._formats import Format
from sparsetf.io._reading import read
from sparsetf.io._spool import PAGE_LENGTH, Spool
from sparsetf.io._writing import write
from sparsetf.metrics import sdr

TONE = np.sin(0.05 * np.arange(40_001))


def load(name):
    return read_audio(name)[0].T


def convert(source, name, extension=None, change=lambda x: x, subtype=None):
    """Pass a file through, as the commands do, and return the gain."""
    with ExitStack() as cleanup, open(name, "wb") as file:
        recording = read(Path(source), Path(), cleanup)
        samples = recording.samples
        changed = cleanup.enter_context(closing(Spool(samples.n_channels, samples.dtype, Path())))
        for index, channel in enumerate(samples.channels):
            changed.append(index, change(channel[:]))
        target = formats.target_format(recording.format, extension, subtype)
        target, gain = formats.fit(target, [changed], may_float=subtype is None)
        write(file, changed, target, gain, recording)
    return gain


@given(
    st.lists(st.integers(0, 2 * PAGE_LENGTH), max_size=4),
    st.slices(3 * PAGE_LENGTH).map(lambda span: slice(span.start, span.stop)),
)
def test_a_spool_slices_like_an_array(cuts, span):
    x = np.arange(9.0 * PAGE_LENGTH).reshape(3, -1)[:, :-5]
    with closing(Spool(3, float, tempfile.gettempdir())) as spool:
        for index in (2, 0, 1):
            for piece in np.split(x[index], sorted(cuts)):
                spool.append(index, piece)
        assert_array_equal([channel[span] for channel in spool.channels], x[:, span])
        assert spool.peak == x.max()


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
def test_lossless_files_pass_unchanged(container, subtype, endian, n_channels, rate, n_times, rng):
    x = rng.uniform(-1, 1, (n_times, n_channels))
    x[:2] = [[-1], [1]]
    with soundfile.SoundFile("in", "w", rate, n_channels, subtype, endian, container) as file:
        file.title = "Café"
        file.write(x)
    assert convert("in", "out") == 1
    with soundfile.SoundFile("in") as before, soundfile.SoundFile("out") as after:
        for name in ("format", "subtype", "endian", "samplerate", "title"):
            assert getattr(after, name) == getattr(before, name)
        assert_array_equal(after.read(), before.read())


@pytest.mark.parametrize("extension", ["mp3", "ogg", "opus", "flac", "aiff"])
@pytest.mark.parametrize("n_times", [1, 40_001])
def test_other_containers_keep_length_tags_and_sound(extension, n_times):
    with soundfile.SoundFile("in.wav", "w", 48000, 1, "PCM_U8") as file:
        file.title, file.artist = "Café 日本", "Ensemble"
        file.write(0.5 * TONE[:n_times])
    convert("in.wav", "first", extension)
    convert("first", "second")
    with soundfile.SoundFile("second") as file:
        assert (file.title, file.artist, file.frames) == ("Café 日本", "Ensemble", n_times)
        assert n_times == 1 or sdr(0.5 * TONE, file.read()) > 25


def test_integers_are_rounded_to_the_nearest():
    soundfile.write("in.wav", np.array([0.4, 0.6, -0.4, -0.6, 32767.4]) / 32768, 8000, "DOUBLE")
    assert convert("in.wav", "out.wav", subtype="PCM_16") == 1
    assert wavfile.read("out.wav")[1].tolist() == [0, 1, 0, -1, 32767]


@pytest.mark.parametrize(
    ("name", "subtype", "factor"),
    [("a.wav", "PCM_16", 3), ("a.aiff", "PCM_24", 3), ("a.wav", "ULAW", 1.01)],
)
def test_peaks_past_full_scale_are_saved_as_floats(name, subtype, factor):
    soundfile.write(name, TONE, 8000, subtype)
    assert convert(name, "out", change=lambda x: factor * x) == 1
    assert_allclose(load("out"), factor * load(name))


@pytest.mark.parametrize("extension", ["flac", "ogg", "mp3"])
@pytest.mark.parametrize("sign", [1, -1])
def test_else_the_gain_is_lowered(extension, sign):
    x = sign * (2 * TONE + 1) * np.hanning(len(TONE))
    soundfile.write("in.wav", x, 44100, "FLOAT")
    gain = convert("in.wav", "out", extension)
    y = load("out")[:, 0]
    assert 0.85 < np.abs(y).max() <= 1
    assert sdr(gain * x, y) > 30


@pytest.mark.parametrize("name", ["a.mp3", "a.ogg"])
def test_a_decoders_overshoot_is_not_clamped(name):
    soundfile.write(name, np.sign(TONE), 44100)
    convert(name, "out.wav", "wav")
    assert load("out.wav").max() > 1.05
    assert_array_equal(load("out.wav"), load(name))


@pytest.mark.parametrize(
    ("subtype", "n_times", "container"),
    [("PCM_16", 10**9, "WAV"), ("PCM_16", 2**30, "RF64"), ("FLOAT", 10**9, "RF64")],
)
def test_wav_past_4_gb_becomes_rf64(subtype, n_times, container):
    assert formats.fit_length(Format("WAV", subtype, 48000, 2), n_times).container == container


def test_aiff_past_4_gb_is_refused():
    with pytest.raises(ValueError, match="write WAV"):
        formats.fit_length(Format("AIFF", "PCM_16", 48000, 2), 2**30)


def riff_chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


@pytest.mark.parametrize("as_rf64", [False, True])
@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_wav_keeps_its_chunks_and_speakers(as_rf64, monkeypatch):
    soundfile.write("in.wav", np.outer(TONE, np.ones(6)) / 2, 48000, format="WAVEX")
    latin_title = riff_chunk(b"LIST", b"INFO" + riff_chunk(b"INAM", b"Caf\xe9\0"))
    extras = riff_chunk(b"iXML", b"<take>7</take>!") + latin_title
    content = bytearray(Path("in.wav").read_bytes() + extras)
    content[4:8], content[40:44] = struct.pack("<I", len(content) - 8), struct.pack("<I", 0x60F)
    Path("in.wav").write_bytes(content)
    if as_rf64:
        monkeypatch.setattr(formats, "MAX_RIFF_BYTES", 1000)
    convert("in.wav", "out.wav")
    written = Path("out.wav").read_bytes()
    assert written.startswith(b"RF64" if as_rf64 else b"RIFF")
    assert struct.unpack_from("<I", written, 20 if as_rf64 else 4) == (len(written) - 8,)
    assert struct.unpack_from("<I", written, written.index(b"fmt ") + 28) == (0x60F,)
    assert latin_title in written
    assert b"<take>7</take>!" in written
    assert_array_equal(load("out.wav"), wavfile.read("in.wav")[1] / 32768)


def test_surround_channels_keep_their_speakers_in_ogg():
    hertz = [40, 50, 60, 70, 80, 90]  # low enough for the bass channel
    x = np.sin(np.outer(np.arange(48000) / 48000, hertz) * 2 * np.pi) / 2
    soundfile.write("in.flac", x, 48000)
    convert("in.flac", "out.ogg", "ogg")
    with av.open("out.ogg") as container:
        theirs = np.hstack([frame.to_ndarray() for frame in container.decode()]).T
    for decoded in (load("out.ogg"), theirs[:48000]):
        assert np.abs(np.fft.rfft(decoded, 48000, axis=0)).argmax(axis=0).tolist() == hertz


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("muxer", "codec"), [("wav", "pcm_s16le"), ("flac", "flac"), ("mp3", "mp3")]
)
def test_files_that_do_not_state_their_length_are_read_to_the_end(muxer, codec):
    frame = av.AudioFrame.from_ndarray(TONE[None] / 2, "dbl", "mono")
    frame.rate = 44100
    with av.open(pipe := Pipe(), "w", muxer) as container:
        stream = container.add_stream(codec, 44100, layout="mono")
        container.mux(stream.encode(frame) + stream.encode(None))
    Path("piped").write_bytes(pipe.getvalue())
    assert len(TONE) <= len(load("piped")) < len(TONE) + 3 * 1152
