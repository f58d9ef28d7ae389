"""How the noise's level changes within a span.

A change of the noise moves all bands in which it shows by the same factor, and it lasts. What
moves only some bands, soon passes, or starts suddenly and dies away is signal. Within this module,
a level is the logarithm of a power.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d, grey_opening

from sparsetf._validation import Array
from sparsetf.restoration._denoise._noise._statistics import (
    LEAST_POWER,
    MEDIAN_OF_NORMAL,
    around,
    cell_shape,
    mean_from_quantile,
    ramp,
)

_N_BANDS = 32
# The ranks of the bands with the least signal. The very quietest may be a converter's filter.
_QUIETEST = range(3, 11)
# White stretches over 40 dB above the rest are sounds in silence.
_MOST_RISE = np.log(1e4)
# A level lasts for the first number of cells if the noise is white, and else for the second.
_WHITE_CELLS, _COLORED_CELLS = 5, 25
# A change by 4 dB from one cell to the next but one is a step.
_STEP = np.log(2.5)


def find_levels(cells: Array, may_be_colored: float) -> Array:
    """The factor on the power in each of the cells, which are by row, time and bin."""
    n_rows, n_cells, n_bins = cells.shape
    levels = np.zeros((n_rows, n_cells), cells.dtype)
    if n_cells <= _WHITE_CELLS:
        return np.exp(levels)
    width = n_bins // _N_BANDS
    bands = cells[..., : _N_BANDS * width].reshape(n_rows, n_cells, _N_BANDS, width).mean(axis=3)
    logs, shape = np.log(bands), float(cell_shape(width))
    quietest = np.argsort(logs.mean(axis=1, keepdims=True))[..., _QUIETEST]
    level = np.take_along_axis(logs, quietest, axis=2).mean(axis=2)
    has_tail = np.zeros((n_rows, 1), bool)
    for row in np.flatnonzero(level.std(axis=1) > 0.2).tolist():
        levels[row], has_tail[row] = _of_white(level[row], logs[row], shape)
    if may_be_colored:  # a long tail would pass for a slow change
        colored = may_be_colored * _of_any_color(bands, shape) * ~has_tail
        np.maximum(levels, colored, out=levels)
    return np.exp(levels)


def knots(x: Array, levels: Array) -> tuple[Array, Array]:
    """Two factors and their times for each cell: at its center, or on either side of a step."""
    n_rows, n_cells = levels.shape
    centers = (2 * np.arange(n_cells) + 1) * x.shape[1] // (2 * n_cells)
    times, values = np.tile(centers[:, None] + [0, 1], (n_rows, 1, 1)), np.dstack([levels] * 2)
    is_step = _is_step(np.log(levels))
    is_step &= convolve1d(is_step.astype(int), np.ones(5), mode="constant") == 1  # not a dip's side
    for row, cell in np.argwhere(is_step).tolist():
        start, stop = centers[cell - 1] + 2, centers[cell + 1] - 1
        before, after = values[row, cell] = levels[row, [cell - 1, cell + 1]]
        # The likeliest place for the variance of the finest detail to change by this factor.
        power = np.diff(x[row, start - 2 : stop] / np.abs(x[row]).max().astype(float), 2) ** 2
        unit = np.median(power[: len(power) // 4]) / MEDIAN_OF_NORMAL**2 / before + LEAST_POWER
        evidence = np.cumsum(power / unit * (1 / after - 1 / before) + np.log(after / before))
        times[row, cell] = start + evidence.argmax() + np.array([-1, 0])
    return values.reshape(n_rows, -1), times.reshape(n_rows, -1)


def _common_level(bands: Array, shape: Array | float) -> tuple[Array, Array]:
    """The level of the lower bands in each cell, and whether half of all bands agree on it."""
    low, level, middle = (
        np.log(mean_from_quantile(bands, share, 2, shape)[..., 0]) for share in (0.15, 0.3, 0.5)
    )
    return level, ramp(middle - low, 0.5, 0.25)


def _is_step(level: Array) -> Array:
    """The cells within which the level jumps, by more than it slopes on either side."""
    changes = np.pad(level[..., 2:] - level[..., :-2], [(0, 0)] * (level.ndim - 1) + [(3, 3)])
    far_left, left, here, right, far_right = np.moveaxis(sliding_window_view(changes, 5, -1), -1, 0)
    sign, size = np.sign(here), np.abs(here)
    slope = np.maximum(np.maximum(sign * far_left, sign * far_right), 0)
    return (size > np.maximum(sign * left, slope + _STEP)) & (size >= sign * right)


def _of_white(level: Array, logs: Array, shape: float) -> tuple[Array, bool]:
    """One row's level above its least, from the stretches between steps that hold white noise.

    Also whether a white sound dies away in it. `logs` are by cell and band.
    """
    n_cells, cells = len(level), np.arange(len(level))
    shortest = int(np.clip(n_cells // 4 | 1, 3, _WHITE_CELLS))
    # Peaks are cut down to what chance adds to the level that lasts.
    held = np.minimum(level, grey_opening(level, shortest, mode="nearest") + _STEP / 2)
    steps, is_noise = np.flatnonzero(_is_step(level)), np.zeros(n_cells, bool)
    has_tail, chance = False, 1 / (len(_QUIETEST) * shape)  # the variance of the level in noise
    for before, after in pairwise([-1, *steps.tolist(), n_cells]):
        stretch = slice(before + 1, after)
        if len(own := level[stretch]) < (1 if before < 0 or after == n_cells else shortest - 1):
            continue
        # A long span may have been cut from its signal just after an onset.
        onset = own[0] - level[before - 1] if before >= 0 else np.inf if n_cells > 50 else 0
        dies_away = _STEP < own[0] - own[-2:].min() < 2 * onset
        if _is_white(logs[stretch], shape):
            is_noise[stretch] = not dies_away and own.min() < held.min() + _MOST_RISE
            is_long = before >= 0 and len(own) >= _COLORED_CELLS
            has_tail |= dies_away and is_long and held[before + 1] > level[before - 1] + _STEP
        # What wavers no more than by chance is steady, and then known far better.
        mean, smooth = held[stretch].mean(), around(held[stretch], 3)
        held[stretch] = mean + (smooth - mean) * (1 - chance / max(smooth.var(), chance))
    # Any other cell has the level of the quieter of the nearest such stretches, or less.
    left = np.maximum.accumulate(np.where(is_noise, cells, -1))
    right = np.minimum.accumulate(np.where(is_noise, cells, n_cells)[::-1])[::-1]
    sides = np.append(held, held.min())[[left, right]]
    limit = sides.min(axis=0)
    steps = steps[is_noise[steps - 1] | is_noise[steps + 1]]
    limit[steps] = sides.max(axis=0)[steps]  # such a cell lies partly on either side
    return _if_marked(np.minimum(held, limit) - held.min()), has_tail


def _is_white(logs: Array, shape: float) -> bool:
    """Whether half of the bands agree over these cells; by chance, to 1.3 standard errors."""
    ranked = np.sort(logs.mean(axis=0))
    return bool(ranked[16] - ranked[3] < max(0.4, 0.05 + 1.6 / np.sqrt(shape * len(logs))))


def _if_marked(rise: Array) -> Array:
    """Steady noise makes the level waver too, so only what exceeds 1 dB is kept."""
    return rise * ramp(rise.std(axis=-1, keepdims=True), 0.2, 0.4)


def _of_any_color(bands: Array, shape: Array | float) -> Array:
    """From the bands over their own floors: a slow change, and the opening of a noise gate."""
    ratios = bands / mean_from_quantile(bands, 0.1, 1, shape)
    level, agrees = _common_level(ratios, shape)
    has_signal = ratios.max(axis=2) > 4 * np.exp(level)
    lasting = around(grey_opening(level, (1, _COLORED_CELLS)), 9)
    seen = around(agrees * ramp(level - lasting, 0.7, 0.3), _COLORED_CELLS)
    least = lasting.min(axis=1, keepdims=True)
    slow = _if_marked((lasting - least) * ramp(seen, 0.1, 0.25))

    # A gate's open level comes back exactly, for much of the time, and has signal on top of it.
    level -= least
    alike = ramp(np.abs(level[:, :, None] - level[:, None]), 0.3, 0.15) * agrees[:, None]
    held = np.max(level * ramp(alike.mean(axis=2), 0.2, 0.3), axis=1, keepdims=True)
    opened = np.minimum(level, held) - slow
    opened *= ramp(opened, 0.5, 0.8)
    on_top = np.sum(opened * has_signal, axis=1) / (opened.sum(axis=1) + LEAST_POWER)
    return slow + opened * ramp(on_top, 0.1, 0.3)[:, None]
