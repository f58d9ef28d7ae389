"""The noise floor of a stretch of signal, from the power in its time-frequency cells.

A low quantile in each band is only an upper bound, since a sustained note never lets the band
fall quiet. So the bound is believed only where the floor *shows*: where, at some times, many
adjacent bands lie at it together and scatter no more than noise does. Elsewhere the floor is
continued flat from where it shows. Decisions are soft, so the result is continuous in the signal.
"""

import numpy as np
from scipy.ndimage import grey_opening, median_filter, uniform_filter1d
from scipy.special import gammaincinv

from sparsetf._validation import Array

# A cell is the mean power of 4 bins in 4 frames; in Gaussian noise it is gamma with this shape.
CELL_BINS = CELL_FRAMES = 4
_GAMMA_SHAPE = 9.6

# Whatever lasts fewer cells than this is signal, not a change in the noise's level.
_LEVEL_CELLS, _LEVEL_SMOOTHING = 25, 9
_LEVEL_WAVER = 0.1
# A band stands at most this far above the median of those around it; more is a note.
_NARROW_PEAK = 10.0
# A cell is quiet if it, and the mean of the bands around it, are within these factors of the floor.
_QUIET_CELL, _QUIET_AROUND = 3.0, 1.6
# The mean square of log(cell / floor) over adjacent bands is 0.11 in noise. Below this, it shows.
_NOISE_LIKE_SCATTER = 0.17
# A floor is white if most bands' logarithms are this near the median. Lower bumps are then signal.
_WHITE_SPREAD, _LOW_BUMP = 0.13, 1.0

# By the number of bands: the share of the time for which the floor must show to be believed, and
# how far its logarithm may then climb from one band to the next. Many bands come with a signal of
# long notes, and few with one of pulses, such as an ECG; both pass for coloured noise with ease.
_BANDS = (8, 16, 32, 64, 128, 256, 512)
_ENOUGH_SHOWN = (0.09, 0.09, 0.09, 0.09, 0.14, 0.22, 0.35)
_STEEPEST_STEP = (0.0, 0.05, 0.4, 3.0, 1.1, 0.4, 0.15)


def find_floor(cells: Array) -> tuple[Array, Array]:
    """The noise's power in each band, and a factor for each time.

    `cells` is positive, and has shape ``(n_times, n_bands)``.
    """
    level = _level(cells / _upper_bound(cells))
    cells = cells / level[:, None]
    floor = _upper_bound(cells)
    for _ in range(2):
        floor = _mean_of_quiet_cells(cells, floor)
    return _flattened(_continued(floor, _share_shown(cells / floor))), level


def _upper_bound(cells: Array) -> Array:
    return _without_notes(_mean_from_quantile(cells.T, 0.1))


def _level(ratios: Array) -> Array:
    """The lower envelope, in time, of the quieter bands."""
    quiet = np.log(_mean_from_quantile(ratios, 0.25))
    envelope = uniform_filter1d(grey_opening(quiet, _LEVEL_CELLS), _LEVEL_SMOOTHING)
    change = envelope - envelope.mean()
    # Steady noise makes the envelope waver too, so only what exceeds that is kept.
    return np.exp(change * max(0, 1 - _LEVEL_WAVER**2 / (np.mean(change**2) + 1e-12)))


def _mean_of_quiet_cells(cells: Array, floor: Array) -> Array:
    ratios = cells / floor
    around = _mean_around(np.minimum(ratios, _QUIET_CELL))
    quiet = _is_below(around, _QUIET_AROUND) * _is_below(ratios, _QUIET_CELL)
    # A fraction of a cell at the floor keeps it in place in a band with no quiet cell.
    return _without_notes(floor * (np.sum(quiet * ratios, 0) + 0.2) / (np.sum(quiet, 0) + 0.2))


def _share_shown(ratios: Array) -> Array:
    scatter = _mean_around(np.minimum(np.square(np.log(ratios)), 1.5))
    return uniform_filter1d(_is_below(scatter, _NOISE_LIKE_SCATTER).mean(axis=0), 3)


def _continued(floor: Array, share_shown: Array) -> Array:
    """The highest spectrum under `floor` that climbs only where the floor shows."""
    belief = np.clip(share_shown / np.interp(len(floor), _BANDS, _ENOUGH_SHOWN), 0, 1)
    steps = np.interp(len(floor), _BANDS, _STEEPEST_STEP) * (belief[:-1] + belief[1:]) / 2
    climb, height = np.concatenate([[0], np.cumsum(steps)]), np.log(floor)
    from_below = np.minimum.accumulate(height - climb) + climb
    from_above = np.minimum.accumulate((height + climb)[::-1])[::-1] - climb
    return np.exp(np.minimum(from_below, from_above))


def _flattened(floor: Array) -> Array:
    """A nearly white floor without the bumps that faint signal leaves in it; others unchanged."""
    bumps = np.log(floor / np.median(floor))
    is_white = _is_below(np.median(np.abs(bumps)), _WHITE_SPREAD)
    is_low = _LOW_BUMP**2 / np.maximum(bumps**2, _LOW_BUMP**2)
    return floor * np.exp(-is_white * is_low * bumps)


def _mean_from_quantile(cells: Array, share: float) -> Array:
    """The mean that noise would have in each row, given the row's quantile."""
    n = cells.shape[1]
    rank = int(share * n)
    expected = gammaincinv(_GAMMA_SHAPE, (rank + 0.7) / (n + 0.4)) / _GAMMA_SHAPE
    return np.sort(cells)[:, rank] / expected


def _without_notes(floor: Array) -> Array:
    around = median_filter(floor, _n_adjacent(len(floor)), mode="nearest")
    return np.minimum(floor, _NARROW_PEAK * around)


def _mean_around(values: Array) -> Array:
    return uniform_filter1d(values, _n_adjacent(values.shape[1]), mode="mirror")


def _n_adjacent(n_bands: int) -> int:
    return max(7, n_bands // 10) | 1


def _is_below(values: Array, limit: float) -> Array:
    """1 well below `limit`, 0 well above it, and a ramp within 10 % of it."""
    return np.clip(5.5 - values * (5 / limit), 0, 1)
