"""Containers and sample formats, and which of them holds a result without harm."""

import io
from typing import Any, NamedTuple

import soundfile

from sparsetf.cli._audio.spool import Spool

WAV_FAMILY = ("WAV", "WAVEX", "RF64")
FLOATS = ("FLOAT", "DOUBLE")
LOSSY = ("VORBIS", "OPUS", "MPEG_LAYER_III")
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
MAX_RIFF_BYTES = 2**32 - 2**25  # leaves room for tags and pictures

_CONTAINERS = {"aif": "AIFF", "aifc": "AIFF", "oga": "OGG", "opus": "OGG", "wave": "WAV"}
_ONE_BYTE = ("PCM_U8", "PCM_S8", "ULAW", "ALAW")
_COMPANDED_PEAKS = {"ULAW": 32124 / 32768, "ALAW": 32256 / 32768}
_LOSSY_HEADROOM = 10 ** (-1 / 20)  # codecs overshoot, and players clip what they decode
# What to try, in order, for a sample format that the container lacks.
_STAND_INS = {
    "PCM_U8": ("PCM_S8", "PCM_16"),
    "PCM_S8": ("PCM_U8", "PCM_16"),
    "ALAC_24": ("PCM_24",),
    **dict.fromkeys(("PCM_32", *FLOATS, *LOSSY, "ALAC_20", "ALAC_32"), ("FLOAT", "PCM_24")),
}
# Ogg orders surround channels its own way: the channel of a WAV or FLAC in each of its places.
_OGG_ORDERS = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}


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

    @property
    def family(self) -> str:
        return "WAV" if self.container in WAV_FAMILY else self.container

    @property
    def channel_order(self) -> list[int]:
        """The channel of a spool in each of the file's places."""
        orders = _OGG_ORDERS if self.container == "OGG" else {}
        return orders.get(self.n_channels, list(range(self.n_channels)))

    def open_for_writing(self, file: Any) -> Stream:
        return Stream(
            file,
            "w",
            self.sample_rate,
            self.n_channels,
            self.subtype,
            self.endian,
            self.container,
            closefd=False,
            compression_level=0.1 if self.subtype in LOSSY else None,
        )


def target_format(source: Format, extension: str | None, subtype: str | None) -> Format:
    """The format nearest to `source` that the output's `extension` and the user's wish allow."""
    container = _CONTAINERS.get(extension, extension.upper()) if extension else source.container
    target = source
    if container not in (source.container, source.family):
        target = source._replace(container=container, endian="FILE")
    if subtype is None:
        subtype = "OPUS" if extension == "opus" else _nearest_subtype(source.subtype, container)
    elif not soundfile.check_format(container, subtype):
        raise ValueError(f"{container} has no such --sample-format; leave it out or write WAV")
    target = target._replace(subtype=subtype)
    try:
        target.open_for_writing(io.BytesIO()).close()
    except soundfile.LibsndfileError:
        raise ValueError(
            f"{'Opus' if subtype == 'OPUS' else container} cannot hold {source.n_channels} "
            f"channel(s) at {source.sample_rate} Hz; write WAV instead"
        ) from None
    return target


def fit_peaks(target: Format, spools: list[Spool], *, may_float: bool) -> tuple[Format, float]:
    """A format and a gain with which no sample of `spools` is clipped."""
    if target.subtype in FLOATS:
        return target, 1.0
    step = 2.0 ** (1 - BITS[target.subtype]) if target.subtype in BITS else 0.0
    floor = _COMPANDED_PEAKS.get(target.subtype, 1.0)
    ceiling = min(floor, 1 - step)
    lowest, highest = min(s.lowest for s in spools), max(s.highest for s in spools)
    if -floor - step / 2 <= lowest and highest <= ceiling + step / 2:
        return target, 1.0
    if may_float and soundfile.check_format(target.container, "FLOAT"):
        return target._replace(subtype="DOUBLE" if spools[0].dtype == float else "FLOAT"), 1.0
    return target, (_LOSSY_HEADROOM if target.subtype in LOSSY else ceiling) / max(-lowest, highest)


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


def _nearest_subtype(subtype: str, container: str) -> str:
    if container in ("MP3", "OGG"):
        keeps_opus = (container, subtype) == ("OGG", "OPUS")
        return subtype if keeps_opus else soundfile.default_subtype(container)
    # ADPCM and its like are not written again: they pad the length and add their own noise.
    same = [subtype] if subtype in (*BITS, *FLOATS) else []
    candidates = [*same, *_STAND_INS.get(subtype, ()), "PCM_16"]
    usable = (name for name in candidates if soundfile.check_format(container, name))
    return next(usable, soundfile.default_subtype(container))
