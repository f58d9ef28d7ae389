"""The noise with its tones, measured in the signal's pauses for the blind score.

A denoiser assumes a smooth floor, and in doubt a low one. A score that did so too would take the
rest of the noise, such as a machine's tones, for signal, and reward the settings that keep it.
"""

from itertools import pairwise

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._denoise._noise._blind import estimate_noise, may_be_sound
from sparsetf.restoration._denoise._noise._profile import NoiseProfile
from sparsetf.shrinkage import Neighborhood

# Each band of the floor is split into `_ZOOM` fine ones. The pauses only say how the floor's power
# is shared among `_REACH` adjacent fine bands, and do not change its sum.
_ZOOM, _REACH = 4, 17
# In multiples of the noise's power in a cell. Noise alone seldom passes the first, and practically
# never the second.
_CELL, _QUIET, _LOUD = Neighborhood.box(3, 3), 3, 8
# A frame is busy with this many loud cells, and a pause with none. Each must be this share of all.
_BUSY_CELLS, _LEAST_SHARE = 6, 0.05
# Pauses cannot be told in fewer samples.
_LEAST_LENGTH = 2**14


def refined_noise(x: Array, assumed: NoiseProfile, sample_rate: float | None) -> NoiseProfile:
    """The colored noise in `x` with its tones, if a foreground comes and goes; else `assumed`."""
    if len(x) < _LEAST_LENGTH or not may_be_sound(sample_rate):
        return assumed
    x = x - x.mean(dtype=float)
    (floor,) = estimate_noise([x], assume="colored")
    if floor.spectra.shape[1] == 1 or not floor.spectra.all() or not _has_pauses(x, floor):
        return assumed
    white = estimate_noise([x], assume="white")[0].std()
    spectra = floor.spectra.repeat(_ZOOM, axis=1)
    steady = x / np.interp(np.arange(len(x)), floor.times, floor.levels)
    bounds = pairwise([*floor.starts.astype(int), len(x)])
    for spectrum, (start, stop) in zip(spectra, bounds, strict=True):
        unit = spectrum.max()
        power = np.square(spectrum / unit)
        quiet = _quiet_power(steady[start:stop] / unit, len(spectrum))
        fine = quiet * _smooth(power) / _smooth(quiet)
        # Where the floor is only white, a tone on it is a held note.
        with np.errstate(divide="ignore"):  # coarsely rounded samples show no white noise at all
            colored = np.interp(_smooth(power) / (white / unit) ** 2, (1.2, 2), (0, 1))
        spectrum[:] = unit * np.sqrt(power + colored * (fine - power))
    return floor._replace(spectra=spectra)


def _has_pauses(x: Array, floor: NoiseProfile) -> bool:
    """Whether the floor is at times all there is, and at times lies under something else."""
    hop = floor.spectra.shape[1] // 2
    gabor = GaborTransform(4 * hop, hop)
    ratios = np.abs(gabor.analyze_signal(x)) / floor.deviations(gabor, len(x), x.dtype)
    cells = _CELL.average(np.square(ratios))
    n_loud = np.sum(cells > _LOUD, axis=0)
    is_pause = (n_loud == 0) & (np.median(cells, axis=0) > 1 / _QUIET)  # and not silence
    return bool(min(is_pause.mean(), np.mean(n_loud >= _BUSY_CELLS)) > _LEAST_SHARE)


def _quiet_power(x: Array, n_bands: int) -> Array:
    """Each band's mean power while it is quiet, up to a factor. Flat if `x` is too short."""
    hop = n_bands // 2
    # Frames that reach beyond the ends or lie in digital silence would pass for quiet.
    c = GaborTransform(4 * hop, hop).analyze_signal(x)[:, 3:-4]
    power = np.square(np.abs(c[:, np.median(np.abs(c), axis=0) > 1e-9])) + 1e-20
    if power.shape[1] < 12:
        return np.ones(n_bands)
    cells = _CELL.average(power)
    quiet = 1.8 * np.quantile(cells, 0.2, axis=1)  # the mean, if all of it is noise
    for _ in range(4):
        quiet = np.average(power, axis=1, weights=(cells < _QUIET * quiet[:, None]) + 1e-9)
    return (quiet[1:] + quiet[:-1]) / 2


def _smooth(power: Array) -> Array:
    """A moving mean that, unlike a running sum, suits powers of any range."""
    return np.convolve(np.pad(power, _REACH // 2, "symmetric"), np.ones(_REACH) / _REACH, "valid")
