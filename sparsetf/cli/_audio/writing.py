"""Encoding samples, and making sure that all of them arrived."""

import errno
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from sparsetf._validation import Array
from sparsetf.cli._audio.formats import BITS, Format
from sparsetf.cli._audio.metadata import MERGERS
from sparsetf.cli._audio.reading import Recording, decode, open_stream
from sparsetf.cli._audio.spool import Spool


def write(file: BinaryIO, samples: Spool, target: Format, gain: float, source: Recording) -> None:
    """Write `samples` times `gain` to `file`, with the tags of `source`."""
    merge = MERGERS.get(target.family) if target.family == source.format.family else None
    with tempfile.TemporaryFile(buffering=0, dir=Path(file.name).parent) as encoded:
        try:
            _encode(encoded, samples, target, gain, {} if merge else source.tags)
            # libsndfile does not report a failure to write the last part of a compressed file.
            with open_stream(encoded) as stream:
                is_whole = sum(map(len, decode(stream, "float32"))) == len(samples)
        # soundfile meets a short write with an assertion.
        except (soundfile.LibsndfileError, AssertionError, EOFError, ValueError):
            is_whole = False
        if not is_whole:
            raise OSError(errno.EIO, "the encoder stopped short; is the disk full?")
        if merge:
            with source.path.open("rb") as original:
                merge(original, encoded, file)
        else:
            encoded.seek(0)
            shutil.copyfileobj(encoded, file)


def _encode(
    file: BinaryIO, samples: Spool, target: Format, gain: float, tags: dict[str, str]
) -> None:
    with target.open_for_writing(file.fileno()) as stream:
        for name, text in tags.items():
            with suppress(soundfile.LibsndfileError):  # the container has no place for this tag
                setattr(stream, name, text)
        for frames in samples.frames():
            frames = frames[:, target.channel_order] * np.float64(gain)
            bits = BITS.get(target.subtype)
            stream.write(_quantize(frames, bits) if bits else frames)


def _quantize(frames: Array, bits: int) -> Array:
    """The nearest integers, in the top bits of an int32; libsndfile itself would round down."""
    full_scale = 2.0 ** (bits - 1)
    levels = np.clip(np.rint(frames * full_scale), -full_scale, full_scale - 1)
    return levels.astype(np.int32) << (32 - bits)
