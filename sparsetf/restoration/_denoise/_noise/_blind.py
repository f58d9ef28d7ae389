"""The noise in a signal, found without a clean copy or a clip.

A steady signal and a steady noise can be the same samples, so only two things are taken for noise:
what is white, and a background under something else that comes and goes.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product, repeat
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import convolve1d, maximum_filter1d

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import Channel, Recording, n_times
from sparsetf.restoration._denoise._noise._colored import colored_noise
from sparsetf.restoration._denoise._noise._floor import MEDIAN_OF_NORMAL, Floor, find_floor, ramp
from sparsetf.restoration._denoise._noise._profile import NoiseProfile, root_mean_square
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
# In samples. Below the first there is no telling a color; pauses and changes of level count more
# and more between the other two.
_LEAST_FOR_COLOR, _ENOUGH_FOR_PAUSES = 1024, (10_000, 24_000)
# Pauses count for nothing at the first doubt and fully at the second. Colored noise that the user
# says is there may raise this many times as much.
_DOUBT, _ASSUMED_DOUBT = (1.02, 0.9), 1.5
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


class _Span(NamedTuple):
    """What was found in a span of one signal. Spectra are standard deviations by bin."""

    std: float  # of the samples
    levels: Array  # factors on the spectra
    times: Array  # of the levels, from the span's start
    white: Array
    is_plain: bool  # there is nothing to it but steady white noise
    # See Colored and Floor for the rest, which stays 0 if no color is looked for.
    steady: Array | float = 0.0
    paused: Array | float = 0.0
    bound: Array | float = 0.0
    belief: float = 0.0  # in the colored noise, given a foreground
    doubt: float = 0.0
    foreground: float = 0.0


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
    spans: list[dict[int, _Span]] = [{} for _ in channels]
    length = n_times(channels)
    for window_length, rows in _rows_by_window(channels, sparsest).items():
        n_spans = max(1, round(length / (_SPAN_WINDOWS * window_length)))
        span_length = length // n_spans
        places = list(product(rows, range(0, n_spans * span_length, span_length)))
        n_at_once = max(1, _BATCH_SAMPLES // span_length)
        for batch in (places[at : at + n_at_once] for at in range(0, len(places), n_at_once)):
            x = np.array([channels[row][start : start + span_length] for row, start in batch])
            for index, span in _measure(x, window_length, assume).items():
                row, start = batch[index]
                spans[row][start] = span
    # Spans with silence in them are measured out of turn.
    return [_joined(dict(sorted(found.items())), assume, sample_rate) for found in spans]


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
    return ~maximum_filter1d(is_silent, 3)[..., run_of_sample]


def _rows_by_window(channels: Recording, sparsest: Sequence[int]) -> dict[int, list[int]]:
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


def _measure(x: Array, window_length: int, assume: Assumption) -> dict[int, _Span]:
    """Each row that has two windows left without its silence. Equally long ones go together."""
    is_kept = sounding(x)
    lengths = is_kept.sum(axis=1)
    spans: dict[int, _Span] = {}
    for length in np.unique(lengths[lengths >= 2 * window_length]).tolist():
        rows = np.flatnonzero(lengths == length)
        if length == x.shape[1]:
            found = _measure_sounding(x[rows], window_length, assume)
        else:
            kept = np.nonzero(is_kept[rows])[1].reshape(len(rows), length)
            found = _measure_sounding(x[rows[:, None], kept], window_length, assume)
            found = [s._replace(times=at[s.times]) for s, at in zip(found, kept, strict=True)]
        spans.update(zip(rows.tolist(), found, strict=True))
    return spans


def _measure_sounding(x: Array, window_length: int, assume: Assumption) -> list[_Span]:
    """Rows without silence. They are measured in single precision, in units of their peaks."""
    length, unit = x.shape[1], np.abs(x).max(axis=1, keepdims=True).astype(float)
    x = x / np.where(unit, unit, 1).astype(x.dtype)
    x = (x - x.mean(axis=1, keepdims=True)).astype(np.float32)
    enough = float(ramp(length, *_ENOUGH_FOR_PAUSES))
    floor = find_floor(x, window_length, follow=enough)
    white = white_noise(floor, assume == "white")
    is_plain = (white[:, 0] == white[:, -1]) & (floor.levels == 1).all(axis=1)
    of_color = []
    if assume == "colored" or (assume == "auto" and length >= _LEAST_FOR_COLOR):
        steady, paused, doubt, foreground = colored_noise(floor)
        is_plain &= (paused <= 1.2 * white).all(axis=1)
        # A floor that holds most of the power is no background.
        share = _share_of_power(floor)
        belief = enough * ramp(share, 0.8, 0.65)
        if assume == "auto":  # and the more it holds, the more evidence it takes
            doubt += np.maximum(share - 0.5, 0)
        of_color = [*unit * np.sqrt([steady, paused, floor.bound]), belief, doubt, foreground]
    stds, levels = (unit[:, 0] * np.sqrt(floor.total)).tolist(), np.sqrt(floor.levels)
    n_cells = levels.shape[1]
    centers = (2 * np.arange(n_cells) + 1) * length // (2 * n_cells)
    white = unit * np.sqrt(white)
    return list(map(_Span, stds, levels, repeat(centers), white, is_plain.tolist(), *of_color))


def _share_of_power(floor: Floor) -> Array:
    """The floor's. It is raised in a span of under 40 cells, where a low one proves less."""
    return floor.spectrum.mean(axis=1) / floor.total * max(1, 40 / floor.levels.shape[1]) ** 0.5


def _joined(by_start: dict[int, _Span], assume: Assumption, rate: float | None) -> NoiseProfile:
    """One signal's noise, from its spans in the order of time."""
    starts, spans = list(by_start), list(by_start.values())
    if not spans:
        return NoiseProfile.steady(0.0)
    if len(spans) == 1 and spans[0].is_plain:  # as quickly as can be, for thousands of short rows
        white, std = spans[0].white[None, :1], spans[0].std or 1.0
        return NoiseProfile(white, caution=_caution((white.item() / std) ** 2, 0, assume))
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


def _decided(spans: list[_Span], assume: Assumption, rate: float | None) -> tuple[Array, Array]:
    """For each span, the spectrum that is taken for noise, and the one that may be noise.

    Whether the signal has a foreground is decided once for all spans, so long pauses count too.
    """
    white, steady, paused, bound = np.stack(
        [np.broadcast_arrays(span.white, span.steady, span.paused, span.bound) for span in spans], 1
    )
    foregrounds = np.array([span.foreground for span in spans])
    doubts = _pooled(np.array([span.doubt for span in spans]), foregrounds)[:, None]
    limit = _ASSUMED_DOUBT if assume == "colored" else 1
    # Where nothing comes and goes, a span only takes over what its neighbors' pauses show.
    is_paused = ramp(doubts / limit, *_DOUBT) * ramp(foregrounds.max(), 0.02, 0.1)
    believed = colored = np.maximum(steady, paused * is_paused)
    if assume == "auto":
        busiest = np.sort(foregrounds)[-round(len(spans) ** 0.5) :]
        belief = ramp(busiest.mean(), 0.1, 0.22) * np.array([[span.belief] for span in spans])
        believed = colored * belief**2 * may_be_sound(rate)
    # A span in which the noise happens not to show borrows it from its neighbors.
    lowest = np.array([[span.levels.min()] for span in spans])
    borrowed = np.minimum(bound, maximum_filter1d(believed * lowest, 3, axis=0) / lowest)
    spectra = np.max([white, believed, borrowed], axis=0)
    # Pauses say nothing where nothing comes and goes, and under music a steady part is no surprise.
    is_lively = foregrounds[:, None] > 0.25
    return spectra, np.maximum(np.where(is_lively, colored * (doubts < 1), steady), spectra)


def _knots(starts: list[int], spans: list[_Span]) -> tuple[Array, Array]:
    """All levels and their times. Each span's reach its ends, as the next has another spectrum."""
    ends = [*(np.diff(starts) - 1), spans[-1].times[-1] + 1]
    levels, times = [], []
    for start, span, end in zip(starts, spans, ends, strict=True):
        levels.append(np.r_[span.levels[0], span.levels, span.levels[-1]])
        times.append(start + np.r_[0, span.times, end])
    return np.concatenate(levels), np.concatenate(times, dtype=float)


def _pooled(doubts: Array, foregrounds: Array) -> Array:
    """Each span's doubt, with its neighbors': five seconds of a song may well pass for speech."""
    kernel, weights = 0.5 ** np.abs(np.arange(-8, 9)), foregrounds + 1e-3
    total, count = convolve1d([weights * np.minimum(doubts, 1.5), weights], kernel, mode="constant")
    return np.maximum(total / count, doubts - 0.15)


def _caution(removed: float, left: float, assume: Assumption) -> str:
    """Given the shares of the power that are taken for noise, and that may be noise besides."""
    if assume != "auto":
        return ""
    return _LEFT if left > 0.2 else _FLATTENED if removed > 0.7 else ""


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
