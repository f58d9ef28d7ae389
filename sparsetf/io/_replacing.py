"""Whether a result may take the place of its input, which may be the only copy."""

from contextlib import suppress
from typing import BinaryIO

import numpy as np

from sparsetf.io import _formats as formats
from sparsetf.io import _framing as framing
from sparsetf.io._formats import DURATION_SLACK, LOSSY, PLAIN, Format, Survey, UndecodableError
from sparsetf.io._parts import Part, first_part
from sparsetf.io._reading import DecodedFile


def check_replaceable(source: DecodedFile, target: Format) -> None:
    """Refuse unless `source` was read in full and beyond doubt, and `target` can stand for it."""
    if reason := _known_loss(source, target) or _doubt(source):
        raise ValueError(f"{reason}, so it is not replaced; choose another output")


def _known_loss(source: DecodedFile, target: Format) -> str | None:
    given = source.format
    if source.flaws:
        return source.flaws[0].partition(";")[0]
    if source.survey.has_video:
        return "is a video"
    if target.subtype in LOSSY and given.subtype not in LOSSY:
        return "is lossless and its name is that of a lossy format"
    if target.family != given.family not in formats.CONTAINERS.values():
        return f"is {given.container}, which cannot be checked to its last byte"
    if formats.speaker_loss(given, target):
        return "would lose its speaker positions"
    return None


def _doubt(source: DecodedFile) -> str | None:
    """A sign that the decoder misread the file without noticing."""
    n_times, (_, subtype, rate, *_) = len(source.samples), source.format
    with source.path.open("rb") as file:
        part = first_part(file)
        stated = _stated_length(file, part, subtype) or n_times
        if stated != n_times if subtype in PLAIN else stated > n_times + DURATION_SLACK * rate:
            return f"states a length of {stated} samples and gave {n_times}"
        is_rifx = framing.matches(file, b"RIFX", part.start)  # which FFmpeg misreads
        if formats.has_media() and not is_rifx and not _ffmpeg_agrees(file, part, source):
            return "is read differently by libsndfile and by FFmpeg"
    return None


def _stated_length(file: BinaryIO, part: Part, subtype: str) -> int:
    """What a WAV or its like states, or 0. The decoders hold other formats to their own word."""
    chunks = framing.chunks_by_name(file, part.start)

    def number(name: bytes, at: int, size: int) -> int:
        order = framing.DIALECTS[framing.read_at(file, part.start, 4)].order
        return int.from_bytes(framing.read_at(file, chunks[name].start + at, size), order)

    with suppress(KeyError, ZeroDivisionError):
        if subtype not in PLAIN:
            return number(b"fact", 0, 4)
        if b"COMM" in chunks:
            return number(b"COMM", 2, 4)
        size = chunks[b"data"].stop - chunks[b"data"].start
        if b"desc" in chunks:  # CAF's samples come after a count of edits
            return (size - 4) // number(b"desc", 16, 4)
        return size // number(b"fmt ", 12, 2)
    return 0


def _ffmpeg_agrees(file: BinaryIO, part: Part, source: DecodedFile) -> bool:
    """Whether it finds as many samples and, if they are lossless, the same; or cannot read them."""
    samples, given, done = source.samples, source.format, 0.0
    is_exact = given.subtype in PLAIN or given.subtype in formats.BITS
    with suppress(UndecodableError):
        for theirs, piece in formats.load_media().decode(file, part, Survey()):
            if theirs.n_channels != given.n_channels:
                return False
            if is_exact:  # sorted, since FFmpeg knows the order of more layouts
                ours = np.sort(samples[round(done) : round(done) + piece.shape[1]], axis=0)
                if not np.allclose(ours, np.sort(piece[:, : ours.shape[1]], axis=0)):
                    return False
            done += piece.shape[1] * given.sample_rate / theirs.sample_rate  # its Opus has one rate
    return not done or abs(done - len(samples)) <= DURATION_SLACK * given.sample_rate
