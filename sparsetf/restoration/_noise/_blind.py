"""The noise in a signal, found without a clean copy or a clip."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary, GaborTransform
from sparsetf.restoration._blocks import Samples, chunks
from sparsetf.restoration._noise._floor import CELL_BINS, CELL_FRAMES, find_floor
from sparsetf.restoration._noise._profile import NoiseProfile, has_frequency_rows
from sparsetf.restoration._resolution import excerpt, sparsest_window

_SHORTEST_WINDOW, _SPEECH_WINDOW, _LONGEST_WINDOW = 16, 512, 4096
_CHUNK_LENGTH = 2**18
# One spectrum serves about this many cells in time: four seconds of speech.
_SEGMENT_CELLS, _CONTEXT_CELLS = 64, 16
# Keeps logarithms finite; relative to the signal's peak.
_LEAST_POWER = 1e-30
_SILENT_RUN = 256
_MEDIAN_OF_REAL, _MEDIAN_OF_COMPLEX = 0.67449, 0.83255


def estimate_noise(
    x: Samples, dictionary: Dictionary | None, sparsest: int | None = None
) -> NoiseProfile:
    """The noise in `x`, as far as `dictionary` can use it; None stands for a Gabor frame.

    All time-frequency dictionaries get the same answer, so that their scores compare. `sparsest`
    is ``sparsest_window(x)``, if that is known already.
    """
    if dictionary is not None and not has_frequency_rows(dictionary):
        return NoiseProfile.steady(_white_noise(x, dictionary))
    window_length = _window_length(sparsest or sparsest_window(x), len(x))
    peak = max(max(chunk.max(), -chunk.min()) for chunk in chunks(x))
    found = list(_floors(_cells(x, peak, window_length)))
    if not found:
        return NoiseProfile.steady(0.0)
    floors, levels, times = zip(*found, strict=True)
    # Levels are held out to a segment's ends, since the next one's go with another spectrum.
    half = CELL_FRAMES * window_length / 4
    knots = [np.concatenate([[part[0] - half], part, [part[-1] + half - 1]]) for part in times]
    return NoiseProfile(
        float(peak) * np.sqrt(floors),
        np.array([part[0] for part in knots]),
        np.sqrt(np.concatenate([np.pad(part, 1, "edge") for part in levels])),
        np.concatenate(knots),
    )


def sounding_frames(x: Array, hop: int) -> Array:
    """The frames of two hops that lie within `x` and away from digital silence, by first hop."""
    run = min(hop, _SILENT_RUN)
    # Silence may reach into the run on either side of one that it fills.
    runs = maximum_filter1d(_is_constant(x[: len(x) // hop * hop], run), 3)
    near_silence = runs.reshape(-1, hop // run).any(axis=1)
    return np.flatnonzero(~(near_silence[:-1] | near_silence[1:]))


def frame_powers(x: Array, hop: int) -> Array:
    """The power in each frame of two hops and each bin; white noise has its variance in all."""
    centered = x - x.mean()  # an offset is not noise, and would leak into the lowest bins
    power = np.square(np.abs(GaborTransform(2 * hop, hop)._analyze(centered).T[1:]))
    power[:, ::hop] *= 2  # DC and Nyquist stand for one frequency, the other bins for two
    return power


def _is_constant(x: Array, run: int) -> Array:
    """Whether each whole run of this many samples is."""
    runs = x[: len(x) // run * run].reshape(-1, run)
    return (runs == runs[:, :1]).all(axis=1)


def _window_length(sparsest: int, n_times: int) -> int:
    """Short enough to see into a signal's pauses, and long enough to see between its partials."""
    length = min(max(sparsest // 4, min(sparsest, _SPEECH_WINDOW)), _LONGEST_WINDOW)
    while length > _SHORTEST_WINDOW and n_times < 16 * length:
        length //= 2
    return length


def _white_noise(x: Samples, dictionary: Dictionary) -> float:
    if dictionary._time_grid() is None:
        samples = x[0 : len(x)]
    else:
        samples = excerpt(x)
        silent = np.repeat(_is_constant(samples, _SILENT_RUN), _SILENT_RUN)
        samples = np.delete(samples, np.flatnonzero(silent))
    if not samples.any():
        return 0.0
    size = np.median(np.abs(dictionary._noise_coefficients(dictionary._analyze(samples))))
    median = _MEDIAN_OF_COMPLEX if dictionary._is_complex else _MEDIAN_OF_REAL
    return float(size) / median / np.sqrt(dictionary._atom_energy())


def _cells(x: Samples, peak: float, window_length: int) -> Iterator[tuple[Array, Array]]:
    """Cells of power relative to `peak` and their times, a chunk at a time, silence left out."""
    hop = window_length // 2
    for start in range(0, len(x) - window_length, _CHUNK_LENGTH):
        samples = x[start : min(start + _CHUNK_LENGTH + hop, len(x))]
        frames = sounding_frames(samples, hop)
        frames = frames[: len(frames) // CELL_FRAMES * CELL_FRAMES].reshape(-1, CELL_FRAMES)
        if not len(frames):
            continue
        power = frame_powers((samples / peak).astype(np.float32), hop)[frames].sum(axis=1)[:, :-1]
        cells = sum(power[:, i::CELL_BINS] for i in range(CELL_BINS)) / (CELL_BINS * CELL_FRAMES)
        yield np.maximum(cells, _LEAST_POWER, dtype=float), start + (frames.mean(axis=1) + 1) * hop


def _floors(parts: Iterator[tuple[Array, Array]]) -> Iterator[tuple[Array, Array, Array]]:
    """Each segment's floor, and its cells' levels and times. Neighboring cells lend context."""
    cells = times = np.empty(0)
    first = 0
    for more_cells, more_times in parts:
        cells = np.concatenate([cells, more_cells]) if len(cells) else more_cells
        times = np.concatenate([times, more_times])
        while len(cells) - first > 1.5 * _SEGMENT_CELLS:
            last = first + _SEGMENT_CELLS
            floor, level = find_floor(cells[: last + _CONTEXT_CELLS])
            yield floor, level[first:last], times[first:last]
            cells, times = cells[last - _CONTEXT_CELLS :], times[last - _CONTEXT_CELLS :]
            first = _CONTEXT_CELLS
    if len(cells):
        floor, level = find_floor(cells)
        yield floor, level[first:], times[first:]
