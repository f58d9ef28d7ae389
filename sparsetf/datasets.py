"""Generated signals, and ways to damage them, for examples and tests."""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from sklearn.utils import check_random_state

from sparsetf._decibels import energy_ratio
from sparsetf._signals import check_matching, check_signals
from sparsetf._typing import RandomStateLike, SignalsLike
from sparsetf._validation import Array, check_integer, check_number

__all__ = [
    "add_clicks",
    "add_noise",
    "clip",
    "make_ecg",
    "make_music",
    "make_spectra",
    "make_speech",
]

_PENTATONIC_SEMITONES = (0, 3, 5, 7, 10, 12, 15, 17)
_VOWEL_FORMANTS_HZ = ((730, 1090, 2440), (270, 2290, 3010), (530, 1840, 2480), (300, 870, 2240))
# The P, Q, R, S and T waves of a heartbeat: seconds from its peak, width in seconds, and height.
_WAVES = ((-0.18, 0.025, 0.12), (-0.03, 0.008, -0.12), (0, 0.01, 1), (0.03, 0.009, -0.22),
          (0.25, 0.05, 0.28))  # fmt: skip


def make_music(
    duration: float = 2.0, sample_rate: int = 16000, *, random_state: RandomStateLike = 0
) -> Array:
    """Generate a melody of plucked notes that ring on into each other.

    Parameters
    ----------
    duration : float, default=2.0
        Length in seconds.
    sample_rate : int, default=16000
        Samples per second, at least 1000.
    random_state : int, RandomState or None, default=0
        Chooses the notes.

    Returns
    -------
    x : ndarray of shape (n_times,)
        The signal, with a peak of 1.

    Examples
    --------
    >>> from sparsetf.datasets import make_music
    >>> make_music(duration=0.5).shape
    (8000,)
    """
    rng = check_random_state(random_state)
    x = _silence(duration, sample_rate)
    for onset in range(0, len(x), sample_rate // 4):
        note = x[onset : onset + 2 * sample_rate]
        t = np.arange(len(note)) / sample_rate
        pitch = 220 * 2 ** (rng.choice(_PENTATONIC_SEMITONES) / 12)
        envelope = rng.uniform(0.5, 1) * (1 - np.exp(-(t + 1 / sample_rate) / 0.003)) * (1 - t / 2)
        for k in range(1, min(12, int(sample_rate / 2 / pitch)) + 1):
            partial = np.sin(2 * np.pi * k * pitch * t + rng.uniform(0, 2 * np.pi))
            note += envelope * np.exp(-(2 + k) * t) * partial / k
        note += 0.2 * np.exp(-t / 0.004) * rng.standard_normal(len(t))
    return x / np.abs(x).max()


def make_speech(
    duration: float = 2.0, sample_rate: int = 16000, *, random_state: RandomStateLike = 0
) -> Array:
    """Generate vowel-like syllables of gliding pitch, with pauses between them.

    Parameters
    ----------
    duration : float, default=2.0
        Length in seconds.
    sample_rate : int, default=16000
        Samples per second, at least 1000.
    random_state : int, RandomState or None, default=0
        Chooses the syllables.

    Returns
    -------
    x : ndarray of shape (n_times,)
        The signal, with a peak of 1.

    Examples
    --------
    >>> from sparsetf.datasets import make_speech
    >>> make_speech(duration=0.5).shape
    (8000,)
    """
    rng = check_random_state(random_state)
    x = _silence(duration, sample_rate)
    for onset in range(0, len(x), int(0.35 * sample_rate)):
        syllable = x[onset : onset + int(rng.uniform(0.15, 0.3) * sample_rate)]
        n = len(syllable)
        pitch = np.linspace(rng.uniform(110, 190), rng.uniform(110, 190), n)
        phase = 2 * np.pi * np.cumsum(pitch) / sample_rate
        formants = np.array(_VOWEL_FORMANTS_HZ[rng.randint(len(_VOWEL_FORMANTS_HZ))])
        for k in range(1, int(min(4000, sample_rate / 2) / pitch.max()) + 1):
            resonance = (1 / (1 + ((k * pitch[:, None] - formants) / 90) ** 2)).sum(axis=1)
            syllable += (0.05 + resonance) / np.sqrt(k) * np.sin(k * phase)
        syllable *= rng.uniform(0.5, 1) * np.hanning(n + 2)[1:-1] ** 0.5
    return x / np.abs(x).max()


def make_ecg(
    duration: float = 20.0, sample_rate: int = 360, *, random_state: RandomStateLike = 0
) -> Array:
    """Generate an electrocardiogram, whose beats differ a little in timing and shape.

    Parameters
    ----------
    duration : float, default=20.0
        Length in seconds.
    sample_rate : int, default=360
        Samples per second, at least 50.
    random_state : int, RandomState or None, default=0
        Chooses the beats.

    Returns
    -------
    x : ndarray of shape (n_times,)
        The signal, with a peak of 1.

    Examples
    --------
    >>> from sparsetf.datasets import make_ecg
    >>> make_ecg(duration=10).shape
    (3600,)
    """
    rng = check_random_state(random_state)
    x = _silence(duration, sample_rate, least_rate=50)
    t, beat = np.arange(len(x)) / sample_rate, rng.uniform(0.2, 0.6)
    x += 0.03 * np.cos(2 * np.pi * t / 4)  # breathing moves the baseline, and the pulse with it
    while beat < duration + 0.5:
        near = slice(*np.searchsorted(t, (beat - 0.5, beat + 0.5)))
        for delay, width, height in _WAVES:
            wave = np.exp(-0.5 * ((t[near] - beat - delay) / width) ** 2)
            x[near] += rng.normal(1, 0.04) * height * wave
        beat += rng.normal(0.8 + 0.04 * np.cos(2 * np.pi * beat / 4), 0.02)
    return x / np.abs(x).max()


def make_spectra(
    n_spectra: int = 100,
    length: int = 400,
    *,
    n_substances: int = 3,
    random_state: RandomStateLike = 0,
) -> tuple[Array, Array]:
    """Generate spectra of mixtures: each substance has a few narrow lines on a broad band.

    Parameters
    ----------
    n_spectra : int, default=100
        Number of mixtures.
    length : int, default=400
        Points in a spectrum.
    n_substances : int, default=3
        Number of substances that are mixed.
    random_state : int, RandomState or None, default=0
        Chooses the substances and their amounts.

    Returns
    -------
    X : ndarray of shape (n_spectra, length)
        The spectra, which are positive and have a peak of 1 among them.
    amounts : ndarray of shape (n_spectra, n_substances)
        How much of each substance is in each.

    Examples
    --------
    >>> from sparsetf.datasets import make_spectra
    >>> X, amounts = make_spectra(20)
    >>> X.shape, amounts.shape
    ((20, 400), (20, 3))
    """
    rng, t = check_random_state(random_state), np.linspace(0, 1, check_integer("length", length))
    n_substances = check_integer("n_substances", n_substances)
    places, widths, heights = rng.uniform(
        (0.05, 0.003, 0.2), (0.95, 0.012, 1), (n_substances, 5, 1, 3)
    ).transpose(3, 0, 1, 2)
    pure = np.sum(heights / (1 + ((t - places) / widths) ** 2), axis=1)
    pure += 0.05 * np.exp(-(((t - places[:, 0]) / 0.3) ** 2))
    amounts = rng.uniform(0.2, 1, (check_integer("n_spectra", n_spectra), n_substances))
    X = np.einsum("ns,st->nt", amounts, pure)
    return X / X.max(), amounts


def add_noise(
    x: SignalsLike,
    snr: float,
    *,
    noise: SignalsLike | None = None,
    random_state: RandomStateLike = 0,
) -> Any:
    """Add noise to each signal at a given signal-to-noise ratio.

    Parameters
    ----------
    x : array-like of shape (n_times,), (n_signals, n_times) or (n_signals, n_channels, n_times)
        Clean signals; also a list of 1-D signals or 2-D recordings.
    snr : float
        The ratio in dB.
    noise : array-like, default=None
        The noise to scale, in the form of `x`. White Gaussian noise by default.
    random_state : int, RandomState or None, default=0
        Draws the white noise.

    Returns
    -------
    noisy : ndarray or list of ndarray
        Noisy copies, in the form of `x`.

    Examples
    --------
    >>> from sparsetf.datasets import add_noise, make_music
    >>> from sparsetf.metrics import sdr
    >>> x = make_music()
    >>> round(sdr(x, add_noise(x, snr=10)), 6)
    10.0
    """
    signals, rng = check_signals(x, "x"), check_random_state(random_state)
    snr = check_number("snr", snr, -200, 200)
    if noise is None:
        noise = [rng.standard_normal(len(row)) for row in signals.rows]
    noises, noisy = check_matching(noise, "noise", signals.rows, "x"), []
    for row, added in zip(signals.rows, noises, strict=True):
        if not added.any():
            raise ValueError("noise is all zeros, so no gain brings it to this snr.")
        gain = np.linalg.norm(row.astype(float)) / np.linalg.norm(added.astype(float))
        noisy.append((row + gain * 10 ** (-snr / 20) * added).astype(row.dtype))
    return signals.arrange(noisy)


def add_clicks(
    x: SignalsLike, n_clicks: int, *, max_length: int = 16, random_state: RandomStateLike = 0
) -> Any:
    """Add decaying bursts of noise to each signal, about twice as loud as it is on average.

    Parameters
    ----------
    x : array-like of shape (n_times,), (n_signals, n_times) or (n_signals, n_channels, n_times)
        Clean signals; also a list of 1-D signals or 2-D recordings.
    n_clicks : int
        How many each signal gets. They may overlap.
    max_length : int, default=16
        The samples in the longest one.
    random_state : int, RandomState or None, default=0
        Draws their places, lengths and shapes.

    Returns
    -------
    damaged : ndarray or list of ndarray
        Damaged copies, in the form of `x`.

    Examples
    --------
    >>> from sparsetf.datasets import add_clicks, make_music
    >>> x = make_music()
    >>> int(sum(add_clicks(x, 5, max_length=1) != x))
    5
    """
    signals, rng = check_signals(x, "x"), check_random_state(random_state)
    n_clicks = check_integer("n_clicks", n_clicks, 0)
    max_length = check_integer("max_length", max_length)
    damaged = [row.copy() for row in signals.rows]
    for row in damaged:
        level = 2 * row.std(dtype=float)
        for start in rng.randint(len(row), size=n_clicks):
            hit = row[start : start + rng.randint(1, max_length + 1)]
            envelope = rng.lognormal(0, 0.5) * np.exp(-2 * np.arange(len(hit)) / len(hit))
            hit += level * envelope * rng.standard_normal(len(hit))
    return signals.arrange(damaged)


def clip(x: SignalsLike, sdr: float) -> Any:
    """Clip each signal on both sides, at the level that leaves a given SDR.

    Parameters
    ----------
    x : array-like of shape (n_times,), (n_signals, n_times) or (n_signals, n_channels, n_times)
        Clean signals; also a list of 1-D signals or 2-D recordings.
    sdr : float
        The signal-to-distortion ratio in dB, above 0; the lower, the heavier the clipping.

    Returns
    -------
    clipped : ndarray or list of ndarray
        Clipped copies, in the form of `x`.

    Examples
    --------
    >>> from sparsetf.datasets import clip, make_music
    >>> from sparsetf.metrics import sdr
    >>> x = make_music()
    >>> round(sdr(x, clip(x, sdr=10)), 6)
    10.0
    """
    signals, sdr = check_signals(x, "x"), check_number("sdr", sdr, 0, 200, strict=True)
    return signals.arrange([_clip(row, sdr) for row in signals.rows])


def _silence(duration: float, sample_rate: int, least_rate: int = 1000) -> Array:
    sample_rate = check_integer("sample_rate", sample_rate, least_rate)
    return np.zeros(max(1, round(check_number("duration", duration, strict=True) * sample_rate)))


def _clip(x: Array, sdr: float) -> Array:
    peak = float(np.abs(x).max())
    if peak == 0:
        return x.copy()
    size = np.abs(x).astype(np.float64) / peak
    level = peak * brentq(lambda t: energy_ratio(size, np.maximum(size - t, 0)) - sdr, 0, 1)
    return np.clip(x, -level, level)
