"""Files made by FFmpeg's encoders and by hand. The commands' tests share these."""

import struct
import sys
from pathlib import Path

import av
import numpy as np
import pytest

from sparsetf import IdentityTransform, WGLDenoiser
from sparsetf.io import read_audio, restore_file

ID3V1 = b"TAG" + bytes(125)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def hide_media(monkeypatch):
    """From the call on, sparsetf finds no PyAV."""
    return lambda: monkeypatch.setitem(sys.modules, "av", None)


def tone(rate=48000, seconds=1):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(seconds * rate) / rate)


def encode(name, codec, x, rate=48000, *, spans=None, extra=None, options=None, **how):
    """Write channels in rows, and return the file's bytes.

    `spans` are the ``(start, stop, time stamp)``, in samples, of what is written. `extra` adds
    streams to the container, and returns their packets.
    """
    x = np.atleast_2d(x).astype(np.float32)
    layout = how.pop("layout", f"{len(x)}c")
    with av.open(name, "w", container_options=options or {}) as container:
        container.metadata.update(how.pop("tags", {}))
        container.set_chapters(how.pop("chapters", []))
        stream = container.add_stream(
            codec, rate, how.pop("codec_options", {}), layout=layout, **how
        )
        container.mux(extra(container) if extra else [])
        for start, stop, stamp in spans or [(0, None, 0)]:
            frame = av.AudioFrame.from_ndarray(x.T[start:stop].reshape(1, -1).copy(), "flt", layout)
            frame.rate, frame.pts = rate, stamp
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return Path(name).read_bytes()


def video(container, n_frames=1, rate=25):
    """An `extra` for `encode`: black frames."""
    codec = "flv" if container.format.name == "flv" else "mpeg4"
    stream = container.add_stream(codec, rate, width=32, height=32)
    frames = [av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8)) for _ in range(n_frames)]
    return [packet for frame in [*frames, None] for packet in stream.encode(frame)]


def riff_chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def convert(source, target, factor=-1, **how):
    """Restore a file with an estimator that only multiplies, so that the result is known."""
    multiplier = WGLDenoiser(
        dictionary=IdentityTransform(),
        shrinkage=lambda c, alpha, neighborhood: factor * c,
        alpha=1,
        noise=1.0,
        offset=0.0,
        wiener=False,
        hum=False,
        joint=False,
    )
    return restore_file(multiplier, source, target, overwrite=True, **how)


def assert_kept(name, reason):
    """A file is refused as its own output."""
    content = Path(name).read_bytes()
    with pytest.raises(ValueError, match=reason):
        convert(name, name)
    assert Path(name).read_bytes() == content


def read_flawed(name, flaw):
    """The samples of a file that gets this warning, and is never replaced."""
    with pytest.warns(UserWarning, match=name) as caught:
        x, rate = read_audio(name)
    assert any(flaw in str(warning.message) for warning in caught)
    assert_kept(name, "not replaced|cannot be written")
    return x, rate
