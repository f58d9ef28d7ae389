"""What needs the ``media`` extra: FFmpeg's decoders, its reading of tags, and writing M4A."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import chain, groupby
from operator import attrgetter
from typing import Any, BinaryIO

import av
import numpy as np

from sparsetf._validation import Array
from sparsetf.io._formats import LOSSY, Format, Pieces, Survey, UndecodableError
from sparsetf.io._framing import read_at
from sparsetf.io._spool import PAGE_LENGTH
from sparsetf.io._tags import Picture, Tags, as_text

# Left out are playlists and their like, which would have FFmpeg open other files and addresses.
_DEMUXERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
)
_STATING_DURATION = ("M4A", "MATROSKA", "CAF", "FLAC")  # that of others is a guess
_DURATION_SLACK = 0.25  # seconds: codecs' delays, and rounded time stamps
_SHAPE = attrgetter("sample_rate", "layout", "format.name")
_COVER: Any = av.stream.Disposition.attached_pic.value  # PyAV before 18 takes only the number
# Tags that are not UTF-8 must keep their bytes. From 19 on PyAV does so, and refuses to be asked.
_ANY_TEXT: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if int(av.__version__.partition(".")[0]) < 19 else {}
)
_INDEX_BYTES = 32  # for each packet; the largest index, that of AVI, takes 24
_MAX_PADDING = 2048  # samples: a frame of AAC
_SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR".split()  # noqa: SIM905
# 5.0 and 5.1 have two masks each, and AAC has a standard layout only for the second.
_SURROUND_AT_BACK = {0x607: 0x37, 0x60F: 0x3F}
# Vorbis comments that FFmpeg has other names for, and what describes only the old encoding.
_NAMES = {"TRACKNUMBER": "track", "DISCNUMBER": "disc", "ALBUMARTIST": "album_artist"}
_TECHNICAL = re.compile(
    "major_brand|minor_version|compatible_brands|handler_name|vendor_id|encoder|software|duration|"
    "tlen|itunsmpb|bps.*|number_of_.*|_statistics.*|id3v2_priv.*",
    re.IGNORECASE,
)


def decode(file: BinaryIO, survey: Survey, *, overruns: bool = False) -> Pieces:
    """Pieces of shape ``(n_channels, n_times)`` of the main sound; bad packets are skipped."""
    # Only the WAV reader knows this option, and PyAV warns of one that goes unused.
    is_long_wav = overruns and read_at(file, 8, 4) == b"WAVE"
    with _open(file, **({"ignore_length": "1"} if is_long_wav else {})) as container:
        stream = container.streams.best("audio")
        if not isinstance(stream, av.AudioStream) or not stream.codec_context:
            raise UndecodableError("has no sound that can be decoded")
        survey.has_video |= not all(map(_is_cover, container.streams.video))
        survey.n_other_tracks += len(container.streams.audio) - 1
        name = container.format.name.partition(",")[0].upper().replace("MOV", "M4A")
        n_times = 0
        decoded = _frames(container, stream, name, survey)
        for (rate, speakers, _), frames in groupby(decoded, _SHAPE):
            source = Format(name, _subtype(stream.codec_context), rate, speakers.nb_channels)
            survey.speakers = _speaker_mask(speakers)
            for piece in _pages(frames, source.dtype):
                n_times += piece.shape[1]
                yield source, piece
        if name == "M4A" and n_times and stream.duration and stream.time_base:
            excess = n_times - round(stream.duration * stream.time_base * rate)
            if source.subtype in LOSSY and 0 < excess < _MAX_PADDING:
                survey.n_padding = excess


def read_tags(file: BinaryIO) -> Tags:
    """The tags, pictures and chapters of any container."""
    tags = Tags()
    with suppress(ValueError), _open(file) as container:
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


def can_write(target: Format, speakers: int = 0) -> bool:
    """Whether the codec takes this rate, these channels and these speakers."""
    if target.subtype != "AAC" and target.n_channels > 2:
        return False  # FFmpeg's ALAC encoder would abort the process on a very short last frame
    silence = iter([np.zeros((target.n_channels, 1))])
    with suppress(av.FFmpegError, ValueError):
        write_m4a(io.BytesIO(), silence, target, 64_000, Tags(speakers=speakers))
        return True
    return False


def write_m4a(
    file: BinaryIO, pieces: Iterator[Array], target: Format, bit_rate: float, tags: Tags
) -> None:
    """Encode pieces of shape ``(n_channels, n_times)``, with what M4A can hold of `tags`."""
    mask = tags.speakers or target.usual_speakers
    rate, speakers = target.sample_rate, hex(_SURROUND_AT_BACK.get(mask, mask))
    options = {"brand": "M4A ", "movie_timescale": str(rate)}  # states the length to the sample
    with av.open(file, "w", "mp4", container_options=options) as container:
        container.metadata.update({_NAMES.get(k, k.lower()): v for k, v in tags.joined().items()})
        stream = container.add_stream("aac" if target.subtype == "AAC" else "alac", rate)
        encoder = stream.codec_context
        encoder.layout, encoder.bit_rate = speakers, round(bit_rate)
        encoder.format = {"AAC": "fltp", "ALAC_16": "s16p"}.get(target.subtype, "s32p")
        covers = [cover for picture in tags.pictures for cover in _add_cover(container, picture)]
        unit = Fraction(1, 1000)
        container.set_chapters([
            {"id": i, "start": start, "end": end, "time_base": unit, "metadata": {"title": title}}
            for i, (start, end, title) in enumerate(tags.chapter_spans())
        ])  # fmt: skip
        container.mux(covers)
        done = 0
        for piece in pieces:
            kind = "s32" if piece.dtype.kind == "i" else "dbl"
            frame = av.AudioFrame.from_ndarray(piece.T.reshape(1, -1).copy(), kind, speakers)
            frame.rate, frame.pts, done = rate, done, done + frame.samples
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))


@contextmanager
def _open(file: BinaryIO, **options: str) -> Iterator[av.container.InputContainer]:
    file.seek(0)
    options |= {"format_whitelist": _DEMUXERS, "protocol_whitelist": "none"}
    try:
        with av.open(_Nameless(file), "r", container_options=options, **_ANY_TEXT) as container:
            yield container
    except av.FFmpegError as error:
        reason = f"is not audio in a known format, or is damaged ({error.strerror})"
        raise UndecodableError(reason) from None


class _Nameless:
    """A file without the name from which FFmpeg would guess its format."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.tell, self._file = file.read, file.tell, file

    def seek(self, offset: int, whence: int) -> int:
        try:
            return self._file.seek(offset, whence)
        except OSError:  # FFmpeg tries places that a damaged header names
            return -1


def _frames(
    container: av.container.InputContainer, stream: av.AudioStream, name: str, survey: Survey
) -> Iterator[av.AudioFrame]:
    options = stream.codec_context.options = {"err_detect": "crccheck+explode"}
    if (name, stream.codec_context.name) == ("CAF", "alac"):
        options["flags2"] = "+skip_manual"  # FFmpeg 8 would cut the short last packet once more
    reached = 0.0
    try:
        for packet in _measured(container.demux(), survey):
            if packet.stream is not stream:
                continue
            survey.n_coded_bytes += packet.size
            survey.is_damaged |= packet.is_corrupt and name != "WAV"
            if packet.pts is not None:
                reached = float((packet.pts + (packet.duration or 0)) * packet.time_base)
            try:
                yield from packet.decode()
            except av.FFmpegError:
                survey.is_damaged = True
    except (av.FFmpegError, IndexError):  # PyAV's answer to a stream that no header announced
        survey.is_damaged = True
    if name in _STATING_DURATION and container.duration and not survey.has_video:
        survey.is_damaged |= reached < container.duration / av.time_base - _DURATION_SLACK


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


def _speaker_mask(layout: av.AudioLayout) -> int:
    names = [channel.name for channel in layout.channels]
    return sum(1 << _SPEAKERS.index(n) for n in names) if set(names) <= set(_SPEAKERS) else 0


def _is_cover(stream: av.VideoStream) -> bool:
    return bool(stream.disposition.value & _COVER)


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
