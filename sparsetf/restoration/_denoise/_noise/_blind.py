"""The noise in a signal, found without a clean copy or a clip.

A steady signal and a steady noise can be the same samples, so only two things are taken for noise:
what is white, and a background under something else that comes and goes.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import convolve1d, maximum_filter1d

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import Channel, Recording, n_times
from sparsetf.restoration._denoise._noise._colored import colored_noise
from sparsetf.restoration._denoise._noise._floor import Floor, find_floor, long_enough
from sparsetf.restoration._denoise._noise._levels import knots
from sparsetf.restoration._denoise._noise._profile import NoiseProfile, root_mean_square
from sparsetf.restoration._denoise._noise._statistics import MEDIAN_OF_NORMAL, ramp
from sparsetf.restoration._denoise._noise._white import white_noise
from sparsetf.restoration._measure import baseline, excerpt, sparsest_window

Assumption: TypeAlias = Literal["auto", "white", "colored"]

_SHORTEST_WINDOW, _SPEECH_WINDOW, _LONGEST_WINDOW = 4, 512, 4096
# One spectrum serves about this many windows: five seconds of speech.
_SPAN_WINDOWS = 160
# Measured in one go, which bounds the memory.
_BATCH_SAMPLES = 2**19
# This many equal samples are digital silence.
_SILENT_RUN = 32
# A part between steps of the level is measured again if its length is within these.
_SHORTEST_PART, _LONGEST_PART = 1024, 2**18
# In fewer samples there is no telling a color.
_LEAST_FOR_COLOR = 1024
# The log odds of pauses: no span's count for less than the first among its neighbors', and the
# user's word that there is colored noise adds the second.
_LEAST_ODDS, _ASSUMED_ODDS = -5, 5
_MEDIAN_OF_COMPLEX = 0.83255  # √ln 2, the median size of complex noise of variance 1

_LEFT = (
    "Much of a signal is steady and noise-like but not white, and was kept since it may be the "
    "signal itself. If it is noise, pass noise='colored' (--noise colored), a clip of the noise "
    "alone, or hum= for mains hum."
)
_FLATTENED = (
    "Most of a signal is like white noise, and was taken for noise. If the signal is broadband "
    "itself, as vibration is, pass a clip of the noise alone or its standard deviation as noise=; "
    "if not, pass noise='white' (--noise white)."
)


class _Spans(NamedTuple):
    """What was found in some spans, or in one. Spectra are standard deviations by bin."""

    std: Array  # of the samples
    levels: Array  # factors on the spectra
    times: Array  # of the levels, from the span's start
    white: Array
    # See Colored and Floor for the rest, which is 0 if no color is looked for.
    steady: Array
    paused: Array
    bound: Array
    log_odds: Array
    foreground: Array
    is_minor: Array  # how far the floor is a minor part of enough samples, as a background is

    def are_plain(self) -> Array:
        """Whether there is nothing to them but steady white noise."""
        is_white = (self.white[:, 0] == self.white[:, -1]) & (self.paused <= 1.1 * self.white).all(
            1
        )
        return is_white & (self.levels == 1).all(axis=1)


def estimate_noise(
    channels: Recording,
    dictionary: Dictionary | None = None,
    sparsest: Sequence[int] = (),
    *,
    assume: Assumption = "auto",
    sample_rate: float | None = None,
) -> list[NoiseProfile]:
    """Each channel's own noise, as far as `dictionary` can use it; None stands for a Gabor frame.

    All time-frequency dictionaries get the same answer, so that their scores compare. `sparsest`
    is each channel's sparsest window, if that is known already.
    """
    if dictionary is not None and not dictionary.has_frequency_axis:
        stds = [_median_size(x, dictionary) for x in channels]
        if assume == "auto":  # a signal that is dense in the dictionary would pass for noise
            whites = estimate_noise(channels, assume="white")
            stds = [min(std, 1.5 * white.std()) for std, white in zip(stds, whites, strict=True)]
        return list(map(NoiseProfile.steady, stds))
    profiles = [NoiseProfile.steady(0.0)] * len(channels)
    spans: dict[int, dict[int, _Spans]] = defaultdict(dict)
    length = n_times(channels)
    for window_length, rows in rows_by_window(channels, sparsest).items():
        n_spans = max(1, round(length / (_SPAN_WINDOWS * window_length)))
        span_length = length // n_spans
        places = list(product(rows, range(0, n_spans * span_length, span_length)))
        n_at_once = max(1, _BATCH_SAMPLES // span_length)
        for batch in (places[at : at + n_at_once] for at in range(0, len(places), n_at_once)):
            x = np.array([channels[row][start : start + span_length] for row, start in batch])
            for indices, found in _measure(x, window_length, assume):
                # Thousands of short rows are mostly plain, and need no more than a number each.
                are_plain = (found.are_plain() & (n_spans == 1)).tolist()
                removed = np.square(found.white[:, 0] / np.where(found.std, found.std, 1)).tolist()
                for at, (row, start) in enumerate(batch[index] for index in indices):
                    if are_plain[at]:
                        caution = _caution(removed[at], 0, assume)
                        profiles[row] = NoiseProfile(found.white[at, None, :1], caution=caution)
                    else:
                        spans[row][start] = _Spans(*(values[at] for values in found))
    for row, by_start in spans.items():  # spans with silence in them were measured out of turn
        profile = _joined(dict(sorted(by_start.items())), assume, sample_rate)
        profiles[row] = _part_by_part(channels[row], profile) if assume != "colored" else profile
    return profiles


def _part_by_part(x: Channel, noise: NoiseProfile) -> NoiseProfile:
    """Between the steps of nearly white noise, each part shows its level better by itself."""
    bounds, spectra = [0, *noise.steps(), len(x)], noise.spectra
    is_white = spectra.max() < 1.5 * np.median(spectra)
    are_fit = all(_SHORTEST_PART <= length <= _LONGEST_PART for length in np.diff(bounds))
    if len(bounds) == 2 or not (is_white and are_fit):
        return noise
    levels, times = [], []
    for start, stop in pairwise(bounds):
        (part,) = estimate_noise([x[start:stop]])
        at = np.linspace(0, stop - start - 1, 2 * len(part.times))
        levels.append(part.envelope(at))
        times.append(start + at)
    if not (loudest := max(map(np.max, levels))):
        return noise
    shares, steady = (np.concatenate(levels) / loudest).clip(1e-6), NoiseProfile.steady(loudest)
    return steady._replace(levels=shares, times=np.concatenate(times), caution=noise.caution)


def may_be_sound(sample_rate: float | None) -> bool:
    """Below 4 kHz, a background under bursts is likely signal too, as in an EEG."""
    return sample_rate is None or sample_rate >= 4000


def sounding(x: Array) -> Array:
    """Which samples lie away from digital silence, which tells nothing of the noise."""
    n_runs = x.shape[-1] // _SILENT_RUN
    runs = x[..., : n_runs * _SILENT_RUN].reshape(*x.shape[:-1], n_runs, _SILENT_RUN)
    is_silent = runs[..., 0] == runs[..., -1]  # which rules out nearly all at a glance
    is_silent[is_silent] = np.ptp(runs[is_silent], axis=-1) == 0
    if not is_silent.any():
        return np.ones(x.shape, bool)
    # Silence may reach into the run on either side of one that it fills.
    run_of_sample = np.minimum(np.arange(x.shape[-1]) // _SILENT_RUN, n_runs - 1)
    is_kept = ~maximum_filter1d(is_silent, 3)[..., run_of_sample]
    # Where equal samples are common anyway, a run of them is only a converter's coarse step.
    n_equal = np.sum((np.diff(x) == 0) & is_kept[..., 1:], axis=-1, keepdims=True)
    return is_kept | (n_equal > is_kept.sum(axis=-1, keepdims=True) / 3)


def rows_by_window(channels: Recording, sparsest: Sequence[int]) -> dict[int, list[int]]:
    """Windows that see into a signal's pauses, and leave it about as many frames as bins."""
    length = n_times(channels)
    longest = int(min(3 * length**0.5, length / 2.5, _LONGEST_WINDOW))
    if longest <= _SPEECH_WINDOW:
        window_length = 2 * next_fast_len(max(longest, _SHORTEST_WINDOW) // 2, real=True)
        return {window_length: list(range(len(channels)))}
    rows = defaultdict(list)
    for row, best in enumerate(sparsest or [int(sparsest_window(excerpt([x]))) for x in channels]):
        half = min(max(best // 2, _SPEECH_WINDOW), longest) // 2
        rows[2 * next_fast_len(half, real=True)].append(row)
    return rows


def _measure(
    x: Array, window_length: int, assume: Assumption
) -> Iterator[tuple[list[int], _Spans]]:
    """The rows that have two windows left without their silence. Equally long ones go together."""
    is_kept = sounding(x)
    lengths = is_kept.sum(axis=1)
    for length in np.unique(lengths[lengths >= 2 * window_length]).tolist():
        rows = np.flatnonzero(lengths == length)
        if length == x.shape[1]:
            yield rows.tolist(), _measure_sounding(x[rows], window_length, assume)
        else:
            kept = np.nonzero(is_kept[rows])[1].reshape(len(rows), length)
            found = _measure_sounding(x[rows[:, None], kept], window_length, assume)
            yield rows.tolist(), found._replace(times=np.take_along_axis(kept, found.times, 1))


def normalized_floor(x: Array, window_length: int, needs_tones: bool) -> tuple[Floor, Array]:
    """The floor of rows without silence, in units of their peaks, and those as a column."""
    unit = np.abs(x).max(axis=1, keepdims=True).astype(float)
    x = x / np.where(unit, unit, 1).astype(x.dtype)
    x = (x - x.mean(axis=1, keepdims=True)).astype(np.float32)
    return find_floor(x, window_length, needs_tones), unit


def _measure_sounding(x: Array, window_length: int, assume: Assumption) -> _Spans:
    length = x.shape[1]
    is_color_sought = assume == "colored" or (assume == "auto" and length >= _LEAST_FOR_COLOR)
    floor, unit = normalized_floor(x, window_length, is_color_sought)
    white = unit * np.sqrt(white_noise(floor, assume == "white"))
    of_color = [*np.zeros((3, *white.shape)), *np.zeros((3, len(x)))]
    if is_color_sought:
        steady, paused, log_odds, foreground = colored_noise(floor)
        # A floor that holds most of the power is no background.
        is_minor = long_enough(length) * ramp(floor.share, 0.8, 0.65)
        of_color = [*unit * np.sqrt([steady, paused, floor.bound]), log_odds, foreground, is_minor]
    levels, times = knots(x, floor.levels)
    return _Spans(unit[:, 0] * np.sqrt(floor.total), np.sqrt(levels), times, white, *of_color)


def _joined(by_start: dict[int, _Spans], assume: Assumption, rate: float | None) -> NoiseProfile:
    """One signal's noise, from its spans in the order of time."""
    starts, spans = list(by_start), list(by_start.values())
    spectra, possible = _decided(spans, assume, rate)
    total = root_mean_square(np.array([span.std for span in spans])) or 1.0
    removed, at_most = np.mean(np.square(np.array([spectra, possible]) / total), axis=(1, 2))
    caution = _caution(removed, at_most - removed, assume)

    levels, times = _knots(starts, spans)
    # Noise that is white and steady to within half a decibel is said to be, which is quicker.
    if levels.std() + (spectra / (spectra.mean() or 1)).std() < 0.06:
        return NoiseProfile(np.mean([span.white for span in spans], keepdims=True), caution=caution)
    between_bins = np.hypot(spectra[:, 1:], spectra[:, :-1]) / np.sqrt(2)
    return NoiseProfile(between_bins, np.array(starts, float), levels.astype(float), times, caution)


def _decided(spans: list[_Spans], assume: Assumption, rate: float | None) -> tuple[Array, Array]:
    """For each span, the spectrum that is taken for noise, and the one that may be noise.

    Whether the signal has a foreground is decided once for all spans, so long pauses count too.
    """
    white, steady, paused, bound = np.stack(
        [(s.white, s.steady, s.paused, s.bound) for s in spans], 1
    )
    log_odds, foregrounds, is_minor = np.transpose([span[-3:] for span in spans])
    log_odds = _pooled(log_odds, foregrounds) + _ASSUMED_ODDS * (assume == "colored")
    noise = colored = np.maximum(steady, paused * ramp(log_odds, 0, 0.5)[:, None])
    if assume == "auto":
        busiest = np.sort(foregrounds)[-round(len(spans) ** 0.5) :].mean()
        is_background = ramp(busiest, 0.1, 0.22) * is_minor * may_be_sound(rate)
        noise = colored * is_background[:, None] ** 2
    # A span in which the noise happens not to show borrows it from its neighbors.
    lowest = np.array([[span.levels.min()] for span in spans])
    borrowed = np.minimum(bound, maximum_filter1d(noise * lowest, 3, axis=0) / lowest)
    spectra = np.max([white, noise, borrowed], axis=0)
    # Pauses say nothing where nothing comes and goes, and under music a steady part is no surprise.
    possible = np.where(foregrounds[:, None] > 0.25, colored * (log_odds[:, None] > 0), steady)
    return spectra, np.maximum(possible, spectra)


def _knots(starts: list[int], spans: list[_Spans]) -> tuple[Array, Array]:
    """All levels and their times. Each span's reach its ends, as the next has another spectrum."""
    ends = [*(np.diff(starts) - 1), spans[-1].times[-1] + 1]
    levels, times = [], []
    for start, span, end in zip(starts, spans, ends, strict=True):
        levels.append(np.r_[span.levels[0], span.levels, span.levels[-1]])
        times.append(start + np.r_[0, span.times, end])
    return np.concatenate(levels), np.concatenate(times, dtype=float)


def _pooled(log_odds: Array, foregrounds: Array) -> Array:
    """Each span's, with its neighbors': five seconds of a song may well pass for speech."""
    kernel, weights = 0.5 ** np.abs(np.arange(-8, 9)), foregrounds + 1e-3
    evidence = weights * np.maximum(log_odds, _LEAST_ODDS)
    total, count = convolve1d([evidence, weights], kernel, mode="constant")
    return total / count


def _caution(removed: float, left: float, assume: Assumption) -> str:
    """Given the shares of the power that are taken for noise, and that may be noise besides."""
    if assume != "auto":
        return ""
    # What stands on much hiss is likelier the signal, as a heartbeat is.
    return _LEFT if left > 0.2 + 2 * removed else _FLATTENED if removed > 0.7 else ""


def _median_size(x: Channel, dictionary: Dictionary) -> float:
    """White noise, from the coefficients that `dictionary` expects to hold little else."""
    if dictionary.time_grid is None:
        samples = x[0 : len(x)]
    else:
        samples = excerpt([x])[0]
        samples = samples[sounding(samples)]
    if not samples.any():
        return 0.0
    samples = samples - baseline(samples)
    size = np.median(np.abs(dictionary.noise_coefficients(dictionary.analyze_signal(samples))))
    median = _MEDIAN_OF_COMPLEX if dictionary.is_complex else MEDIAN_OF_NORMAL
    return float(size) / median / np.sqrt(dictionary.atom_energy)
