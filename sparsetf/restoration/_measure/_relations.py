"""Which channels of a recording have something to tell each other.

Two channels are related if, in some octave, their coefficients are coherent beyond chance.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._core import Channel, Recording, chunks
from sparsetf.restoration._measure._excerpt import excerpt
from sparsetf.restoration._measure._scaling import centered

_LONGEST_WINDOW, _FEWEST_FRAMES = 1024, 16
# Less coherence than this explains under a tenth of the power.
_LEAST_COHERENCE = 0.3
# The chance that a Gaussian channel seems related to any of the others when it is not.
_FALSE_ALARMS = 0.01
# Adjacent coefficients are alike, so this many count as one independent value.
_CELLS_PER_VALUE = 1.5


def related_channels(x: Recording) -> list[list[int]]:
    """A partition of the channels. One that is silent, or related to no other, stands alone."""
    samples = excerpt(x)
    if np.isnan(samples).any():
        known = np.ma.masked_invalid(samples)
        samples = (known - known.mean(axis=1, keepdims=True)).filled(0)
    n_groups, labels = connected_components(_are_related(centered(samples)), directed=False)
    return [np.flatnonzero(labels == group).tolist() for group in range(n_groups)]


def originals(x: Recording) -> list[int]:
    """For each channel, the first one that has exactly its samples."""
    firsts: list[int] = []
    alike: dict[bytes, list[int]] = {}
    for index, channel in enumerate(x):
        middle = len(channel) // 2
        candidates = alike.setdefault(channel[middle : middle + 64].tobytes(), [])
        firsts.append(next((i for i in candidates if _are_equal(x[i], channel)), index))
        if firsts[-1] == index:
            candidates.append(index)
    return firsts


def _are_equal(first: Channel, second: Channel) -> bool:
    pairs = zip(chunks(first), chunks(second), strict=True)
    return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def _are_related(samples: Array) -> Array:
    n_channels, length = samples.shape
    window = int(np.clip(2 ** (length // _FEWEST_FRAMES).bit_length(), 4, _LONGEST_WINDOW))
    c = GaborTransform(window, window // 2).analyze_batch(samples)
    # Loud coefficients are capped, or one chance meeting of two notes would decide.
    power = np.square(np.abs(c))
    c /= np.sqrt(power + power.mean(axis=(1, 2), keepdims=True) + 1e-30)
    octaves = np.split(c, 2 ** np.arange(1, window.bit_length() - 2), axis=1)
    # Under independence, |Σ a b*|² / Σ |a|² |b|² is exponentially distributed.
    significant = _CELLS_PER_VALUE * np.log(2 * len(octaves) * n_channels / _FALSE_ALARMS)
    related = np.zeros((n_channels, n_channels), bool)
    # A short recording has too few coefficients in one octave, so all up to it are tried too.
    sums = np.array([_sums(octave.reshape(n_channels, -1)) for octave in octaves])
    for shared, by_chance in [*sums, *sums.cumsum(axis=0)]:
        strength, power = np.square(np.abs(shared)), shared.diagonal().real
        is_strong = strength > _LEAST_COHERENCE**2 * np.outer(power, power)
        related |= is_strong & (strength > significant * by_chance.real)
    return related


def _sums(cells: Array) -> tuple[Array, Array]:
    """``Σ a b*`` and ``Σ |a|² |b|²`` for each pair of rows."""
    power = np.square(np.abs(cells))
    return cells @ cells.conj().T, power @ power.T
