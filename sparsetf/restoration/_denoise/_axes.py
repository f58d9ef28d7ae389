"""The axes along which a noisy recording's channels are sparsest, and the noise along each.

Channels are scaled to equal noise and rotated onto their principal axes, which gathers what they
share in a few components. A rotation keeps the noise's total power in each band. If the channels
share the noise too, some axes are too quiet to hold their part of it, and the others must have it.
Shared white noise is then whitened before the rotation, which lets the channels cancel it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._core import Recording
from sparsetf.restoration._denoise._noise import NoiseProfile, band_centers, estimate_noise
from sparsetf.restoration._measure import bits, excerpt

# Coefficients below this many variances of the noise are not worth describing.
_UNIT = 2.0
# A filter keeps coefficients above this many variances, which one in 20 of the noise's reaches.
_KEPT = 3.0
_LONGEST_WINDOW, _FEWEST_FRAMES = 1024, 16
# A median of n coefficients is believed to within this over the root of n: 3 standard errors,
# given that adjacent coefficients are alike.
_CHANCE = 6.0
# No axis is taken to have less of the noise than this, which keeps whitening well conditioned.
_LEAST_SHARE = 1e-4
# Noise below this share of a channel's peak is no more than the rounding of single precision.
_ROUNDING = 1e-7
# With fewer, the axes follow the coefficients, and noise seems shared that is not.
_CELLS_PER_CHANNEL = 8
_N_INSTANTS = 128
_STRETCH_LENGTH = 2**13
# An estimate below this share of the most white noise that fits is more than a matter of chance.
_CLEARLY_LESS = 0.85


class Components(NamedTuple):
    """A recording as ``mixing @ samples``, and the noise in each row of `samples`."""

    samples: Array
    noises: Sequence[NoiseProfile]
    mixing: Array


def principal_components(x: Array, noises: Sequence[NoiseProfile], window: int) -> Components:
    """Those of `x`; its own channels if they are as sparse, in a Gabor frame of this window."""
    unmixed = Components(x, noises, np.eye(len(x)))
    stds = np.array([[noise.std()] for noise in noises])
    noisy = np.flatnonzero(stds > _ROUNDING * np.abs(x).max(axis=1, keepdims=True))
    if len(noisy) < 2 or x.shape[1] < _FEWEST_FRAMES:
        return unmixed
    if len(noisy) < len(x):  # a clean channel has no scale, and must stay clean
        part = principal_components(x[noisy], [noises[row] for row in noisy.tolist()], window)
        samples, along, mixing = x.astype(float), list(noises), np.eye(len(x))
        samples[noisy], mixing[np.ix_(noisy, noisy)] = part.samples, part.mixing
        for row, noise in zip(noisy, part.noises, strict=True):
            along[row] = noise
        return Components(samples, along, mixing)
    scaled = (x - x.mean(axis=1, keepdims=True)) / stds
    is_white = all(noise.white_level is not None for noise in noises)
    noise_axes, variances = _shared_noise(scaled) if is_white else (np.eye(len(x)), np.ones(len(x)))
    whitening = noise_axes.T / np.sqrt(variances)[:, None]
    axes = _principal_axes(mix(whitening, scaled))
    unmixing = mix(axes.T, whitening)
    components = mix(unmixing, scaled)
    # Bits are counted down to the noise, so whitening it moves the point that they count from.
    saved = _bits(scaled, window) - _bits(components, window) - x.shape[1] * np.log(variances).sum()
    if saved <= 0:
        return unmixed
    mixing = mix(noise_axes * np.sqrt(variances), axes)
    # After whitening, errors in some components count for more than in others, unlike their bits.
    if not np.allclose(variances, 1):
        weights = np.square(mixing).sum(axis=0)
        if np.sum(weights * _errors(components, window)) > _errors(scaled, window).sum():
            return unmixed
    if is_white:
        # In few samples, the first axes of noise alone hold more than their share of it.
        powers, by_chance = components.var(axis=1), (1 + np.sqrt(len(x) / x.shape[1])) ** 2
        along = [
            NoiseProfile.steady(np.sqrt(p) if 1 < p < 1.1 * by_chance else 1.0) for p in powers
        ]
    else:
        along = _colored_noise(components, np.square(unmixing), noises)
    return Components(mix(unmixing, x / stds), along, stds * mixing)


def with_joint_evidence(x: Recording, noises: Sequence[NoiseProfile]) -> list[NoiseProfile]:
    """The channels' own noise estimates, raised where the other channels show more white noise.

    In one channel of an EEG, white noise hides under a signal that is broadband too. The weaker
    principal components hold the same noise and little of the signal, so it shows there.
    """
    samples = excerpt(x, _STRETCH_LENGTH)
    own = np.array([noise.std() for noise in noises])
    at_most = np.array([noise.std() for noise in estimate_noise(samples, assume="white")])
    if (own >= _CLEARLY_LESS * at_most).all() or not at_most.all():
        return list(noises)
    scaled = (samples - samples.mean(axis=1, keepdims=True)) / at_most[:, None]
    weaker = mix(_principal_axes(scaled).T[: (len(x) + 1) // 2], scaled)
    in_weaker = np.median([noise.std() for noise in estimate_noise(weaker)])
    # Noise that the channels share is missing from those, but then most channels show it.
    shown = at_most * min(1, max(in_weaker, np.quantile(own / at_most, 0.5, method="lower")))
    return [
        NoiseProfile.steady(std) if std > noise.std() else noise
        for std, noise in zip(shown.tolist(), noises, strict=True)
    ]


def mix(matrix: Array, x: Array) -> Array:
    """``matrix @ x``, but not through BLAS, whose rounding depends on its number of threads."""
    return np.einsum("ij,j...->i...", matrix, x)


def _principal_axes(rows: Array) -> Array:
    """In columns."""
    return np.linalg.eigh(np.einsum("it,jt->ij", rows, rows.conj()).real)[1]


def _bits(rows: Array, window: int) -> float:
    return bits(rows.astype(np.float32), window, _UNIT).sum()


def _errors(rows: Array, window: int) -> Array:
    """Each row's sum of gains, which a Wiener filter's error in white noise is proportional to."""
    gabor = GaborTransform(window, window // 2)
    powers = np.abs(gabor.analyze_batch(rows.astype(np.float32))) ** 2 / gabor.atom_energy
    return np.sum(1 - _KEPT / np.maximum(powers, _KEPT), axis=(1, 2), dtype=float)


def _cells(rows: Array) -> tuple[Array, Array, list[Array]]:
    """Gabor coefficients without DC and the frames at the ends, their times, and their octaves."""
    length = rows.shape[1]
    n_bands = int(np.clip(2 ** (length // _FEWEST_FRAMES).bit_length(), 8, _LONGEST_WINDOW)) // 2
    gabor = GaborTransform(2 * n_bands, n_bands)
    c = gabor.analyze_batch(rows.astype(np.float32))
    octaves = np.split(np.arange(n_bands), 2 ** np.arange(1, n_bands.bit_length() - 1))
    return c[:, 1:, 1:-1], gabor.time_grid.frame_centers(c.shape[2])[1:-1], octaves


def _shared_noise(scaled: Array) -> tuple[Array, Array]:
    """The principal axes of white noise of variance 1 in each channel, and its variance on each."""
    c, _, octaves = _cells(scaled)
    clearest = octaves[_clearest([_ceiling(np.abs(c[:, octave]) ** 2) for octave in octaves])]
    cells = c[:, clearest].reshape(len(c), -1)
    axes, equal = _principal_axes(cells), np.ones(len(c))
    if cells.shape[1] < _CELLS_PER_CHANNEL * len(c):
        return axes, equal
    return axes, _fill(equal, _ceiling(np.abs(mix(axes.T, cells)) ** 2), equal)


def _colored_noise(
    components: Array, shares: Array, noises: Sequence[NoiseProfile]
) -> list[NoiseProfile]:
    """`shares` is the part of each channel's noise, scaled to a power of 1, in each component."""
    c, times, octaves = _cells(components)
    bands, instants = band_centers(c.shape[1]), np.linspace(0, components.shape[1], _N_INSTANTS)
    spectra = mix(shares, np.square([noise.spectrum(bands) / noise.std() for noise in noises]))
    envelopes = [noise.envelope(instants) / noise.std() for noise in noises]
    levels = np.sqrt(mix(shares, np.square(envelopes)))
    at_frames = np.array([np.interp(times, instants, level) for level in levels])
    ratios = np.abs(c) ** 2 / np.maximum(spectra[..., None] * at_frames[:, None] ** 2, 1e-30)

    ceilings = [_ceiling(ratios[:, octave]) for octave in octaves]
    weights = [spectra[:, octave].sum(axis=1) for octave in octaves]
    clearest = _clearest(ceilings)
    usual = _fill(np.ones(len(c)), ceilings[clearest], weights[clearest])
    for octave, ceiling, weight in zip(octaves, ceilings, weights, strict=True):
        spectra[:, octave] *= _fill(usual, ceiling, weight)[:, None]
    return [
        NoiseProfile(np.sqrt(spectrum)[None], np.zeros(1), level, instants)
        for spectrum, level in zip(spectra, levels, strict=True)
    ]


def _clearest(ceilings: Sequence[Array]) -> int:
    """The octave with the least signal, which shows best how the noise is shared."""
    return int(np.log(ceilings).mean(axis=1).argmin())


def _ceiling(ratios: Array) -> Array:
    """The most noise that each component can hold, as a factor on what is expected of it."""
    cells = ratios.reshape(len(ratios), -1)
    most = np.median(cells, axis=1) / np.log(2) * (1 + _CHANCE / np.sqrt(cells.shape[1]))
    return np.maximum(most, _LEAST_SHARE, dtype=float)


def _fill(usual: Array, ceiling: Array, weights: Array) -> Array:
    """A multiple of `usual`, cut off at `ceiling`, that has a weighted mean of 1."""
    multiples = np.append(0, np.sort(ceiling / usual))
    means = np.average(
        np.minimum(ceiling, np.outer(multiples, usual)), axis=1, weights=weights + 1e-30
    )
    factors = np.minimum(ceiling, np.interp(1, means, multiples) * usual)
    return factors / min(1, means[-1])  # told of more noise than there is, all get their share
