"""What a denoiser's `hum` stands for."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from sparsetf._validation import check_number, check_option, is_auto
from sparsetf.restoration._core import Channel, warn
from sparsetf.restoration._denoise._hum._survey import MAINS, Hum, WithoutHum, find_hum

HumLike: TypeAlias = Literal["auto", False] | float | None

# Unasked, the start of a few channels is searched, and hum is pointed out down to 20 dB below it.
_GLANCE_CHANNELS, _GLANCE_SECONDS, _EVIDENT = 2, 8, 0.1


def check_hum(hum: HumLike, rate: float | None) -> None:
    """Refuse what is invalid for any signal. The rate may yet come from a file."""
    if isinstance(hum, str | bool | np.bool_):
        check_option("hum, unless None or a frequency,", hum, ("auto", False))
    elif hum is not None:
        nyquist = (rate or np.inf) / 2
        check_number("hum, in Hz and below half of sample_rate,", hum, 0, nyquist, strict=True)


def without_hum(x: Channel, hum: HumLike, rate: float | None) -> tuple[Channel, Hum | None]:
    """`x` less the hum that is asked for, and that hum. What is on disk stays there."""
    if not hum:
        return x, None
    if rate is None:
        raise ValueError(f"hum={hum!r} needs sample_rate, the signals' samples per second.")
    if (found := find_hum(x, rate, None if is_auto(hum) else hum)) is None:
        return x, None
    view = WithoutHum(x, found)
    return view[:] if isinstance(x, np.ndarray) else view, found


def remove_hum(
    channels: Sequence[Channel], hum: HumLike, rate: float | None
) -> tuple[Sequence[Channel], list[tuple[float, float]]]:
    """The channels less their hum, and its frequency and standard deviation in each."""
    cleaned, hums = zip(*(without_hum(x, hum, rate) for x in channels), strict=True)
    if hum is None and rate:
        _point_out(channels, rate)
    elif is_auto(hum) and rate and rate <= 2 * min(MAINS):
        warn(f"sample_rate={rate:g} Hz is too low to show mains hum, so none is removed.")
    elif hum and not is_auto(hum) and not any(hums):
        warn(f"No hum was found within 1 % of {hum:g} Hz. Check hum and sample_rate.")
    return cleaned, [(found.hertz, found.std) if found else (0.0, 0.0) for found in hums]


def _point_out(channels: Sequence[Channel], rate: float) -> None:
    for x in channels[:_GLANCE_CHANNELS]:
        start = x[0 : int(_GLANCE_SECONDS * rate) + 1]
        if (found := find_hum(start, rate)) and found.std > _EVIDENT * start.std(dtype=float):
            warn(
                f"There is mains hum at {round(found.hertz, -1):g} Hz, which is kept like a note. "
                "Pass hum='auto' to remove it, or hum=False to keep it without this warning."
            )
            return
