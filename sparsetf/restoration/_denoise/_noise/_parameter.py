"""What a denoiser's `noise` stands for."""

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias, TypeVar, cast, get_args

import numpy as np
from sklearn.exceptions import NotFittedError

from sparsetf._signals import Form, check_signals
from sparsetf._typing import SignalsLike
from sparsetf._validation import Array, check_number, check_option
from sparsetf.restoration._denoise._noise._blind import Assumption
from sparsetf.restoration._denoise._noise._clip import clip_spectrum
from sparsetf.restoration._denoise._noise._profile import (
    NoiseProfile,
    band_centers,
    root_mean_square,
)

NoiseLike: TypeAlias = Assumption | Literal["poisson", "fit"] | float | SignalsLike

_Value = TypeVar("_Value")
_N_BANDS = 512


def check_noise(noise: NoiseLike) -> None:
    """Refuse what is invalid for any signal."""
    if isinstance(noise, str) or noise is None:
        check_option(
            "noise, unless a number or a clip,", noise, (*get_args(Assumption), "poisson", "fit")
        )
    elif _is_single_value(noise):
        check_number("noise", np.asarray(noise).item())


def holds_clips(noise: NoiseLike) -> bool:
    """Whether `noise` is samples, and not a word or a number."""
    return not _is_single_value(noise)


def assumption(noise: NoiseLike) -> Assumption | Literal["poisson"]:
    """What a blind estimate may assume."""
    return cast(Assumption, noise) if isinstance(noise, str) and noise != "fit" else "auto"


def known_noises(
    noise: NoiseLike, fitted: Array | list[Array] | None, form: Form
) -> list[NoiseProfile]:
    """The noise in each channel of the input; empty if it is to be estimated."""
    if isinstance(noise, str) and noise != "fit":
        return []
    spectra: Sequence[Array | float]
    if isinstance(noise, str):
        if fitted is None:
            raise NotFittedError("noise='fit' was set after fit; call fit again.")
        spectra = fitted if isinstance(fitted, list) else [fitted]
    elif _is_single_value(noise):
        spectra = [np.asarray(noise).item()]
    else:
        clips = check_signals(noise, "noise").rows
        if min(map(len, clips)) < 2:
            raise ValueError("A noise clip needs samples; pass a standard deviation as a number.")
        spectra = [clip_spectrum([clip]) for clip in clips]
    n_rows = sum(n or 1 for n in form.n_channels)
    if len(spectra) not in (1, n_rows) and set(form.n_channels) != {len(spectra)}:
        kind = "fitted channels" if isinstance(noise, str) else "clips"
        raise ValueError(
            f"noise has {len(spectra)} {kind} and X has {n_rows} signals, counting each channel; "
            "it takes one, one for each signal, or one for each channel."
        )
    return [NoiseProfile.steady(spectrum) for spectrum in spectra] * (n_rows // len(spectra))


def by_channel(
    spectrum_of: Callable[[Sequence[_Value]], Array], values: Sequence[_Value], form: Form
) -> Array | list[Array]:
    """One spectrum from a value for each row; one for each channel if all signals have the same."""
    n_channels, *others = {n or 1 for n in form.n_channels}
    if others or n_channels == 1:
        return spectrum_of(values)
    return [spectrum_of(values[channel::n_channels]) for channel in range(n_channels)]


def mean_spectrum(noises: Sequence[NoiseProfile]) -> Array:
    """One spectrum for signals in which these noises were found; silent ones do not count."""
    spectra = [noise.spectrum(band_centers(_N_BANDS)) for noise in noises]
    heard = [spectrum for spectrum in spectra if spectrum.any()] or spectra
    return root_mean_square(np.array(heard), axis=0)


def _is_single_value(noise: NoiseLike) -> bool:
    return not isinstance(noise, list | tuple) and np.asarray(noise).ndim == 0
