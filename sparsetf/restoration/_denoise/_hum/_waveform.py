"""The hum's waveform in one span.

Harmonic k is ``a_k(t) exp(i k θ(t))`` while the hum is on. All harmonics tell the drift θ together.
It and each amplitude are polynomials of the least degree that the data call for. Frames count by
the inverse of what else is in their band, so the hum is measured in the pauses.
"""

from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legval, legvander
from scipy.ndimage import uniform_filter1d

from sparsetf._validation import Array
from sparsetf.restoration._denoise._hum._lines import Comb, levelled, local_power

# The usual ones are fitted even if they show only in short pauses.
_N_HARMONICS, _N_USUAL = 80, 8
# Polynomials follow about half a hertz either way, short of the nearest note.
_TERMS_PER_SECOND = 1.5
# What a term must explain, in noise variances, and a switch on or off, in log likelihood.
_TERM_COST, _SWITCH_COST = 3, 15
_N_ROUNDS = 3


class Waveform(NamedTuple):
    """Legendre coefficients over the span's frames, and whether the hum is on in each."""

    comb: Comb
    drift: Array
    amplitudes: Array
    is_on: Array

    def samples(self, start: int, stop: int) -> Array:
        """The hum between two samples of the span."""
        hop = self.comb.hop
        frames = np.arange(start // hop, stop // hop + 2)
        hum = self.comb.synthesize(self._bands(frames), frames)
        return hum[start % hop :][: stop - start]

    def powers(self) -> Array:
        """The hum's power in each frame."""
        return np.sum(np.abs(self._bands(1 + np.arange(len(self.is_on)))) ** 2, axis=0) / 2

    def frequency(self) -> float:
        """The mean fundamental while the hum is on, in cycles per sample."""
        steps = np.gradient(_values(self.drift, len(self.is_on)))
        return self.comb.frequency + steps[self.is_on].mean() / (2 * np.pi * self.comb.hop)

    def _bands(self, frames: Array) -> Array:
        n_frames = len(self.is_on)
        t = 2 * (frames - 1) / (n_frames - 1) - 1
        turns = np.exp(1j * np.outer(self.comb.harmonics, legval(t, self.drift)))
        return legval(t, self.amplitudes.T) * turns * self.is_on.take(frames - 1, mode="clip")


def fit_waveform(x: Array, hertz: float, rate: float) -> Waveform | None:
    """The hum whose mean fundamental is `hertz`, unless no harmonic of it holds up."""
    comb = Comb.of(hertz, _N_HARMONICS, rate, len(x))
    bands, k = comb.analyze(x), comb.harmonics[:, None]
    n_frames, frame_rate = bands.shape[1], rate / comb.hop
    terms_per_frame = min(_TERMS_PER_SECOND / frame_rate, 1 / 8)

    # The drift, and the harmonics that show once it is undone.
    phases = levelled(bands)
    drift = _first_drift(phases, k, terms_per_frame)
    turns = _turns(k, drift, n_frames)
    means = np.mean(phases / turns, axis=1, keepdims=True)
    shows = (np.abs(means[:, 0]) ** 2 * n_frames > 2 * _TERM_COST) | (comb.harmonics <= _N_USUAL)
    shown = comb._replace(harmonics=comb.harmonics[shows])
    mirrored, k, turns = bands[shows], k[shows], turns[shows]

    # A first waveform from the frames in which the hum is plainest. One without hum is quieter,
    # and would outweigh many with it.
    agreement = (phases[shows] / turns * means[shows].conj()).real.sum(axis=0)
    agreement = uniform_filter1d(agreement, 1 + int(frame_rate / 2))
    is_on = agreement >= 0.8 * agreement.max()
    power = local_power(mirrored)
    power = np.maximum(power, np.sort(power)[:, n_frames // 3, None])  # and so would a muted one
    hum = _weighted_mean(mirrored / turns, is_on / power) * turns
    for _ in range(_N_ROUNDS):
        bands = mirrored - shown.mirror(hum * is_on)
        if (is_on := _when_on(bands, hum)).sum() < 4:
            return None
        weights = is_on / local_power((bands - hum) * is_on)
        drift = _better_drift(bands, weights, k, drift, terms_per_frame)
        turns = _turns(k, drift, n_frames)
        hum = _weighted_mean(bands / turns, weights) * turns
    for _ in range(2):  # amplitudes may now change, and the second fit has better weights
        amplitudes = _polynomials(bands / turns, weights, terms_per_frame)
        weights = is_on / local_power((bands - _values(amplitudes, n_frames) * turns) * is_on)
    if not (kept := amplitudes.any(axis=1)).any():
        return None
    waveform = Waveform(comb._replace(harmonics=k[kept, 0]), drift, amplitudes[kept], is_on)
    if comb.is_at_nyquist(last := comb.harmonics[-1] + 1):
        return _with_harmonic(waveform, last, x)
    return waveform


def _with_harmonic(waveform: Waveform, k: int, x: Array) -> Waveform:
    """Add a steady harmonic, fitted to the samples since its band holds its mirror image too."""
    comb, drift, amplitudes, is_on = waveform
    alone = comb._replace(harmonics=np.array([k]))
    waves = [Waveform(alone, drift, np.array([[a]]), is_on).samples(0, len(x)) for a in (1, 1j)]
    (real, imaginary), *_ = np.linalg.lstsq(np.diff(waves).T, np.diff(x), rcond=0.01)
    amplitudes = np.pad(amplitudes, [(0, 1), (0, 0)])
    amplitudes[-1, 0] = real + 1j * imaginary
    return Waveform(comb._replace(harmonics=np.append(comb.harmonics, k)), drift, amplitudes, is_on)


@lru_cache(maxsize=32)
def _basis(n_frames: int, n_terms: int) -> Array:
    return legvander(np.linspace(-1, 1, n_frames), n_terms - 1)


def _values(coefficients: Array, n_frames: int) -> Array:
    return np.einsum("...d,fd->...f", coefficients, _basis(n_frames, coefficients.shape[-1]))


def _turns(k: Array, drift: Array, n_frames: int) -> Array:
    return np.exp(1j * k * _values(drift, n_frames))


def _first_drift(phases: Array, k: Array, density: float) -> Array:
    """From the phases alone, which neither loud moments nor silent ones can mislead.

    The low harmonics come first, since the high ones may be whole turns off.
    """

    def coherence(n: int, drift: Array) -> float:
        aligned = phases[:n] / _turns(k[:n], drift, phases.shape[1])
        return np.sum(np.abs(aligned.mean(axis=1)) ** 2)

    drifts, weights = [np.zeros(1)] * 3, np.ones((1, phases.shape[1]))
    for fewer, n in pairwise((0, 1, 2, 3, 4, 6, 8, 16, 32)):
        if fewer < len(k):
            drifts[2] = _better_drift(phases[:n], weights, k[:n], drifts[1], density)
            drifts[1] = drifts[np.argmax([coherence(n + 2, drift) for drift in drifts])]
    return drifts[1]


def _better_drift(bands: Array, weights: Array, k: Array, drift: Array, density: float) -> Array:
    """A Gauss-Newton step, with amplitudes that are constant."""
    theta = _values(drift, bands.shape[1])
    bands = bands * np.exp(-1j * k * theta)
    amplitudes = _weighted_mean(bands, weights)
    information = np.sum(weights * np.abs(k * amplitudes) ** 2, axis=0)
    pull = np.sum(weights * k * (bands * amplitudes.conj()).imag, axis=0)
    seen = theta + pull / (information + 1e-300)
    return _polynomials(seen[None], information[None], density)[0]


def _weighted_mean(bands: Array, weights: Array) -> Array:
    return np.sum(weights * bands, axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)


def _polynomials(values: Array, weights: Array, density: float) -> Array:
    """A weighted fit to each row, with up to `density` terms for each frame that has weight.

    In an orthonormal basis the terms beyond those tell the noise, whatever its colour.
    """
    n_frames = int(np.count_nonzero(weights[0]))
    n_terms = 2 + int(density * n_frames)
    degree = min(2 * n_terms + 8, max(n_frames - 1, 2))
    basis = _basis(values.shape[1], degree + 1)
    root = np.sqrt(weights)
    q, r = np.linalg.qr(root[..., None] * basis)
    terms = np.einsum("rfd,rf->rd", q, root * values)
    power = np.abs(terms) ** 2
    gains = power[:, :n_terms] - _TERM_COST * power[:, n_terms:].mean(axis=1, keepdims=True)
    totals = gains.cumsum(axis=1)
    n_kept = (totals.argmax(axis=1) + 1) * (totals.max(axis=1) > 0)
    coefficients = np.zeros((len(values), n_terms), values.dtype)
    for row, n in enumerate(n_kept):
        coefficients[row, :n] = np.linalg.solve(r[row, :n, :n], terms[row, :n])
    return coefficients


def _when_on(bands: Array, hum: Array) -> Array:
    """The likeliest frames for `hum` to be in, by Viterbi's algorithm from both ends."""
    noise = np.minimum(local_power(bands), local_power(bands - hum))
    # Hum that has fallen to a third is still on.
    off, *on = (np.log(np.abs(bands - s * hum) ** 2 + noise).sum(axis=0) for s in (0, 1 / 3, 1))
    odds = off - np.minimum(*on)

    if np.minimum(odds, 0).sum() > -min(_SWITCH_COST, odds.clip(0).sum()):  # no switch could pay
        return np.ones(len(odds), bool)

    def add(so_far: float, here: float) -> float:
        return min(max(so_far, -_SWITCH_COST), _SWITCH_COST) + here

    forward, backward = (list(accumulate(run.tolist(), add)) for run in (odds, odds[::-1]))
    return np.add(forward, backward[::-1]) > odds
