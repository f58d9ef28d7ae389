"""All of a file is read, or a warning says what was not; and then it is never replaced."""

import os
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sparsetf.io import _parts, read_audio
from sparsetf.metrics import sdr
from tests.io.conftest import ID3V1, assert_kept, convert, encode, read_flawed, tone, video

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BARE = {"write_xing": "0", "id3v2_version": "0"}
CODECS = {
    **{"a.m4a": "aac", "a.webm": "libopus", "a.opus": "libopus", "a.mp3": "libmp3lame"},
    **{"a.flac": "flac", "a.wav": "pcm_s24le", "a.aiff": "pcm_s16be", "a.caf": "pcm_s16le"},
}
RARER = {"a.w64": "pcm_s16le", "a.wma": "wmav2", "a.avi": "libmp3lame", "a.flv": "aac"}
BIT_RATE = {"bit_rate": 64_000}  # without which WMA cannot be encoded


def flac_frames(content):
    return content[content.index(b"\xff\xf8", 42) :]


@pytest.mark.parametrize(
    ("name", "codec", "least_sdr"),
    [
        ("memo.m4a", "aac", 20),
        ("lossless.m4a", "alac", 100),
        ("lossless.caf", "alac", 100),
        ("call.webm", "libopus", 20),
        ("take.mov", "pcm_s24le", 100),
        ("flac.oga", "flac", 80),
    ],
)
def test_everyday_files_open_or_name_the_extra(hide_media, name, codec, least_sdr):
    x = np.array([tone(), -0.5 * tone()])
    encode(name, codec, x)
    y, rate = read_audio(name)
    assert (y.shape, y.dtype, rate) == (x.shape, np.float32, 48000)
    assert sdr(x.ravel(), y.ravel()) > least_sdr
    hide_media()
    with pytest.raises(ImportError, match=rf"{name}.*\[media\]"):
        read_audio(name)


def crc(content, polynomial, width):
    value = 0
    for bit in np.unpackbits(np.frombuffer(content, np.uint8)).tolist() + [0] * width:
        value = value << 1 | bit
        value ^= polynomial * (value >> width)
    return value.to_bytes(width // 8)


@pytest.mark.parametrize("bits", [12, 20, 32])
def test_flac_of_any_depth(bits, rng):
    levels = rng.integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (12, 256))
    info = 8000 << 44 | bits - 1 << 36 | levels.size
    content = b"fLaC\x80\0\0\x22" + 2 * (256).to_bytes(2) + bytes(6) + info.to_bytes(8) + bytes(16)
    for number, row in enumerate(levels.tolist()):
        frame = bytes([0xFF, 0xF8, 0x84, {12: 4, 20: 10, 32: 14}[bits], number])
        verbatim = int("".join(f"{level % 2**bits:0{bits}b}" for level in row), 2)
        frame += crc(frame, 0x107, 8) + b"\2" + verbatim.to_bytes(32 * bits)
        content += frame + crc(frame, 0x18005, 16)
    Path("a.flac").write_bytes(content)
    assert_array_equal(read_audio("a.flac")[0], [levels.ravel() / 2 ** (bits - 1)])


@pytest.mark.parametrize("name", CODECS)
def test_a_trailing_tag_is_no_damage(name):
    content = encode(name, CODECS[name], tone())
    x = read_audio(name)[0]
    Path(name).write_bytes(content + ID3V1)
    assert_array_equal(read_audio(name)[0], x)


def test_an_mp3_may_start_within_a_frame(hide_media):
    Path("a.mp3").write_bytes(encode("a.mp3", "libmp3lame", tone(), options=BARE)[100:])
    hide_media()
    assert read_audio("a.mp3")[0].shape[1] >= 48000


@pytest.mark.parametrize("name", ["a.wav", "a.mp3"])
def test_mp3_frames_of_varying_size_are_read_to_the_end(rng, name):
    # The noise makes the first frame a large one, from which a length would be guessed short.
    x = np.r_[rng.uniform(-0.5, 0.5, 4000), tone()]
    soundfile.write("vbr.mp3", x, 48000)
    frames = b"\xff\xfb" + Path("vbr.mp3").read_bytes().split(b"\xff\xfb", 2)[2]  # past the totals
    header = encode("a.wav", "libmp3lame", x).partition(b"data")[0] + b"data\xff\xff\xff\xff"
    Path(name).write_bytes(header + frames if name == "a.wav" else frames)
    assert len(x) <= read_audio(name)[0].shape[1] < len(x) + 3 * 1152


@pytest.mark.parametrize("name", CODECS)
def test_joined_files_are_read_whole(name):
    content = encode(name, CODECS[name], tone())
    x = read_audio(name)[0]
    Path(name).write_bytes(content + ID3V1 + content)
    assert_array_equal(read_flawed(name, "2 parts joined")[0], np.tile(x, 2))


@pytest.mark.parametrize("second", ["a.wav", "a.mp3", "a.m4a"])
@pytest.mark.parametrize("first", ["a.flac", "a.w64", "a.wma", "a.avi", "a.flv"])
def test_a_file_of_another_kind_is_found_after_any(first, second):
    contents = [
        encode(name, (CODECS | RARER)[name], tone(), **BIT_RATE) for name in (first, second)
    ]
    expected = np.hstack([read_audio(name)[0] for name in (first, second)])
    Path("both.wav").write_bytes(b"".join(contents))
    assert_array_equal(read_flawed("both.wav", "2 parts joined")[0], expected)


@pytest.mark.parametrize("name", [*CODECS, *RARER])
def test_padding_is_no_damage_and_other_bytes_are_noticed(rng, name):
    content = encode(name, (CODECS | RARER)[name], tone(), **BIT_RATE)
    x = read_audio(name)[0]
    Path(name).write_bytes(content + bytes(20_000))
    assert_array_equal(read_audio(name)[0], x)
    Path(name).write_bytes(content + rng.bytes(20_000))
    assert_array_equal(read_flawed(name, "")[0][:, : x.shape[1]], x)


def test_a_part_that_cannot_be_decoded_does_not_cost_the_others():
    first, second = encode("a.wav", "pcm_s24le", tone()), encode("a.m4a", "aac", tone())
    Path("a.wav").write_bytes(first + second[:5000])
    assert_allclose(read_flawed("a.wav", "5000 bytes")[0], [tone()], atol=1e-6)


def test_what_cannot_be_checked_to_the_last_byte_is_never_replaced():
    Path("a.mp3").write_bytes(encode("a.wma", "wmav2", tone(), **BIT_RATE))
    assert_kept("a.mp3", r"is ASF, .* not replaced")


def test_a_truncated_video_is_noticed():
    Path("a.mkv").write_bytes(encode("a.mkv", "aac", tone(), extra=video)[:5000])
    read_flawed("a.mkv", "truncated")


@pytest.mark.parametrize(("rate", "n_channels"), [(48000, 1), (32000, 2), (16000, 1)])
def test_bare_mp3s_that_differ_need_no_extra(hide_media, rate, n_channels):
    first = encode("a.mp3", "libmp3lame", tone(32000), 32000, options=BARE)
    second = encode("a.mp3", "libmp3lame", n_channels * [tone(rate)], rate, options=BARE)
    Path("a.mp3").write_bytes(first + second)
    hide_media()
    x, found = read_flawed("a.mp3", "changes its format")
    assert (len(x), found) == (n_channels, max(rate, 32000))
    assert 2 <= x.shape[1] / found < 2.25
    for start in (found // 4, 5 * found // 4):  # both keep their pitch and level
        spectra = np.abs(np.fft.rfft(x[:, start : start + found // 2])) / (found / 4)
        assert_allclose(spectra[:, 220], 0.5, atol=0.05)


def test_a_flac_that_changes_its_rate(hide_media):
    first = encode("a.flac", "flac", tone(44100, 2), 44100)
    Path("a.flac").write_bytes(first + flac_frames(encode("a.flac", "flac", tone())))
    x, rate = read_flawed("a.flac", "changes its format")
    assert rate == 48000
    assert sdr(tone(seconds=3), x[0]) > 50
    hide_media()
    with pytest.raises(ImportError, match=r"changes its format midway.*\[media\]"):
        read_audio("a.flac")


def test_a_flac_that_understates_its_length():
    content = encode("a.flac", "flac", tone())
    Path("a.flac").write_bytes(content + flac_frames(content))
    assert_allclose(read_flawed("a.flac", "past the end")[0], [tone(seconds=2)], atol=1e-4)


@pytest.mark.parametrize("n_times", [2**15, 2**15 + 1, 2**16])
def test_what_follows_a_flac_is_noticed_at_any_length(rng, n_times):
    soundfile.write("a.flac", tone(seconds=2)[:n_times], 48000)
    assert read_audio("a.flac")[0].shape == (1, n_times)
    Path("a.flac").write_bytes(Path("a.flac").read_bytes() + rng.bytes(300))
    assert read_flawed("a.flac", "damaged")[0].shape == (1, n_times)


@pytest.mark.parametrize("n_zeros", [1, 300_000])
@pytest.mark.parametrize("n_times", [5, 300, 4096, 40_001])
def test_a_flac_that_states_no_length_may_be_padded(hide_media, n_times, n_zeros):
    hide_media()
    soundfile.write("a.flac", tone()[:n_times], 48000)
    content = bytearray(Path("a.flac").read_bytes() + bytes(n_zeros))
    content[22:26] = bytes(4)
    Path("a.flac").write_bytes(content)
    assert_allclose(read_audio("a.flac")[0], [tone()[:n_times]], atol=1e-4)


def test_a_live_webm_is_read_to_its_end():
    encode("a.webm", "libopus", tone(), options={"live": "1"})
    assert read_audio("a.webm")[0].shape == (1, 48000)


@pytest.mark.parametrize("stated", [0, 20_001])
@pytest.mark.parametrize(
    ("name", "subtype", "marker", "offset", "width", "order"),
    [
        ("a.wav", "PCM_24", b"data", 4, 4, "little"),
        ("a.wav", "PCM_U8", b"data", 4, 4, "little"),
        ("a.wav", "FLOAT", b"data", 4, 4, "little"),
        ("a.wav", "IMA_ADPCM", b"data", 4, 4, "little"),
        ("a.rf64", "PCM_16", b"ds64", 16, 8, "little"),
        ("a.w64", "PCM_16", b"data", 16, 8, "little"),
        ("a.aiff", "PCM_16", b"SSND", 4, 4, "big"),
        ("a.caf", "PCM_16", b"data", 4, 8, "big"),
    ],
)
def test_a_header_left_by_a_power_cut(name, subtype, marker, offset, width, order, stated):
    soundfile.write(name, np.c_[tone(), -tone()], 48000, subtype)
    x, content = soundfile.read(name)[0].T, bytearray(Path(name).read_bytes())
    at = content.index(marker) + offset
    content[at : at + width] = stated.to_bytes(width, order)
    Path(name).write_bytes(content)
    assert_allclose(read_flawed(name, "past the end")[0], x, atol=0.01 * ("ADPCM" in subtype))


@pytest.mark.parametrize("name", ["a.wav", "a.mp3", "a.opus", "a.m4a", "a.webm"])
def test_stray_bytes_at_the_end_are_counted_and_not_played(rng, name):
    content = encode(name, CODECS[name], tone())
    x = read_audio(name)[0]
    Path(name).write_bytes(content + rng.bytes(300))
    assert_array_equal(read_flawed(name, "300 bytes")[0], x)


@pytest.mark.parametrize("name", ["a.wav", "a.rf64", "a.aiff", "a.au", "a.flac", "a.ogg", "a.mp3"])
def test_a_truncated_file_gives_its_start(name, rng, hide_media, capfd):
    hide_media()
    soundfile.write(name, rng.uniform(-0.5, 0.5, 100_000), 44100)
    whole = read_audio(name)[0]
    os.truncate(name, os.path.getsize(name) * 3 // 4)
    start = read_flawed(name, "truncated")[0]
    assert 50_000 < start.shape[1] < 80_000
    assert_array_equal(start, whole[:, : start.shape[1]])
    assert not capfd.readouterr().err


@pytest.mark.parametrize("name", ["a.flac", "a.mp3", "a.ogg"])
def test_what_follows_damage_is_recovered(name, rng):
    soundfile.write(name, rng.uniform(-0.5, 0.5, 200_000), 44100)
    whole, content = read_audio(name)[0][0], bytearray(Path(name).read_bytes())
    content[9000:12000] = bytes(3000)
    Path(name).write_bytes(content)
    x = read_flawed(name, "damaged")[0][0]
    assert len(x) > 160_000
    assert np.correlate(x[-8000:], whole[-5000:-4000]).max() > 0.99 * np.sum(
        whole[-5000:-4000] ** 2
    )


def test_an_mp3_with_many_breaks_is_searched_once(monkeypatch):
    def next_file(file, start, stop, search=_parts._next_file):
        found = search(file, start, stop)
        distances.append(found - start)
        return found

    mp3, wav = encode("a.mp3", "libmp3lame", tone()), encode("a.wav", "pcm_s16le", tone())
    expected = np.hstack([read_audio(name)[0] for name in [*10 * ["a.mp3"], "a.wav"]])
    Path("a.mp3").write_bytes(10 * (mp3 + b"break") + wav)
    distances = []
    monkeypatch.setattr(_parts, "_next_file", next_file)
    with pytest.warns(UserWarning, match="not understood|changes its format"):
        assert_array_equal(read_audio("a.mp3")[0], expected)
    assert sum(distances) < 10 * len(mp3)


def test_a_video_or_a_second_track_is_never_replaced():
    def second_track(container):
        container.add_stream("aac", 48000)
        return video(container)

    Path("a.m4a").write_bytes(encode("a.mp4", "aac", tone(), extra=video))
    assert_kept("a.m4a", "is a video, so it is not replaced")
    encode("a.mkv", "aac", tone(), extra=second_track)
    read_flawed("a.mkv", "1 more sound track")


def test_floats_under_a_lossy_name_are_never_replaced():
    soundfile.write("a.mp3", tone(), 48000, "FLOAT", format="WAV")
    assert_kept("a.mp3", "is lossless")


@pytest.mark.parametrize(
    ("name", "marker", "offset"), [("a.aiff", b"COMM", 12), ("a.wav", b"fmt ", 20)]
)
def test_a_file_that_states_another_length_is_never_replaced(hide_media, name, marker, offset):
    hide_media()
    soundfile.write(name, tone(), 48000)
    content = bytearray(Path(name).read_bytes())
    content[content.index(marker) + offset] = 4  # the number of samples, or the size of one
    Path(name).write_bytes(content)
    assert_kept(name, r"states a length of \d+ samples and gave 48000")


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.caf"])
def test_a_file_that_was_misread_is_never_replaced(monkeypatch, name):
    def misread(stream, out, read=soundfile.SoundFile.read):
        return read(stream, out=out)[::-1]

    soundfile.write(name, tone(), 48000)
    with monkeypatch.context() as patch:
        patch.setattr(soundfile.SoundFile, "read", misread)
        assert_kept(name, "read differently")
    assert not convert(name, name).is_copy


def test_a_playlist_is_not_followed():
    soundfile.write("other.wav", tone(), 48000)
    Path("list.m4a").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(ValueError, match="not audio"):
        read_audio("list.m4a")


@pytest.mark.slow
@pytest.mark.parametrize("name", CODECS)
def test_any_damage_gives_samples_or_a_plain_error(name):
    content = encode(name, CODECS[name], tone()[:6000], tags={"title": "Café"})

    @settings(suppress_health_check=list(HealthCheck))
    @given(st.integers(0, 400), st.binary(max_size=8), st.integers(0, len(content)))
    def check(at, patch, n_cut):
        damaged = content[:at] + patch + content[at + len(patch) :]
        Path(name).write_bytes(damaged[: len(content) - n_cut])
        try:
            outcome = np.isfinite(read_audio(name)[0]).all()
        except ValueError as error:
            outcome = str(error).startswith(f"{name}: ")
        assert outcome

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        check()
