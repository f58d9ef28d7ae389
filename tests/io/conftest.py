import sys
from pathlib import Path

import av
import numpy as np
import pytest


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def hide_media(monkeypatch):
    """From the call on, sparsetf finds no PyAV."""
    return lambda: monkeypatch.setitem(sys.modules, "av", None)


@pytest.fixture
def encode():
    """Write channels in rows with FFmpeg's encoders, and return the file's bytes."""

    def encode(
        name, codec, x, rate=48000, *, tags=None, chapters=(), extra=None, options=None, **how
    ):
        x = np.atleast_2d(x).astype(np.float32)
        layout = how.pop("layout", f"{len(x)}c")
        with av.open(name, "w", container_options=options or {}) as container:
            container.metadata.update(tags or {})
            container.set_chapters(list(chapters))
            stream = container.add_stream(codec, rate, layout=layout, **how)
            container.mux(extra(container) if extra else [])
            frame = av.AudioFrame.from_ndarray(x.T.reshape(1, -1).copy(), "flt", layout)
            frame.rate, frame.pts = rate, 0
            container.mux(stream.encode(frame) + stream.encode(None))
        return Path(name).read_bytes()

    return encode


@pytest.fixture
def video():
    """An `extra` for `encode`: one black frame."""

    def add(container):
        stream = container.add_stream("mpeg4", 25, width=32, height=32)
        frame = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
        return stream.encode(frame) + stream.encode(None)

    return add
