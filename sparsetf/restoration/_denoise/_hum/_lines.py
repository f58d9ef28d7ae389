"""Whether a span has lines at the multiples of a frequency.

Each harmonic's band is brought down to zero and scaled to unit power from moment to moment. What
then adds up over the span has kept its phase throughout, and no loud moment can stand in for that.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from sparsetf._validation import Array

# Grids keep within 1 % of their frequency, and the nearest notes are 2 % from 50 Hz and 60 Hz.
TOLERANCE = 0.01
_N_SEARCHED = 16
# The lines of a signal that is slower still are near enough for `find_lines` to see them.
_MOST_DIVISOR = 12
# The mean of a levelled band, which is 1 for a pure line and near 0 for noise.
_STEADY_PHASE = 0.8
_FRAME_SECONDS, _LOCAL_FRAMES = 0.04, 7
# Frames overlap, so this many count as one independent value.
FRAMES_PER_VALUE = 1.5
# In noise, the tallest peak on one side of a line is about this many times the mean power.
_TALLEST_BY_CHANCE = 4
# The least share of the power that reaches a band from outside it.
_LEAKAGE = 1e-5


class Comb(NamedTuple):
    """Harmonics of a frequency in cycles per sample, seen in triangular frames `hop` apart."""

    frequency: float
    harmonics: Array
    hop: int

    @classmethod
    def of(cls, hertz: float, n_harmonics: int, rate: float, length: float) -> "Comb":
        """Frames are whole periods apart, which hides the harmonics from each other."""
        n_periods = max(1, round(hertz * min(_FRAME_SECONDS, length / rate / 100)))
        highest = min(n_harmonics, int(rate / 2 / hertz / (1 + TOLERANCE)))
        return cls(hertz / rate, np.arange(1, max(highest, 1) + 1), round(n_periods * rate / hertz))

    def is_at_nyquist(self, harmonic: int) -> bool:
        """Whether it is so near half the sample rate that :meth:`of` leaves it out."""
        return abs(2 * harmonic * self.frequency - 1) <= TOLERANCE

    def analyze(self, x: Array) -> Array:
        """Each harmonic's complex amplitude in the frames around samples hop, 2 hop and so on."""
        n_rows = len(x) // self.hop
        # Differences, or an offset and slow waves would leak into the bands.
        rows = np.diff(x, prepend=x[0])[: n_rows * self.hop].reshape(n_rows, self.hop)
        rising, falling = (
            (rows @ half.view(float)).view(complex) * self._turns(np.arange(n_rows))
            for half in self._halves()
        )
        response = 1 - np.exp(2j * np.pi * self.frequency * self.harmonics)
        return (2 / self.hop * (rising[:-1] + falling[1:]) / response).conj().T

    def mirror(self, amplitudes: Array) -> Array:
        """What :meth:`analyze` adds to these amplitudes: each line's image beyond half the rate."""
        cycles = self.frequency * self.harmonics[:, None]
        response = (np.sinc(2 * cycles * self.hop) / np.sinc(2 * cycles)) ** 2  # of a frame
        turns = self._turns(1 + np.arange(amplitudes.shape[1])).T
        return -response * np.exp(2j * np.pi * cycles) * (amplitudes * turns**2).conj()

    def synthesize(self, amplitudes: Array, frames: Array) -> Array:
        """The samples from the middle of the first of these frames to that of the last."""
        rising, falling = (half.conj().view(float).T for half in self._halves())
        turns = self._turns(frames[:-1])
        starts = np.multiply(amplitudes.T[:-1], turns, order="C")
        ends = np.multiply(amplitudes.T[1:], turns, order="C")
        return (ends.view(float) @ rising + starts.view(float) @ falling).ravel()

    def _halves(self) -> tuple[Array, Array]:
        first = np.exp(2j * np.pi * self.frequency * np.arange(self.hop))[:, None]
        waves = first.repeat(self.harmonics[-1], axis=1).cumprod(axis=1)
        waves = waves.take(self.harmonics - 1, axis=1)
        ramp = np.arange(self.hop)[:, None] / self.hop
        return waves * ramp, waves * (1 - ramp)

    def _turns(self, frames: Array) -> Array:
        return np.exp(2j * np.pi * self.frequency * self.hop * np.outer(frames, self.harmonics))


class Lines(NamedTuple):
    """A fundamental in Hz, and the evidence for each harmonic: minus the log of its chance."""

    hertz: float
    evidence: Array

    def unlike_a_note(self) -> float:
        """The evidence that is left if a note or two have partials on the higher harmonics."""
        harmonics, left = np.arange(1, len(self.evidence) + 1), self.evidence.copy()
        for _ in range(2):
            notes = [harmonics % root == 0 for root in harmonics[3:]]
            left[max(notes, key=left.__matmul__, default=[])] = 0
        return float(left.sum())


def find_lines(x: Array, nominal: float, rate: float) -> Lines:
    """The most evident lines whose fundamental is near `nominal`."""
    comb = Comb.of(nominal, _N_SEARCHED, rate, len(x))
    if len(x) < (_LOCAL_FRAMES + 1) * comb.hop:
        return Lines(nominal, np.zeros(1))
    # A loud tone leaks into other bands, by the fourth power of how far a harmonic may be detuned.
    k = comb.harmonics[:, None]
    leakage = _LEAKAGE + (TOLERANCE * k * comb.frequency * comb.hop) ** 4
    loudness = x[: len(x) // comb.hop * comb.hop].reshape(-1, comb.hop).var(axis=1)
    bands = levelled(comb.analyze(x), leakage * (loudness[:-1] + loudness[1:]))
    n_frames, n_bins = bands.shape[1], 4 << bands.shape[1].bit_length()
    power = np.abs(np.fft.fft(bands, n_bins)) ** 2 / (n_frames * FRAMES_PER_VALUE)
    bin_width = rate / comb.hop / n_bins

    # The search goes beyond the tolerance, so that the flank of a note is not taken for a peak.
    reach = min(TOLERANCE * nominal / bin_width + n_bins / n_frames, n_bins / 4)
    offsets = np.arange(-reach, reach, 1 / len(k))
    bins = np.rint(k * offsets).astype(int)
    best = _evidence(power[k - 1, bins % n_bins], k).sum(axis=0).argmax()
    if abs(offsets[best] * bin_width) > TOLERANCE * nominal:
        return Lines(nominal, np.zeros(1))

    # A beat or a pulse has lines everywhere, so a line must also stand out from those around it.
    side = np.arange(2 * n_bins // n_frames, n_bins // 3)
    line = bins[:, [best]]
    below, above = (power[k - 1, (line + s) % n_bins].max(axis=1) for s in (-side, side))
    floor = np.maximum(1, np.minimum(below, above) / _TALLEST_BY_CHANCE)
    heights = power[k - 1, line % n_bins][:, 0] / floor
    return Lines(nominal + offsets[best] * bin_width, _evidence(heights, comb.harmonics))


def is_overtone(x: Array, hertz: float, rate: float) -> bool:
    """Whether the strongest line is just one of a slower periodic signal, such as a square wave.

    It then lies between two others that are as steady, and about as strong.
    """
    comb = Comb.of(hertz, _N_SEARCHED, rate, len(x))
    k = int(comb.harmonics[np.abs(comb.analyze(x).mean(axis=1)).argmax()])
    # A glance at the spectrum rules out nearly all. A line's peak is within a bin of its place.
    sizes = maximum_filter1d(np.abs(np.fft.rfft(x - x.mean(), 2 * len(x))), 5)
    at = 2 * len(x) * k * comb.frequency
    for place, step in product(range(2, _MOST_DIVISOR * k + 1), (1, 2)):  # 2 for odd harmonics
        lower, middle, upper = (min(round(at + s * at / place), len(x)) for s in (-step, 0, step))
        if sizes[lower] * sizes[upper] < sizes[middle] ** 2 / 8:
            continue
        harmonics = place + np.array([-step, 0, step])
        slower = Comb.of(hertz * k / place, place + step, rate, len(x))
        if k * step % place == 0:  # these neighbors would be the hum's own
            continue
        if np.isin(harmonics, slower.harmonics).all() and len(x) > _LOCAL_FRAMES * slower.hop:
            bands = slower._replace(harmonics=harmonics).analyze(x)
            below, line, above = np.abs(bands.mean(axis=1))
            are_steady = np.abs(levelled(bands).mean(axis=1)).min() > _STEADY_PHASE
            if are_steady and below * above > line**2 / 4:
                return True
    return False


def local_power(bands: Array) -> Array:
    """The mean power around each frame; never zero."""
    power = convolve1d(np.abs(bands) ** 2, np.full(_LOCAL_FRAMES, 1 / _LOCAL_FRAMES))
    return power + 1e-12 * power.mean() + 1e-100


def levelled(bands: Array, floor: float | Array = 0) -> Array:
    """`bands` with a local power of one, where it is well above `floor`."""
    return bands / np.sqrt(local_power(bands) + floor)


def _evidence(heights: Array, harmonics: Array) -> Array:
    """In noise a height is exponentially distributed. Higher harmonics have more chances."""
    return np.maximum(heights - _TALLEST_BY_CHANCE - 2 * np.log(harmonics), 0)
