"""Encoding samples, making sure that all of them arrived, and giving them their tags."""

import errno
import tempfile
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from sparsetf._validation import Array
from sparsetf.io import _framing as framing
from sparsetf.io import _sndfile as sndfile
from sparsetf.io._formats import BITS, LOSSY, Format, Survey, load_media, speaker_loss
from sparsetf.io._id3 import add_id3, without_gapless_info
from sparsetf.io._metadata import ASSEMBLED, COMMENTS, SPEAKERS, Entry, assemble
from sparsetf.io._parts import Part
from sparsetf.io._reading import DecodedFile
from sparsetf.io._rendering import render
from sparsetf.io._spool import PAGE_LENGTH, Spool
from sparsetf.io._tags import APE_TAGS, OF_THE_OLD_ENCODING, Tags, parse

_HEADROOM = 1.5  # times the input's bit rate, since a second encoding adds its own noise
_OTHER_CODEC_BIT_RATE = 48_000  # at least, for each channel: codecs differ most below it
_BEST_BIT_RATE = 128_000  # for each channel, of FFmpeg's encoders
_QUALITIES = (0.01, 0.02, 0.035, 0.05, 0.07, 0.1, 0.14, 0.2, 0.27, 0.35, 0.45, 0.6, 0.75, 0.9)
_N_PROBES = 6  # pages, on which the qualities are tried
_SNDFILE_TAGS = ("title", "artist", "album", "date", "tracknumber", "genre", "comment", "copyright")


def write(
    file: BinaryIO, samples: Spool, target: Format, gain: float, source: DecodedFile | None
) -> list[str]:
    """Write `samples` times `gain`, with the metadata of `source`, and name what was not kept."""
    # Within a family, metadata is copied as it is.
    is_same = source and _is_native(source) and source.format.family == target.family
    tags = _tags_of(source) if source and not is_same else Tags()
    tags.speakers = target.speakers
    bit_rate = _bit_rate(source, target)
    with tempfile.TemporaryFile(buffering=0, dir=Path(file.name).parent) as encoded:
        pieces = _pieces(samples, range(0, len(samples), PAGE_LENGTH), target, gain)
        if target.needs_ffmpeg:
            best = target.n_channels * min(_BEST_BIT_RATE, 3 * target.sample_rate)
            load_media().encode(encoded, pieces, target, min(bit_rate or best, best), tags)
        else:
            # soundfile meets a short write with an assertion. The count below tells of it.
            with suppress(soundfile.LibsndfileError, AssertionError):
                quality = _quality(samples, target, gain, bit_rate)
                _encode(encoded.fileno(), pieces, target, quality, tags)
        if _count(encoded, target) != len(samples):
            raise OSError(errno.EIO, "the encoder stopped short; is the disk full?")
        if source and is_same:
            entries = list(map(without_gapless_info, source.metadata))
        else:
            entries = render(tags, target.family) if target.family in ASSEMBLED else []
        if target.family == "WAV":  # libsndfile has other speakers in mind for some numbers
            entries.insert(0, Entry(SPEAKERS, target.mask.to_bytes(4, "little")))
        assemble(target.family, encoded, entries, file)
        lost = list(dict.fromkeys(_lost(tags, target, encoded)))
    losses = [f"lacks these of the input's tags: {', '.join(lost)}"] if lost else []
    if source and (loss := speaker_loss(source.format, target)):
        losses.append(loss)
    return losses


def _tags_of(source: DecodedFile) -> Tags:
    tags = parse(source.metadata)
    tags.seconds = len(source.samples) / source.format.sample_rate
    add_id3(source.metadata, tags)
    if not _is_native(source):
        # Without the extra, only formats whose tags are all among the entries can have been read.
        with suppress(ImportError), source.path.open("rb") as file:
            tags.complete(load_media().read_tags(file))
    if source.format.container in ("WV", "APE"):  # where FFmpeg has just read them
        tags.others = [name for name in tags.others if name != APE_TAGS]
    tags.fields = [field for field in tags.fields if field[0] not in OF_THE_OLD_ENCODING]
    return tags


def _is_native(source: DecodedFile) -> bool:
    """Whether its entries are all of its metadata. They are not in an Ogg of another codec."""
    family = source.format.family
    return family in ASSEMBLED and (family != "OGG" or COMMENTS in dict(source.metadata))


def _lost(tags: Tags, target: Format, encoded: BinaryIO) -> Iterator[str]:
    """What `target` has no place for. Where a library wrote the tags, they are read back."""
    yield from tags.others
    if target.family not in ASSEMBLED:
        kept = (load_media() if target.container == "M4A" else sndfile).read_tags(encoded)
        yield from (name.lower() for name in tags.joined() if name not in kept.joined())
        if len(kept.pictures) < len(tags.pictures):
            yield "pictures"
        if len(kept.chapters) < len(tags.chapters):
            yield "chapters"


def _bit_rate(source: DecodedFile | None, target: Format) -> float | None:
    """The bits per second to aim at; None for the best."""
    if not (source and source.bit_rate and target.subtype in LOSSY):
        return None
    least = 0 if target.subtype == source.format.subtype else _OTHER_CODEC_BIT_RATE
    return max(_HEADROOM * source.bit_rate, least * target.n_channels)


def _quality(samples: Spool, target: Format, gain: float, bit_rate: float | None) -> float:
    """The lowest quality that reaches `bit_rate`; libsndfile cannot be told the rate itself."""
    if not bit_rate:
        return _QUALITIES[-1]
    starts = range(0, len(samples), PAGE_LENGTH)
    probes = list(_pieces(samples, starts[:: -(-len(starts) // _N_PROBES)], target, gain))
    seconds = sum(probe.shape[1] for probe in probes) / target.sample_rate

    def bit_rate_at(quality: float) -> float:
        with tempfile.TemporaryFile(buffering=0) as file:
            _encode(file.fileno(), probes, target, quality, Tags())
            return 8 * (framing.size_of(file) - framing.ogg_headers(file)[1]) / seconds

    return _QUALITIES[bisect_left(_QUALITIES[:-1], bit_rate, key=bit_rate_at)]


def _pieces(samples: Spool, starts: range, target: Format, gain: float) -> Iterator[Array]:
    """Pages as the encoder takes them. Integers are rounded here: libsndfile would round down."""
    for start in starts:
        piece = samples[start : start + PAGE_LENGTH][target.channel_order].astype(float) * gain
        if bits := BITS.get(target.subtype):
            full_scale = 2.0 ** (bits - 1)
            levels = np.clip(np.rint(piece * full_scale), -full_scale, full_scale - 1)
            piece = levels.astype(np.int32) << (32 - bits)
        yield piece


def _encode(file: int, pieces: Iterable[Array], target: Format, quality: float, tags: Tags) -> None:
    with target.open_for_writing(file, quality) as stream:
        for name, text in tags.joined().items():
            if name.lower() in _SNDFILE_TAGS and target.family not in ("MP3", "OGG", "FLAC"):
                with suppress(soundfile.LibsndfileError):  # the container has no place for it
                    setattr(stream, name.lower(), text)
        for piece in pieces:
            stream.write(piece.T)


def _count(encoded: BinaryIO, target: Format) -> int | None:
    """The samples that decode; libsndfile does not report a failure to write the last of them."""
    survey = Survey()
    part = Part(0, framing.size_of(encoded), "mp3" if target.container == "MP3" else "plain")
    pieces = (load_media() if target.container == "M4A" else sndfile).decode(encoded, part, survey)
    with suppress(ValueError):
        n_times = sum(piece.shape[1] for _, piece in pieces)
        return None if survey.is_damaged else n_times - survey.n_padding
    return None
