"""Sound stays where its container places it in time."""

import os
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import chirp, correlate

from sparsetf.io import read_audio
from tests.io.conftest import encode, read_flawed, video

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RATE = 48000
SWEEP = 0.5 * chirp(np.arange(3 * RATE) / RATE, 200, 3, 3000)
CUT = 46080  # whole frames of most codecs
CODECS = [
    *[("a.m4a", "aac"), ("a.m4a", "alac"), ("a.webm", "libopus"), ("a.opus", "libopus")],
    *[("a.mkv", "pcm_s16le"), ("a.mkv", "libmp3lame"), ("a.flv", "aac"), ("a.ts", "mp2")],
]
SHORT_PAGES = {"a.webm": {"cluster_time_limit": "200"}, "a.opus": {"page_duration": "20000"}}


def delay(x, at):
    """By how many seconds the sweep's samples from `at` on come late in `x`."""
    return (correlate(x[0], SWEEP[at : at + 10_000], "valid").argmax() - at) / RATE


def in_packets(stamps, length=960):
    return [(i * length, (i + 1) * length, round(stamp)) for i, stamp in enumerate(stamps)]


@pytest.mark.parametrize(("name", "codec"), CODECS)
def test_a_gap_is_filled_with_silence(name, codec):
    spans = [span for span in in_packets(960 * np.arange(150)) if not CUT <= span[0] < 2 * CUT]
    encode(name, codec, SWEEP, spans=spans, options=SHORT_PAGES.get(name))
    x, _ = read_flawed(name, "0.96 s were filled with silence")
    assert x.shape[1] == pytest.approx(len(SWEEP), abs=2500)
    assert not x[:, CUT + 5000 : 2 * CUT - 5000].any()
    assert delay(x, 120_000) == pytest.approx(delay(x, 10_000), abs=0.001)


@pytest.mark.parametrize("name", ["a.mov", "a.mkv"])
def test_sound_that_starts_late_in_a_video_keeps_its_offset(name):
    encode(name, "pcm_s24le", SWEEP, spans=[(0, None, RATE)], extra=video)
    x, _ = read_flawed(name, "1.00 s were filled")
    assert_allclose(x[0], np.r_[np.zeros(RATE), SWEEP], atol=1e-6)


def test_sound_alone_may_start_at_any_time():
    encode("a.mkv", "pcm_s24le", SWEEP, spans=[(0, None, 100 * RATE)])
    assert_allclose(read_audio("a.mkv")[0][0], SWEEP, atol=1e-6)


@pytest.mark.parametrize("fault", ["jitter", "drift", "one wrong stamp"])
def test_unbroken_sound_gets_no_silence(fault, rng):
    stamps = 960 * np.arange(150.0)
    if fault == "jitter":
        stamps += rng.uniform(0, 900, 150)
    content = encode(
        "a.mkv", "pcm_s24le", SWEEP, spans=in_packets(stamps * (1.05 if fault == "drift" else 1))
    )
    if fault == "one wrong stamp":  # in a block's header, between its track and its flags
        header = b"\x81" + (40).to_bytes(2) + b"\x80"
        assert header in content
        Path("a.mkv").write_bytes(content.replace(header, b"\x81\x70\0\x80", 1))
    assert_allclose(read_audio("a.mkv")[0][0], SWEEP, atol=1e-6)


def test_short_gaps_do_not_add_up_to_a_shift():
    spans = [span for i, span in enumerate(in_packets(960 * np.arange(150))) if i % 10 != 5]
    encode("a.mkv", "pcm_s24le", SWEEP, spans=spans)
    assert read_flawed("a.mkv", "gaps")[0].shape[1] == pytest.approx(len(SWEEP), abs=0.05 * RATE)


@pytest.mark.parametrize(("name", "codec", "seconds"), [("a.ts", "mp2", 60), ("a.mkv", "mp2", 9e4)])
def test_a_clock_that_was_reset_is_no_gap(name, codec, seconds):
    encode(name, codec, SWEEP, spans=[(0, CUT, 0), (CUT, None, int(seconds * RATE))])
    assert read_flawed(name, "damaged")[0].shape[1] == pytest.approx(len(SWEEP), abs=2500)


@pytest.mark.parametrize(("name", "codec"), [*CODECS[:4], ("a.flac", "flac")])
def test_what_follows_a_hole_keeps_its_time(name, codec):
    content = bytearray(encode(name, codec, SWEEP, options=SHORT_PAGES.get(name)))
    content[len(content) // 3 : len(content) // 3 + 4096] = bytes(4096)
    Path(name).write_bytes(content)
    x, _ = read_flawed(name, "filled with silence")
    assert delay(x, 125_000) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("extra", [None, partial(video, n_frames=75)], ids=["alone", "video"])
@pytest.mark.parametrize(
    ("name", "codec"), [("a.avi", "libmp3lame"), ("a.flv", "libmp3lame"), ("a.wma", "wmav2")]
)
def test_a_cut_between_packets_is_noticed(name, codec, extra):
    encode(name, codec, SWEEP, extra=extra, bit_rate=128_000)
    whole = read_audio(name)[0]
    os.truncate(name, os.path.getsize(name) // 2)
    start = read_flawed(name, "truncated")[0]
    assert_array_equal(start[:, :40_000], whole[:, :40_000])


@pytest.mark.parametrize("name", ["a.mkv", "a.flv", "a.mp4", "a.avi"])
def test_pictures_may_outlast_the_sound(name):
    encode(name, "aac", SWEEP, extra=partial(video, n_frames=3, rate=Fraction(1, 4)))
    assert read_audio(name)[0].shape[1] == pytest.approx(len(SWEEP), abs=2500)
