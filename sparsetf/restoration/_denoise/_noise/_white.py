"""The white noise under a floor: the lowest part of its spectrum, as far as that is flat.

A spectrum that still slopes at its lowest is partly signal there. If signal falls with the slope β
and noise is flat, a slope of s means that the share s / β is signal.
"""

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._denoise._noise._floor import Floor, typical_step
from sparsetf.restoration._denoise._noise._statistics import LEAST_POWER, around, ramp

# Of 16 equal bands, the top two are left to the converter's low-pass filter.
_N_BANDS, _N_USED = 16, 14
# Hiss that was filtered, upsampled or encoded ends in an edge: 17 to 26 dB down at this many times
# the frequency.
_CLIFF, _WALL = 4 / 3, 1.1
# Against these, random walks and first-order decays fall in a straight line up to Nyquist.
_LOG_PERIODS = -np.log(np.sin((np.arange(_N_USED) + 0.5) * np.pi / (2 * _N_BANDS)))
# Slopes are fitted to ever smaller upper parts of the bands.
_PARTS = np.arange(_N_USED) >= np.array([[1], [2], [3], [5], [7]])
_CENTERED = _PARTS * (_LOG_PERIODS - (_PARTS @ _LOG_PERIODS / _PARTS.sum(axis=1))[:, None])
_SPREADS = np.sum(_CENTERED**2, axis=1)


def white_noise(floor: Floor, is_assumed: bool) -> Array:
    """Its power in each bin. `is_assumed` takes the lowest part for noise even if it slopes."""
    n_rows, n_bins = floor.spectrum.shape
    white = _flat_up_to(np.ones(n_rows), floor, is_assumed)[:, None].repeat(n_bins, axis=1)
    # In a few thousand samples, a cymbal below the wall of a codec is just like hiss.
    if not (is_resolved := ramp(n_bins, 4 * _N_BANDS, 8 * _N_BANDS)):
        return white
    bins = np.arange(max(_N_BANDS, n_bins // 16), n_bins * _N_USED // _N_BANDS)
    logs = around(np.log(np.minimum(floor.spectrum, 3 * floor.continuum)), 3)
    for reach in (_CLIFF, _WALL):
        # The drop counts from the plateau before it, lest the flank of a peak pass for one.
        plateau = np.minimum(logs[:, bins], logs[:, (bins * (2 - reach)).astype(int)])
        drops = plateau - logs[:, np.minimum(bins * reach + 3, n_bins - 1).astype(int)]
        is_edge = is_resolved * ramp(drops.max(axis=1, keepdims=True), 4, 6)
        if len(rows := np.flatnonzero(is_edge)):
            brink = bins[drops[rows].argmax(axis=1), None]
            hiss = _up_to_edge(floor.of(rows), logs[rows], brink, reach, is_assumed)
            white[rows] = np.maximum(white[rows], is_edge[rows] * hiss)
    return white


def _up_to_edge(floor: Floor, logs: Array, brink: Array, reach: float, is_assumed: bool) -> Array:
    """Noise that is flat until it has fallen by 3 dB, near the bin `brink`."""
    bins = np.arange(logs.shape[1])
    before = (brink / reach**2.4 <= bins) & (bins < brink / reach)
    height = np.mean(logs, axis=1, where=before, keepdims=True)
    edge = np.max(bins * (logs > height - 0.7) * (bins <= brink * reach + 3), axis=1)
    top = np.maximum(edge, _N_BANDS) / bins[-1]
    if reach == _WALL:  # a converter or a codec made it, so it is as good as Nyquist
        level = _flat_up_to(top, floor, is_assumed)
    else:  # a narrow plateau is only a shoulder on the way down
        level = _flat_up_to(top, floor, is_assumed=False, n_more_bands=4)
    fades = bins > edge[:, None] * _N_USED / _N_BANDS
    return np.minimum(level[:, None], np.where(fades, floor.spectrum, np.inf))


def _flat_up_to(top: Array, floor: Floor, is_assumed: bool, n_more_bands: int = 0) -> Array:
    """The power of noise that is flat up to the frequency `top`, where 1 is Nyquist."""
    x = floor.samples
    # Where tones fill the floor, the noise shows in the continuum; so both views are taken.
    bands = _log_bands(np.stack([floor.spectrum, floor.continuum], axis=1), top)
    # A band's standard error; taking medians costs a fifth.
    error = 1.2 * np.sqrt(2 * _N_BANDS / (floor.n_samples * top[:, None]))[..., None]

    # The floor's first bands rest on few quiet cells, so a dip there must be in both views.
    first = np.minimum(bands[:, 1, :2], bands[:, 0, 2:].min(axis=1, keepdims=True))
    bands[:, 0, :2] = np.maximum(bands[:, 0, :2], first)
    lowest = around(bands, 3).min(axis=2, keepdims=True)
    for _ in range(2):
        is_low = ramp((bands - lowest) / (2 * error + 0.1), 1.3, 0.7)
        lowest = (is_low * bands).sum(2, keepdims=True) / is_low.sum(2, keepdims=True)
    level, between_tones = np.exp(lowest + error**2 / 3)[..., 0].T
    level += ramp(between_tones / level, 0.6, 0.4) * (between_tones - level)
    # The divisor is the variance of the steps of such noise of power 1.
    between_pulses = typical_step(x) / (2 * top * (1 - np.sinc(top)))
    least = np.minimum(level, between_pulses * (1 + 2 / np.sqrt(min(x.shape[1], 4096))))
    if is_assumed:
        return least
    # A narrow plateau is a valley between resonances.
    is_wide = ramp(is_low.sum(axis=2).max(axis=1) - n_more_bands, 2, 4.5)
    # Steps far above the typical one are pulses, and explain a slope. In a Gaussian signal it is 1.
    typical = 2 * between_pulses / (np.diff(x).var(axis=1) + LEAST_POWER)
    # β is 1 for 1/f noise, whose lowest part has a tenth of its power; steeper ones have less.
    is_flat = _flat_share(bands, error, np.clip(np.log10(floor.total / level), 1, 3))
    return least * np.maximum(is_wide * is_flat, ramp(typical, 0.65, 0.4))


def _log_bands(spectra: Array, top: Array) -> Array:
    """The median logarithm in each band."""
    n_each = max(2, spectra.shape[2] // _N_BANDS)
    places = (np.arange(_N_USED * n_each) + 0.5) / (_N_BANDS * n_each) * (spectra.shape[2] - 1)
    picked = np.take_along_axis(spectra, np.rint(places * top[:, None, None]).astype(int), axis=2)
    ranked = np.sort(np.log(picked).reshape(*spectra.shape[:2], _N_USED, n_each))
    return (ranked[..., n_each // 2] + ranked[..., (n_each - 1) // 2]) / 2


def _flat_share(bands: Array, error: Array, of_signal: Array) -> Array:
    """Judged where the bands are most surely flat. `of_signal` is the least that β can be."""
    slopes = np.maximum(np.einsum("rvb,pb->rvp", bands, _CENTERED) / _SPREADS, 0)
    slopes, errors = (v.reshape(len(bands), -1) for v in (slopes, error / np.sqrt(_SPREADS)))
    flattest = np.arange(len(bands)), np.argmin(slopes + 3 * errors, axis=1)
    slope, error = slopes[flattest], errors[flattest]
    # A slope that eases towards the top is that of a steeper signal, which sinks into the noise.
    wide = np.maximum((slopes - errors)[:, :2].max(axis=1), 0)
    of_signal = np.clip(wide * (wide / (slope + 1.7 * error)) ** 2, of_signal, 3)
    # Up to 0.2 is as flat as real hiss gets, and chance explains some.
    return ramp((slope - 0.2) * ramp(slope / error, 0.5, 2.5) / of_signal, 0.8, 0)
