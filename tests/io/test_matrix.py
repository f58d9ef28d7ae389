"""What FFmpeg writes, in every pairing of container, codec and layout, is read as it was put in."""

import av
import numpy as np
import pytest
from scipy.signal import chirp, correlate

from sparsetf.io import read_audio
from sparsetf.metrics import sdr
from tests.io.conftest import convert, encode

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::UserWarning")]
LITTLE = "pcm_u8 pcm_s16le pcm_s24le pcm_s32le pcm_f32le pcm_f64le pcm_alaw pcm_mulaw"
BIG = "pcm_s8 pcm_s16be pcm_s24be pcm_s32be pcm_f32be pcm_f64be pcm_alaw pcm_mulaw"
REPLACEABLE = {
    "wav": f"{LITTLE} adpcm_ima_wav adpcm_ms",
    "w64": LITTLE,
    "aiff": f"{BIG} pcm_s16le",
    "caf": f"{BIG} pcm_s24le pcm_f32le alac",
    "au": BIG,
    "flac": "flac",
    "mp3": "libmp3lame",
    "opus": "libopus",
    "m4a": "aac alac",
}
ONLY_READ = {
    "oga": "flac",
    "mov": "aac alac pcm_s16be pcm_s24le pcm_f32be",
    "mp4": "aac ac3 libopus flac",
    "mkv": "aac ac3 flac libmp3lame libopus pcm_s24le pcm_f32le",
    "webm": "libopus",
    "avi": "ac3 libmp3lame pcm_s16le",
    "flv": "aac libmp3lame",
    "ts": "aac ac3 mp2",
    "aac": "aac",
    "ac3": "ac3",
    "wma": "wmav2",
    "wv": "wavpack",
}
UP_TO_STEREO = ("adpcm_ima_wav", "adpcm_ms", "libmp3lame", "mp2", "wmav2")
LOSSY = ("aac", "ac3", "libopus", *UP_TO_STEREO)
LEAST_SDR = {
    "pcm_u8": 25,
    "pcm_s8": 25,
    "pcm_alaw": 30,
    "pcm_mulaw": 30,
    **dict.fromkeys(LOSSY, 12),
}


def is_possible(extension, codec, layout):
    if layout == "7.1":  # FFmpeg's MOV says that the sides come first, and then has them last
        return codec not in (*UP_TO_STEREO, "ac3", "alac") and extension != "mov"
    return layout in ("mono", "stereo") or codec not in UP_TO_STEREO


CASES = [
    (extension, codec, layout)
    for extension, codecs in (REPLACEABLE | ONLY_READ).items()
    for codec in codecs.split()
    for layout in ("mono", "stereo", "3.0", "5.1", "7.1")
    if is_possible(extension, codec, layout)
]


def assert_holds(name, x, rate, codec):
    y, found_rate = read_audio(name)
    assert (len(y), found_rate) == (len(x), rate)
    # Not every container states how much a codec adds at the ends.
    assert abs(y.shape[1] - x.shape[1]) <= (3000 if codec in LOSSY else 0)
    middle = x[:, 5000:-5000]
    at = correlate(y[0], middle[0], "valid").argmax() if codec in LOSSY else 5000
    for given, found in zip(middle, y[:, at : at + middle.shape[1]], strict=True):
        assert sdr(given, found) > LEAST_SDR.get(codec, 70)


@pytest.mark.parametrize(("extension", "codec", "layout"), CASES)
def test_samples_come_back(extension, codec, layout):
    name, rate = f"a.{extension}", 44100 if layout == "stereo" and codec != "libopus" else 48000
    starts = [300, 700, 1100, 40, 1500, 1900, 2300, 2700][: av.AudioLayout(layout).nb_channels]
    n_times = 30_008 if extension == "w64" else 30_001  # FFmpeg would count its padding as samples
    x = np.array([0.4 * chirp(np.arange(n_times) / rate, f, 1, 1.5 * f) for f in starts])
    how = {"format": "s32p"} if codec == "wavpack" else {"bit_rate": 96_000 * min(len(x), 4)}
    encode(name, codec, x, rate, layout=layout, **how)
    assert_holds(name, x, rate, codec)
    if extension in REPLACEABLE and len(x) <= 2:
        convert(name, name)
        assert_holds(name, -x, rate, codec)
