"""The colored noise in a floor: the part of it that behaves as a background does.

A background shows in one of two ways. Under speech, it is all there is in the pauses. Under music
that never pauses, it is all there is in some bands, which then scatter as Gaussian noise does.
"""

from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._denoise._noise._floor import (
    Floor,
    band_widths,
    in_bands,
    to_bins,
    typical_step,
)
from sparsetf.restoration._denoise._noise._pauses import log_odds_of_pauses
from sparsetf.restoration._denoise._noise._statistics import (
    LEAST_POWER,
    MEDIAN_OF_NORMAL,
    around,
    cell_shape,
    quantile,
    ramp,
)

# Real noise wavers by about this much more than chance, as a variance of its log power: 0.6 dB.
_WAVER = 0.02
# In dB over the continuum. An engine's orders are fainter than this, and a held note is stronger.
_NOTE = (10, 16)


class Colored(NamedTuple):
    """For each row. The spectra are powers."""

    steady: Array  # what shows as noise in steady bands
    paused: Array  # and with it, what does if the floor is that of pauses
    log_odds: Array  # that it is
    foreground: Array  # the share of the time in which a voice or notes stand out from the floor


def colored_noise(floor: Floor) -> Colored:
    """The noise with and without the evidence of pauses, which is weighed over several spans."""
    n_rows, n_bins = floor.spectrum.shape
    # The floor is white if its typical bin is no further from the median than chance puts it.
    bumps = floor.spectrum / quantile(floor.spectrum, 0.5)
    chance = MEDIAN_OF_NORMAL * np.sqrt(n_bins / floor.n_samples[:, :1])
    is_white = ramp(quantile(np.abs(np.log(bumps)), 0.5) / chance, 1.6, 1.3)
    # Low bumps in a floor that is otherwise white are faint signal.
    may_be_noise = 1 - is_white * ramp(bumps, 8, 4)
    spectra, (log_odds, foreground) = np.zeros((2, n_rows, n_bins)), np.zeros((2, n_rows))
    if len(rows := np.flatnonzero(may_be_noise.any(axis=1))):
        found = _examine(floor.of(rows), is_white[rows])
        spectra[:, rows], log_odds[rows], foreground[rows] = found
    return Colored(spectra[0] * may_be_noise, spectra[1] * may_be_noise, log_odds, foreground)


def _examine(floor: Floor, is_white: Array) -> tuple[Array, Array, Array]:
    """The two spectra, the log odds and the foreground."""
    n_bins = floor.spectrum.shape[1]
    bands = in_bands(floor.spectrum)
    toneless = in_bands(np.minimum(floor.spectrum, floor.continuum))
    ratios = floor.frames / bands[:, None, None]
    cells, tones = ratios.mean(axis=2), 10 * np.log10(bands / toneless)

    steady = _steadiness(cells, n_bins) * ramp(_unrest(ratios, cells, n_bins), 0.4, 0.6)
    steady *= ramp(_decibels_nearby(bands, toneless), 3.5, 1.5)
    steady[:, :3] *= ramp(tones[:, :3].max(axis=1, keepdims=True), 2, 1)  # or an unresolved bass
    shares = np.array([steady, np.maximum(steady, 1 - ramp(tones, *_NOTE))])
    spectra = floor.spectrum * to_bins(shares**2, n_bins)

    unseen = _continued(around(toneless * steady**2, 3), n_bins, 1 - is_white)
    spectra = np.maximum(spectra, np.minimum(floor.bound, to_bins(unseen, n_bins)))
    # Pulses that come faster than the frames make a steady floor too, but leave most samples calm.
    step = np.mean(spectra * 4 * np.sin(np.linspace(0, 2 * np.pi, n_bins)) ** 2, axis=-1)
    spectra *= np.minimum(1.1 * typical_step(floor.samples, 4) / (step + LEAST_POWER), 1)[..., None]

    foreground = foreground_share(floor)
    return spectra, log_odds_of_pauses(floor, foreground), foreground


def foreground_share(floor: Floor) -> Array:
    """Noise hardly ever keeps a band at three times the floor through a whole cell."""
    ratios = floor.frames / in_bands(floor.spectrum)[:, None, None]
    is_lasting = around(ratios, 3).min(axis=2)[..., 4:] > 3  # in the first bands it is a drift
    return np.mean(is_lasting.sum(axis=2) >= 3, axis=1)


def _unrest(ratios: Array, cells: Array, n_bins: int) -> Array:
    """The variance within a band's quiet cells: about 0.8 in noise, 0 in a tone, vibrato or not."""
    is_quiet = np.abs(np.log(cells)) < 1
    # One more cell, of noise, speaks for a band that has no quiet one.
    unrest = np.sum(is_quiet * (ratios / cells[:, :, None]).var(axis=2, ddof=1), axis=1) + 0.8
    unrest *= cell_shape(band_widths(n_bins)) / cell_shape(1) / (is_quiet.sum(axis=1) + 1)
    return around(unrest, 3)


def _steadiness(cells: Array, n_bins: int) -> Array:
    """Whether nine adjacent bands scatter about the floor as noise does, most of the time."""
    chance = np.reciprocal(cell_shape(band_widths(n_bins))) + _WAVER
    chance[0] *= 2  # DC has no imaginary part
    scatter = around(np.minimum(np.log(cells) ** 2 / chance, 9), 9)
    return ramp(ramp(scatter, 1.7, 1.1).mean(axis=1), 0.35, 0.65)


def _continued(seen: Array, n_bins: int, slope: Array) -> Array:
    """Noise goes on under the notes: flat to the left, and as pink noise up to what shows there."""
    tilt = band_widths(n_bins).cumsum() ** slope
    flat, tilted = (np.maximum.accumulate(v[:, ::-1], -1)[:, ::-1] for v in (seen, seen * tilt))
    return np.maximum(flat, np.minimum(tilted / tilt, np.maximum.accumulate(seen, -1)))


def _decibels_nearby(power: Array, reference: Array) -> Array:
    """The ratio of two spectra, each smoothed over seven bands."""
    for _ in range(3):
        power, reference = around(power, 3), around(reference, 3)
    return 10 * np.log10(power / reference)
