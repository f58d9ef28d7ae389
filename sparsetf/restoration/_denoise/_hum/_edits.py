"""Where a recording was edited, as far as its hum shows.

At a cut the hum's lines go on as strong as before, but their phases jump. Where the recording was
muted, it is quieter than the hum alone would be.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sparsetf._validation import Array
from sparsetf.restoration._core import Channel
from sparsetf.restoration._denoise._hum._lines import (
    FRAMES_PER_VALUE,
    TOLERANCE,
    Comb,
    levelled,
    local_power,
)

_N_HARMONICS = 8
# The frames on either side of a cut whose phases are compared, and those that are read in one go.
_SIDE, _CHUNK = 10, 200
# What the frequency may differ by from a chunk's mean, as a share of itself.
_DRIFTS = np.linspace(-0.003, 0.003, 31)
# The log likelihood ratio of a cut. No line is taken to be steadier than the second of these.
_EVIDENT, _LEAST_WAVER = 20, 0.005
# A period is muted if it has less than this share of the hum's power.
_MUTED = 0.04


def find_cuts(x: Channel, nominal: float, rate: float) -> list[int]:
    """The samples at which the phase of hum near `nominal` jumps."""
    comb = Comb.of(nominal, _N_HARMONICS, rate, np.inf)
    margin, step = 2 * _SIDE * comb.hop, _CHUNK * comb.hop
    cuts = [0]
    for start in range(0, len(x) - 3 * margin, step):
        samples = x[start : start + step + 3 * margin].astype(float)
        for cut in _cuts(samples / (np.abs(samples).max() or 1), comb):
            if start + cut > cuts[-1] + margin // 2:  # chunks overlap
                cuts.append(start + cut)
    return cuts[1:]


def is_muted(x: Array, hum: Array, period: float) -> Array:
    """Which samples of `x` lie in a stretch that is too quiet to hold the `hum`."""
    width = max(int(period), 8) | 1
    both = np.array([x - x.mean(dtype=float), hum]) / (np.abs(hum).max() or 1)
    own, of_hum = uniform_filter1d(both**2, width) - uniform_filter1d(both, width) ** 2
    return maximum_filter1d(own < _MUTED * of_hum, width)


def _cuts(x: Array, comb: Comb) -> list[int]:
    bands = comb.analyze(x)
    phases, frames = levelled(bands), np.arange(bands.shape[1])
    per_frame = 2 * np.pi * comb.frequency * comb.hop * comb.harmonics
    if (detuning := _detuning(phases, per_frame)) is None:
        return []
    turns = np.exp(1j * (detuning + _DRIFTS)[:, None, None] * np.outer(per_frame, frames))
    sums = np.pad(np.cumsum(phases * turns.conj(), axis=2), [(0, 0), (0, 0), (1, 0)])
    means = (sums[..., _SIDE:] - sums[..., :-_SIDE]) / _SIDE
    before, after = means[..., : -_SIDE - 1], means[..., _SIDE + 1 :]  # a frame lies between them
    # Where a note beats with the hum, the phase jumps too, but there the level dips.
    sizes = np.sort(sliding_window_view(np.log(local_power(bands)), 2 * _SIDE + 1, axis=1))
    waver = _LEAST_WAVER + np.square(sizes[..., _SIDE] - sizes[..., 0]) / 4
    apart, together = (
        -2 * _SIDE / FRAMES_PER_VALUE * np.log((1 - size**2 / 4).clip(0) + waver).sum(axis=1)
        for size in (np.abs(before) + np.abs(after), np.abs(before + after))
    )
    evidence = apart.max(axis=0) - together.max(axis=0)
    is_cut = (evidence > _EVIDENT) & (evidence == maximum_filter1d(evidence, 2 * _SIDE + 1))
    places = np.flatnonzero(is_cut).tolist()
    return [_sample(x, comb, bands, turns[apart[:, at].argmax()], at + _SIDE) for at in places]


def _detuning(phases: Array, per_frame: Array) -> float | None:
    """The share by which lines are off their nominal frequency, unless none lasts for long."""
    blocks = phases[:, : phases.shape[1] // _SIDE * _SIDE].reshape(len(phases), -1, _SIDE)
    power = np.mean(np.abs(np.fft.fft(blocks, 256) / _SIDE) ** 2, axis=1)
    detunings = np.linspace(-TOLERANCE, TOLERANCE, 41)
    bins = np.rint(np.outer(per_frame, detunings) * 256 / (2 * np.pi)).astype(int) % 256
    lines = np.take_along_axis(power, bins, axis=1)
    return float(detunings[np.sum(lines**2, axis=0).argmax()]) if lines.max() > 0.5 else None


def _sample(x: Array, comb: Comb, bands: Array, turns: Array, frame: int) -> int:
    """Near `frame`, where the hum after it starts to fit better than the hum before it."""
    near = np.arange(frame - _SIDE // 2, frame + _SIDE // 2 + 1)
    start = (near[0] + 1) * comb.hop
    samples = x[start : start + (len(near) - 1) * comb.hop]
    errors = []
    for side in (slice(frame - _SIDE, frame - 1), slice(frame + 2, frame + _SIDE + 1)):
        steady = bands[:, side] / turns[:, side]
        amplitudes = np.median(steady.real, axis=1) + 1j * np.median(steady.imag, axis=1)
        hum = comb.synthesize(amplitudes[:, None] * turns[:, near], near + 1)
        errors.append(np.square(samples - samples.mean() - hum))
    return int(start + np.cumsum(errors[0] - errors[1]).argmin() + 1)
