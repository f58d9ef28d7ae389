"""Decoding a file, whatever its name, and saying what was wrong with it."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.io import _sndfile as sndfile
from sparsetf.io._formats import BITS, LOSSY, Format, Survey, UndecodableError, load_media
from sparsetf.io._metadata import Entry, extract
from sparsetf.io._parts import Part, first_part, next_part
from sparsetf.io._spool import PAGE_LENGTH, Spool
from sparsetf.io._tags import parse

MAX_CHANNELS = 256
_MAX_RATE_RATIO = 64  # between parts of a file; more than telephone to studio is a false header


class DecodedFile(NamedTuple):
    """A decoded file. Each of its `flaws` completes a sentence that starts with its name."""

    path: Path
    format: Format
    samples: Spool
    metadata: list[Entry]
    survey: Survey
    flaws: list[str]

    @property
    def is_whole(self) -> bool:
        """Whether the samples stand for all that the file holds."""
        return not (self.flaws or self.survey.has_video)

    @property
    def bit_rate(self) -> float | None:
        """Bits per second, if the format is lossy."""
        seconds = len(self.samples) / self.format.sample_rate
        return 8 * self.survey.n_coded_bytes / seconds if self.format.subtype in LOSSY else None


def read(path: Path, folder: Path, cleanup: ExitStack) -> DecodedFile:
    """Decode `path` to a spool in `folder`, which lasts until `cleanup` closes.

    A fault of the file's content is a ValueError.
    """
    if path.exists() and not path.is_file():
        raise ValueError("is not a regular file; save the audio to one first")
    if path.stat().st_size == 0:
        raise ValueError("is empty (0 bytes)")
    sections, survey = _Sections(folder, cleanup), Survey()
    with path.open("rb") as file:
        parts, n_unexplained = _decode_parts(file, sections, survey)
        metadata = extract(file, parts)
    source, samples = sections.join()
    stated = parse(metadata).speakers
    source = source.with_speakers(source.speakers if stated is None else stated)
    extent = f"{len(samples) / source.sample_rate:.2f} s could be read"
    shape = f"{source.sample_rate} Hz and {source.n_channels} channel(s)"
    flaws = {
        f"is truncated or damaged; {extent}": survey.is_damaged,
        f"has gaps in its sound; {survey.silence:.2f} s were filled with silence": survey.silence,
        f"holds {n_unexplained} bytes that were not understood": n_unexplained,
        f"goes on past the end that it states; {extent}": survey.overruns,
        f"is {len(parts)} parts joined end to end; {extent}": parts[1:] and not n_unexplained,
        f"changes its format midway; all was brought to {shape}": len(sections.found) > 1,
        f"has {survey.n_other_tracks} more sound track(s), left out": survey.n_other_tracks,
    }
    return DecodedFile(path, source, samples, metadata, survey, [f for f in flaws if flaws[f]])


class _Sections:
    """Samples as they are decoded, in a new spool whenever the format changes."""

    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self.found: list[tuple[Format, Spool]] = []
        self._folder, self._cleanup = folder, cleanup

    def __len__(self) -> int:
        return sum(len(samples) for _, samples in self.found)

    def extend(self, pieces: Iterator[tuple[Format, Array]]) -> None:
        for source, piece in pieces:
            if not self.found or self.found[-1][0] != source:
                self.found.append((source, self._new_spool(source)))
            if not (is_finite := np.isfinite(piece).all(axis=0)).all():
                seconds = (len(self) + is_finite.argmin()) / source.sample_rate
                raise ValueError(
                    f"holds NaN or infinite samples, the first at {seconds:.3f} s; export it again"
                )
            self.found[-1][1].extend(piece)

    def truncate(self, n_times: int) -> None:
        while self.found and len(self) - len(self.found[-1][1]) >= n_times:
            self.found.pop()[1].close()
        if self.found:
            samples = self.found[-1][1]
            samples.truncate(len(samples) - (len(self) - n_times))

    def join(self) -> tuple[Format, Spool]:
        """All at the highest rate, precision and number of channels, so that nothing is lost."""
        if not len(self):
            raise ValueError("holds no samples")
        if len(self.found) == 1:
            return self.found[0]
        formats = [source for source, _ in self.found]
        fullest = max(formats, key=lambda source: source.n_channels)
        widest = formats[0]._replace(
            subtype=max((f.subtype for f in formats), key=lambda name: BITS.get(name, 32)),
            sample_rate=max(f.sample_rate for f in formats),
            n_channels=fullest.n_channels,
            speakers=fullest.speakers,
        )
        whole = self._new_spool(widest)
        for source, samples in self.found:
            for piece in _resampled(samples, Fraction(widest.sample_rate, source.sample_rate)):
                wide = np.zeros((widest.n_channels, piece.shape[1]), whole.dtype)
                wide[: max(2, len(piece))] = piece  # a lone channel goes to both left and right
                whole.extend(wide)
            samples.close()
        return widest, whole

    def _new_spool(self, source: Format) -> Spool:
        if source.n_channels > MAX_CHANNELS:
            raise ValueError(
                f"has {source.n_channels} channels and the limit is {MAX_CHANNELS}; split it"
            )
        spool = Spool(source.n_channels, source.dtype, self._folder)
        return self._cleanup.enter_context(closing(spool))


def _decode_parts(file: BinaryIO, sections: _Sections, survey: Survey) -> tuple[list[Part], int]:
    """The parts that were decoded, and the number of bytes that are neither in one nor tags."""
    parts, n_unexplained = list[Part](), 0
    part: Part | None = first_part(file)
    while part:
        try:
            part = _decode(file, part, sections, survey)
            parts.append(part)
        except UndecodableError:
            if not parts:
                raise
            n_unexplained += part.stop - part.start
        part, n_skipped = next_part(file, part)
        n_unexplained += n_skipped
    return parts, n_unexplained


def _decode(file: BinaryIO, part: Part, sections: _Sections, survey: Survey) -> Part:
    """Decode with libsndfile, or else with FFmpeg, and return `part` as far as it proved to go."""
    n_times, n_coded_bytes = len(sections), survey.n_coded_bytes
    survey.is_damaged |= part.is_damaged
    try:
        sections.extend(sndfile.decode(file, part, survey))
    except UndecodableError as reason:
        sections.truncate(n_times)
        survey.n_coded_bytes, survey.n_padding = n_coded_bytes, 0
        media = load_media(f"{reason}; FFmpeg may read it, as it does M4A, WebM and video.")
        sections.extend(media.decode(file, part, survey))
        sections.truncate(len(sections) - survey.n_padding)
        # FFmpeg passes in silence over what kept these from being recognised here.
        survey.is_damaged |= any(source.container == "MP3" for source, _ in sections.found[-1:])
        if part.kind == "unknown" and survey.n_bytes_read:
            stop = min(part.stop, part.start + survey.n_bytes_read)
            part = part._replace(stop=stop, slack=survey.slack)
    is_explained = len(sections.found) > 1 or survey.has_video or survey.n_other_tracks
    survey.overruns |= part.kind == "overrun" or (part.kind == "irregular" and not is_explained)
    return part


def _resampled(samples: Spool, ratio: Fraction) -> Iterator[Array]:
    from scipy.signal import resample_poly  # slow to import, and seldom needed

    up, down = ratio.as_integer_ratio()
    if ratio > _MAX_RATE_RATIO:
        raise ValueError(f"changes its sample rate {float(ratio):.0f}-fold midway; split it")
    # Whole periods of the two grids; the filter reaches 10 samples each way.
    margin, length = -(-16 // down) * down, -(-PAGE_LENGTH // down) * down
    for start in range(0, len(samples), length):
        first = max(0, start - margin)
        piece = resample_poly(samples[first : start + length + margin], up, down, axis=1)
        yield piece[:, (start - first) * up // down :][:, : length * up // down]
