"""Containers and sample formats, and which of them holds a result without harm."""

import io
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import BinaryIO, Literal, NamedTuple

import numpy as np
import soundfile

from sparsetf._extras import require
from sparsetf._validation import Array
from sparsetf.io._speakers import AT_THE_SIDES, OGG_ORDERS, USUAL
from sparsetf.io._spool import Spool

WAV_FAMILY = ("WAV", "WAVEX", "RF64")
FLOATS = ("FLOAT", "DOUBLE")
LOSSY = ("VORBIS", "OPUS", "MPEG_LAYER_I", "MPEG_LAYER_II", "MPEG_LAYER_III", "AAC")
BITS = {
    "PCM_U8": 8,
    "PCM_S8": 8,
    "PCM_16": 16,
    "PCM_24": 24,
    "PCM_32": 32,
    "ALAC_16": 16,
    "ALAC_24": 24,
    "ULAW": 16,
    "ALAW": 16,
}
PLAIN = (*(name for name in BITS if not name.startswith("ALAC")), *FLOATS)  # each sample by itself
DURATION_SLACK = 0.25  # seconds: codecs' delays, and rounded time stamps
MAX_RIFF_BYTES = 2**32 - 2**25  # leaves room for tags and pictures

# By extension, the containers that can be written.
CONTAINERS = {
    **{name: name.upper() for name in ("wav", "flac", "aiff", "ogg", "mp3", "m4a")},
    **{name: name.upper() for name in ("rf64", "caf", "w64", "au")},
    **{"aif": "AIFF", "aifc": "AIFF", "oga": "OGG", "opus": "OGG", "m4b": "M4A"},
    **{"wave": "WAV", "bwf": "WAV"},
}
SampleFormat = Literal[16, 24, 32, "16", "24", "32", "float"] | None

_SUBTYPES = {"16": "PCM_16", "24": "PCM_24", "32": "PCM_32", "float": "FLOAT"}
_RENAME = "give it a name ending in .wav, .flac, .aiff, .ogg, .opus, .mp3 or .m4a"
_ONE_BYTE = ("PCM_U8", "PCM_S8", "ULAW", "ALAW")
_COMPANDED_PEAKS = {"ULAW": 32124 / 32768, "ALAW": 32256 / 32768}
_LOSSY_HEADROOM = 10 ** (-1 / 20)  # codecs overshoot, and players clip what they decode
# What to try, in order, for a sample format that the container lacks.
_STAND_INS = {
    "PCM_U8": ("PCM_S8", "PCM_16"),
    "PCM_S8": ("PCM_U8", "PCM_16"),
    "ALAC_24": ("PCM_24",),
    **dict.fromkeys(("PCM_32", *FLOATS, *LOSSY, "ALAC_20"), ("FLOAT", "PCM_24")),
    "ALAC_32": ("PCM_32", "PCM_24"),
}
_MAX_VORBIS_RATE, _MAX_VORBIS_CHANNELS = 200_000, 255  # past these, libsndfile crashes


class Stream(soundfile.SoundFile):
    """A file that is gone through once. soundfile otherwise seeks after every read and write,
    which fails where the header does not state the length."""

    def seekable(self) -> bool:
        return False


class Format(NamedTuple):
    """How samples are stored, in libsndfile's terms."""

    container: str
    subtype: str
    sample_rate: int
    n_channels: int
    endian: str = "FILE"
    speakers: int | None = None  # WAV's mask, unless they are the usual ones

    @property
    def family(self) -> str:
        return "WAV" if self.container in WAV_FAMILY else self.container

    @property
    def channel_order(self) -> list[int]:
        """The channel of a spool in each of the file's places."""
        orders = OGG_ORDERS if self.container == "OGG" and self.speakers is None else {}
        return orders.get(self.n_channels, list(range(self.n_channels)))

    @property
    def mask(self) -> int:
        return USUAL.get(self.n_channels, 0) if self.speakers is None else self.speakers

    @property
    def needs_ffmpeg(self) -> bool:
        """To be written. libsndfile would encode the channels of an array as surround sound."""
        return self.container == "M4A" or (self.subtype, self.speakers) == ("OPUS", 0)

    @property
    def dtype(self) -> str:
        """What holds the samples exactly."""
        return "float64" if self.subtype in ("PCM_32", "DOUBLE", "ALAC_32") else "float32"

    def with_speakers(self, mask: int | None) -> "Format":
        """With what a file states; a mask for another number of channels places none of them."""
        if mask is not None and mask.bit_count() != self.n_channels:
            mask = 0 if self.n_channels > 2 else None
        return self._replace(speakers=None if mask == USUAL.get(self.n_channels, 0) else mask)

    def open_for_writing(self, file: BinaryIO | int, quality: float = 0.5) -> Stream:
        return Stream(
            file,
            "w",
            self.sample_rate,
            self.n_channels,
            self.subtype,
            self.endian,
            self.container,
            closefd=False,
            compression_level=1 - quality if self.subtype in LOSSY else None,
        )


Pieces = Generator[tuple[Format, Array], None, None]  # each of shape (n_channels, n_times)


@dataclass
class Survey:
    """What decoders notice of a file, beside its samples."""

    is_damaged: bool = False
    overruns: bool = False
    has_video: bool = False
    n_other_tracks: int = 0
    n_coded_bytes: int = 0
    n_padding: int = 0  # samples that the codec added at the end
    silence: float = 0.0  # seconds that were put into gaps between time stamps
    n_bytes_read: int = 0  # of the latest part, up to the end of FFmpeg's last packet
    slack: int = 0  # how many more its index and padding may take


class UndecodableError(ValueError):
    """A decoder does not know the format, or cannot get to the end."""


def has_media() -> bool:
    with suppress(ImportError):
        return bool(load_media())
    return False


def load_media(why: str = "") -> ModuleType:
    """The module that uses PyAV, which is optional and slow to import."""
    try:
        require("av", "media")
    except ImportError as error:
        raise ImportError(f"{why} {error}".strip()) from None
    return import_module("sparsetf.io._media")


def extension_of(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def check_name(target: Path, source: Path | None = None) -> None:
    """Refuse an extension that names no container, unless the input's is to be kept."""
    extension = extension_of(target)
    if extension not in CONTAINERS and not (source and extension == extension_of(source)):
        raise ValueError(f"cannot write {target}; {_RENAME}")


def subtype_of(sample_format: SampleFormat) -> str | None:
    if sample_format is not None and str(sample_format) not in _SUBTYPES:
        raise ValueError(f"sample_format must be 16, 24, 32 or 'float'; got {sample_format!r}.")
    return _SUBTYPES.get(str(sample_format))


def target_format(source: Format, extension: str, subtype: str | None) -> Format:
    """The format nearest to `source` that the output's `extension` and the user's wish allow."""
    container = CONTAINERS.get(extension, source.container)
    target = source
    if container not in (source.container, source.family):
        target = source._replace(container=container, endian="FILE")
    if container == "M4A":
        return _place_speakers(source, _m4a_format(source, subtype))
    if container not in soundfile.available_formats():
        raise ValueError(f"{container} cannot be written, so for the output, {_RENAME}")
    if subtype is None:
        subtype = "OPUS" if extension == "opus" else _nearest_subtype(source.subtype, container)
    elif not soundfile.check_format(container, subtype):
        raise ValueError(f"{container} has no such sample format; leave it out or write WAV")
    target = target._replace(subtype=subtype)
    if not _can_write(target):
        raise _cannot_hold("Opus" if subtype == "OPUS" else container, source)
    return _place_speakers(source, target)


def speaker_loss(source: Format, target: Format) -> str | None:
    """The end of a sentence about `target`, if it has its channels for other speakers."""
    is_lossy = target.subtype in LOSSY
    is_near = source.speakers in AT_THE_SIDES if is_lossy else source.speakers == 0
    if source.speakers == target.speakers or source.n_channels <= 2 or is_near:
        return None
    gains_bass_channel = is_lossy and target.mask & 0xF == 0xF != source.mask & 0xF
    harm = ", and may keep only the bass of channel 4" if gains_bass_channel else ""
    return f"lacks the input's speaker positions{harm}; FLAC and WAV hold them"


def fit(target: Format, spools: list[Spool], *, may_float: bool) -> tuple[Format, float]:
    """A format and a gain that hold the peaks and the length of `spools`."""
    step = 2.0 ** (1 - BITS[target.subtype]) if target.subtype in BITS else 0.0
    floor = _COMPANDED_PEAKS.get(target.subtype, 1.0)
    ceiling, gain = min(floor, 1 - step), 1.0
    lowest, highest = min(s.lowest for s in spools), max(s.highest for s in spools)
    is_within = -floor - step / 2 <= lowest and highest <= ceiling + step  # +1 counts as full scale
    if not (is_within or target.subtype in FLOATS):
        if may_float and target.family != "M4A" and soundfile.check_format(target.family, "FLOAT"):
            target = target._replace(subtype="DOUBLE" if spools[0].dtype == float else "FLOAT")
        else:
            peak = _LOSSY_HEADROOM if target.subtype in LOSSY else ceiling
            gain = peak / max(-lowest, highest)
    return fit_length(target, len(spools[0])), gain


def fit_length(target: Format, n_times: int) -> Format:
    """A format whose header can state this length."""
    n_samples = n_times * target.n_channels
    if target.container == "AIFF" and target.subtype in _ONE_BYTE and n_samples % 2:
        target = target._replace(subtype="PCM_16")  # libsndfile counts the pad byte as a sample
    bits = {**BITS, **dict.fromkeys(_ONE_BYTE, 8), "DOUBLE": 64}.get(target.subtype, 32)
    if n_samples * bits // 8 <= MAX_RIFF_BYTES:
        return target
    if target.container == "AIFF":
        raise ValueError("AIFF cannot hold more than 4 GB; write WAV instead")
    return target._replace(container="RF64", endian="FILE") if target.family == "WAV" else target


def _can_write(target: Format) -> bool:
    is_past_vorbis = (
        target.sample_rate > _MAX_VORBIS_RATE or target.n_channels > _MAX_VORBIS_CHANNELS
    )
    if target.subtype == "VORBIS" and is_past_vorbis:
        return False
    # Some encoders start only with the first sample, and soundfile asserts that it was written.
    with suppress(soundfile.LibsndfileError, AssertionError):
        with target.open_for_writing(io.BytesIO()) as stream:
            stream.write(np.zeros((1, target.n_channels)))
        return True
    return False


def _place_speakers(source: Format, target: Format) -> Format:
    """`target` with the speakers of `source` if it can state them, or else the usual ones."""
    placed = target._replace(speakers=source.speakers)
    is_unusual = source.speakers is not None
    if (
        target.container == "WAV"
        and source.family != "WAV"
        and (is_unusual or target.n_channels > 2)
    ):
        return placed._replace(container="WAVEX")
    if target.family in ("WAV", "FLAC") or source.family == target.family == "AIFF":
        return placed
    is_tried = is_unusual and source.speakers not in AT_THE_SIDES and placed.needs_ffmpeg
    if is_tried and has_media() and load_media().can_write(placed):
        return placed
    return target._replace(speakers=None)


def _m4a_format(source: Format, subtype: str | None) -> Format:
    """AAC, as most M4A files are, unless the input is one of the lossless kind."""
    if subtype not in (None, "PCM_16", "PCM_24"):
        raise ValueError("M4A has no such sample format; leave it out or write WAV")
    is_lossless = source.subtype not in LOSSY and source.container in ("M4A", "CAF")
    bits = BITS.get(subtype or source.subtype, 24)
    subtype = ("ALAC_16" if bits <= 16 else "ALAC_24") if subtype or is_lossless else "AAC"
    target = Format("M4A", subtype, source.sample_rate, source.n_channels)
    if not load_media("cannot be saved as M4A.").can_write(target):
        raise _cannot_hold("M4A", source)
    return target


def _cannot_hold(name: str, source: Format) -> ValueError:
    shape = f"{source.n_channels} channel(s) at {source.sample_rate} Hz"
    return ValueError(f"{name} cannot hold {shape}; write WAV instead")


def _nearest_subtype(subtype: str, container: str) -> str:
    if container in ("MP3", "OGG"):
        keeps_opus = (container, subtype) == ("OGG", "OPUS")
        return subtype if keeps_opus else soundfile.default_subtype(container)
    # ADPCM and its like are not written again: they pad the length and add their own noise.
    same = [subtype] if subtype in (*BITS, *FLOATS) else []
    candidates = [*same, *_STAND_INS.get(subtype, ()), "PCM_16"]
    usable = (name for name in candidates if soundfile.check_format(container, name))
    return next(usable, soundfile.default_subtype(container))
