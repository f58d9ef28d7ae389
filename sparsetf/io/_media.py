"""What needs the ``media`` extra: FFmpeg's decoders, its reading of tags, and two encoders."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import chain, groupby, pairwise
from typing import Any, BinaryIO

import av
import numpy as np

from sparsetf._validation import Array
from sparsetf.io import _speakers as speakers
from sparsetf.io._excerpt import Excerpt, off_the_main_thread
from sparsetf.io._formats import DURATION_SLACK, LOSSY, Format, Pieces, Survey, UndecodableError
from sparsetf.io._framing import read_at, size_of
from sparsetf.io._parts import Part
from sparsetf.io._spool import PAGE_LENGTH
from sparsetf.io._tags import Picture, Tags, as_text

# Left out are playlists and their like, which would have FFmpeg open other files and addresses.
_DEMUXERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
)
_STATING_LENGTH = ("M4A", "CAF", "FLAC", "OGG", "WV", "APE")  # of the sound itself
_ENDING_ANYWHERE = ("WAV", "W64", "CAF")  # FFmpeg calls their short last packet corrupt
_UNSTATED_AVI_LENGTH = 2**30
# In seconds: a step that is more than rounding, and how far stamps from a wall clock wander.
_LEAST_JUMP, _JITTER = 0.01, 0.05
# Further jumps are a clock that was reset. That is common in MPEG streams.
_LONGEST_GAP, _LONGEST_MPEG_GAP, _LONGEST_OVERLAP = 3600.0, 10.0, 1.0
_COVER: Any = av.stream.Disposition.attached_pic.value  # PyAV before 18 takes only the number
# Tags that are not UTF-8 must keep their bytes. From 19 on PyAV does so, and refuses to be asked.
_ANY_TEXT: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if int(av.__version__.partition(".")[0]) < 19 else {}
)
_ENCODERS = {
    **{"AAC": ("aac", "fltp"), "OPUS": ("libopus", "flt")},
    **{"ALAC_16": ("alac", "s16p"), "ALAC_24": ("alac", "s32p")},
}
_INDEX_BYTES = 32  # for each packet; the largest index, that of AVI, takes 24
_MAX_PADDING = 2048  # samples: a frame of AAC
# Vorbis comments that FFmpeg has other names for, and what describes only the old encoding.
_NAMES = {"TRACKNUMBER": "track", "DISCNUMBER": "disc", "ALBUMARTIST": "album_artist"}
_TECHNICAL = re.compile(
    "major_brand|minor_version|compatible_brands|handler_name|vendor_id|duration|"
    "bps.*|number_of_.*|_statistics.*|id3v2_priv.*",
    re.IGNORECASE,
)


@off_the_main_thread
def decode(file: BinaryIO, part: Part, survey: Survey) -> Pieces:
    """Pieces of the main sound of `part`, with silence for its gaps and its bad packets."""
    # Only the WAV reader knows this option, and PyAV warns of one that goes unused.
    is_long_wav = part.kind == "overrun" and read_at(file, part.start + 8, 4) == b"WAVE"
    options = {"ignore_length": "1"} if is_long_wav else {}
    with _open(Excerpt(file, part.start, part.stop), **options) as container:
        stream = container.streams.best("audio")
        if not isinstance(stream, av.AudioStream) or not stream.codec_context:
            raise UndecodableError("has no sound that can be decoded")
        track = _Track(container, stream, survey)
        survey.has_video |= bool(track.videos)
        survey.n_other_tracks += len(container.streams.audio) - 1
        seconds = filled = 0.0
        for (silence, rate, layout, _), timed in groupby(track.timed_frames(), _stretch):
            mask, order = _arrange(layout, stream.codec_context.name)
            source = Format(
                track.name, _subtype(stream.codec_context), rate, len(order), "FILE", mask
            )
            gap = _silence(source, round((silence - filled) * rate))
            for piece in chain(gap, _pages((frame for _, frame in timed), source.dtype)):
                seconds += piece.shape[1] / rate
                yield source, piece[order]
            filled = silence
        survey.silence += filled
        if seconds:
            excess = track.excess(seconds)
            survey.is_damaged |= excess < -DURATION_SLACK
            if track.name == "M4A" and source.subtype in LOSSY and 0 < excess * rate < _MAX_PADDING:
                survey.n_padding = round(excess * rate)


def read_tags(file: BinaryIO) -> Tags:
    """The tags, pictures and chapters of any container."""
    tags = Tags()
    with suppress(ValueError), _open(Excerpt(file, 0, size_of(file))) as container:
        found = dict(container.metadata)
        if container.format.name == "ogg" and container.streams.audio:
            found |= container.streams.audio[0].metadata
        names = {theirs: ours for ours, theirs in _NAMES.items()}
        for key, value in found.items():
            if not _TECHNICAL.fullmatch(key):
                name = names.get(key, re.sub("^lyrics-.*", "lyrics", _text(key)).upper())
                tags.fields.append((name, _text(value)))
        for chapter in container.chapters():
            start = float(chapter["start"] * (chapter["time_base"] or 0))
            tags.chapters.append((start, _text(chapter["metadata"].get("title", ""))))
        covers = list(filter(_is_cover, container.streams.video))
        for _, packet in zip(covers, container.demux(covers), strict=False):
            codec = packet.stream.codec_context.name.replace("mjpeg", "jpeg")
            kind = 4 if packet.stream.metadata.get("comment") == "Cover (back)" else 3
            title = _text(packet.stream.metadata.get("title", ""))
            tags.pictures.append(Picture(kind, f"image/{codec}", title, bytes(packet)))
        if container.streams.subtitles:
            tags.others.append("subtitles")
    return tags


def can_write(target: Format) -> bool:
    """Whether the codec takes this rate, these channels and these speakers."""
    if target.subtype not in LOSSY and target.n_channels > 2:
        return False  # FFmpeg's ALAC encoder would abort the process on a very short last frame
    silence = iter([np.zeros((target.n_channels, 1))])
    with suppress(av.FFmpegError, ValueError):
        encode(io.BytesIO(), silence, target, 64_000, Tags())
        return True
    return False


def encode(
    file: BinaryIO, pieces: Iterator[Array], target: Format, bit_rate: float, tags: Tags
) -> None:
    """Encode pieces of shape ``(n_channels, n_times)``; an M4A gets what it can hold of `tags`."""
    rate, is_opus = target.sample_rate, target.subtype == "OPUS"
    codec, sample_format = _ENCODERS[target.subtype]
    layout = f"{target.n_channels}c" if is_opus else hex(target.mask)
    m4a = {"brand": "M4A ", "movie_timescale": str(rate)}  # states the length to the sample
    muxer, options = ("ogg", {}) if is_opus else ("mp4", m4a)
    with av.open(file, "w", muxer, container_options=options) as container:
        stream = container.add_stream(codec, rate, {"mapping_family": "255"} if is_opus else {})
        assert isinstance(stream, av.AudioStream)
        encoder = stream.codec_context
        encoder.layout, encoder.format, encoder.bit_rate = layout, sample_format, round(bit_rate)
        if not is_opus:
            _add_tags(container, tags)
        done = 0
        for piece in pieces:
            kind = "s32" if piece.dtype.kind == "i" else "dbl"
            frame = av.AudioFrame.from_ndarray(piece.T.reshape(1, -1).copy(), kind, layout)
            frame.rate, frame.pts, done = rate, done, done + frame.samples
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))


@contextmanager
def _open(excerpt: Excerpt, **options: str) -> Iterator[av.container.InputContainer]:
    options |= {"format_whitelist": _DEMUXERS, "protocol_whitelist": "none"}
    try:
        with excerpt, av.open(excerpt, "r", container_options=options, **_ANY_TEXT) as container:
            yield container
    except av.FFmpegError as error:
        reason = f"is not audio in a known format, or is damaged ({error.strerror})"
        raise UndecodableError(reason) from None


class _Track:
    """A stream of sound, and where its container places it in time."""

    def __init__(
        self, container: av.container.InputContainer, stream: av.AudioStream, survey: Survey
    ) -> None:
        self._container, self._stream, self._survey = container, stream, survey
        self.name = container.format.name.partition(",")[0].upper().replace("MOV", "M4A")
        self.videos = [video for video in container.streams.video if not _is_cover(video)]
        self._start = _seconds(stream, stream.start_time)
        starts = [_seconds(v, v.start_time) for v in self.videos if v.start_time is not None]
        delay = self._start - min(starts, default=self._start)
        self._delay = delay if _JITTER < delay < _LONGEST_GAP else 0.0
        self._has_failed = False  # to decode a packet
        self._others: dict[int, tuple[float, float]] = {}  # by stream, the last packet's span

    def timed_frames(self) -> Iterator[tuple[float, av.AudioFrame]]:
        """Each frame, after the seconds of silence that belong before it, counted from the start.

        Stamps jitter and clocks drift, and silence put into unbroken sound would click. So a gap is
        a jump that the next frame confirms, and that leaves the sound further behind than jitter.
        """
        longest = _LONGEST_MPEG_GAP if self.name.startswith("MPEG") else _LONGEST_GAP
        survey, silence, lag = self._survey, self._delay, 0.0
        offsets = self._offsets()
        if not (first := next(offsets, None)):
            return
        previous = self._start if self._has_failed else first[0]  # some codecs drop a first frame
        for (offset, frame), (following, _) in pairwise(chain([first], offsets, [(0.0, first[1])])):
            jump = sorted([previous, offset, following])[1] - previous
            previous += jump
            lag = lag + jump if -_LONGEST_OVERLAP < jump < longest else 0.0
            survey.is_damaged |= jump >= longest
            if jump > _LEAST_JUMP and lag > (0 if self._has_failed else _JITTER):
                silence, lag = silence + lag, 0.0
            yield silence, frame

    def excess(self, seconds: float) -> float:
        """By how much `seconds` of sound and silence pass the stated length, if there is one."""
        stream, seconds = self._stream, seconds - self._delay
        if self.name in _STATING_LENGTH and stream.duration:
            return seconds - _seconds(stream, stream.duration)
        if self.name == "AVI" and 0 < stream.frames != _UNSTATED_AVI_LENGTH:
            return seconds - _seconds(stream, stream.frames)
        # These state one length for all streams. A stream has its own only if FFmpeg has guessed.
        if self.name in ("MATROSKA", "FLV") and self._container.duration and not stream.duration:
            end = max([self._start + seconds, *(stop for _, stop in self._others.values())])
            return end - self._container.duration / av.time_base
        return 0.0

    def _offsets(self) -> Iterator[tuple[float, av.AudioFrame]]:
        """Each frame, after the seconds by which its stamp is ahead of the samples before it."""
        n_times, offset, rate = 0.0, self._start, 0
        for frame in self._frames():
            rate = rate or frame.rate
            # FFmpeg makes up the stamps of a bare stream, and wrongly once its rate has changed.
            if frame.time is not None and frame.rate == rate:
                offset = frame.time - n_times / rate
            n_times += frame.samples * rate / frame.rate
            yield offset, frame

    def _frames(self) -> Iterator[av.AudioFrame]:
        stream, survey = self._stream, self._survey
        options = stream.codec_context.options = {"err_detect": "crccheck+explode"}
        if (self.name, stream.codec_context.name) == ("CAF", "alac"):
            options["flags2"] = "+skip_manual"  # FFmpeg 8 would cut the short last packet once more
        try:
            for packet in _measured(self._container.demux(), survey):
                if packet.stream is not stream:
                    self._note_other(packet)
                    continue
                survey.n_coded_bytes += packet.size
                survey.is_damaged |= packet.is_corrupt and self.name not in _ENDING_ANYWHERE
                try:
                    yield from packet.decode()
                except av.FFmpegError:
                    self._has_failed |= packet.size > 0  # an FLV may hold empty ones
                    survey.is_damaged |= self._has_failed
        except (av.FFmpegError, IndexError):  # PyAV's answer to a stream that no header announced
            survey.is_damaged = True

    def _note_other(self, packet: av.Packet) -> None:
        """A picture that does not say how long it shows is taken to last like the one before."""
        if packet.pts is not None:
            start, lasts = (_seconds(packet.stream, t) for t in (packet.pts, packet.duration))
            before, stop = self._others.get(packet.stream_index, (start, start))
            self._others[packet.stream_index] = start, max(stop, start + max(lasts, start - before))


def _seconds(stream: av.stream.Stream, ticks: int | None) -> float:
    return float((ticks or 0) * (stream.time_base or 0))


def _stretch(timed: tuple[float, av.AudioFrame]) -> tuple[float, int, av.AudioLayout, str]:
    """What stays the same for as long as frames can be joined."""
    silence, frame = timed
    return silence, frame.sample_rate, frame.layout, frame.format.name


def _measured(packets: Iterator[av.Packet], survey: Survey) -> Iterator[av.Packet]:
    """Note how far into the file the packets reach. FFmpeg ignores what follows without a word."""
    survey.n_bytes_read = longest_step = 0
    for n_packets, packet in enumerate(packets, 1):
        step = max(0, (packet.pos or 0) - survey.n_bytes_read) + packet.size
        survey.n_bytes_read += step
        longest_step = max(longest_step, step)  # the last packet may be padded as much as any
        survey.slack = longest_step + _INDEX_BYTES * n_packets
        yield packet


def _subtype(decoder: av.AudioCodecContext) -> str:
    """libsndfile's name for how the samples are stored, or the nearest that there is."""
    codec, header = decoder.codec, decoder.extradata or b""
    if codec.lossy and not codec.lossless:
        return {"opus": "OPUS", "vorbis": "VORBIS"}.get(codec.name, "AAC")
    if decoder.format.name.startswith(("flt", "dbl")):
        return "FLOAT" if decoder.format.bits == 32 else "DOUBLE"
    bits = 24 if "24" in codec.name else max(16, decoder.format.bits)
    if codec.name == "alac" and len(header) > 17:
        bits = header[17]
    elif codec.name == "flac" and len(header) == 34:
        bits = (int.from_bytes(header[12:14]) >> 4 & 31) + 1
    return f"{'ALAC' if codec.name == 'alac' else 'PCM'}_{max(16, -(-bits // 8) * 8)}"


def _pages(frames: Iterator[av.AudioFrame], dtype: str) -> Iterator[Array]:
    """The samples of like frames as floats, in fewer and larger pieces."""
    packer = av.AudioResampler("dbl" if dtype == "float64" else "flt", frame_size=PAGE_LENGTH)
    for frame in chain(frames, [None]):
        if frame:
            frame.pts = None  # which it would want to be in order
        for page in packer.resample(frame):
            yield np.reshape(page.to_ndarray(), (page.samples, -1)).T


def _silence(source: Format, n_times: int) -> Iterator[Array]:
    for start in range(0, n_times, PAGE_LENGTH):
        yield np.zeros((source.n_channels, min(PAGE_LENGTH, n_times - start)), source.dtype)


def _arrange(layout: av.AudioLayout, codec: str) -> tuple[int | None, list[int]]:
    """The mask, if the speakers are stated, and the order that it asks for."""
    names = [channel.name for channel in layout.channels]
    mask, order = speakers.arrange(
        [speakers.NAMES.index(n) if n in speakers.NAMES else -1 for n in names]
    )
    is_stated = set(names) != {"NONE"} or codec == "opus"  # which names them if there are any
    return mask if is_stated else None, order


def _is_cover(stream: av.VideoStream) -> bool:
    return bool(stream.disposition.value & _COVER)


def _add_tags(container: av.container.OutputContainer, tags: Tags) -> None:
    container.metadata.update({_NAMES.get(k, k.lower()): v for k, v in tags.joined().items()})
    covers = [cover for picture in tags.pictures for cover in _add_cover(container, picture)]
    unit = Fraction(1, 1000)
    container.set_chapters([
        {"id": i, "start": start, "end": end, "time_base": unit, "metadata": {"title": title}}
        for i, (start, end, title) in enumerate(tags.chapter_spans())
    ])  # fmt: skip
    container.mux(covers)


def _add_cover(container: av.container.OutputContainer, picture: Picture) -> Iterator[av.Packet]:
    kind = {b"\x89PNG": "png_pipe", b"\xff\xd8": "jpeg_pipe"}
    for demuxer in (name for start, name in kind.items() if picture.content.startswith(start)):
        with av.open(io.BytesIO(picture.content), "r", demuxer) as image:
            if image.streams.video[0].codec_context.width:
                packet = av.Packet(picture.content)
                packet.stream = container.add_stream_from_template(image.streams.video[0])
                packet.stream.disposition = _COVER
                yield packet


def _text(text: str) -> str:
    return as_text(text.encode(errors="surrogateescape"))
