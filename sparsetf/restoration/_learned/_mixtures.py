"""New pairs from the given ones, so that a network meets more than it can learn by heart."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.signal, which is slow to import, only once it is used
from numpy.random import Generator

from sparsetf._validation import Array
from sparsetf.restoration._learned._pairs import Pair, longest_span, looped
from sparsetf.restoration._learned._recipe import Stage, run_stages
from sparsetf.restoration._measure import standardize

# The shares of mixtures that keep their own noise, and of the others whose noise is recoloured.
_OWN_NOISE, _RECOLORED = 0.25, 0.5
# The noise's change of level, in dB: mostly slight, but also down to nothing, so that clean
# input is kept. Each range has its share of the mixtures.
_LEVELS, _SHARES = ((-5, 5), (-25, -5), (-80, -25)), (0.7, 0.15, 0.15)
# This share of the mixtures is up to this many times shorter, as later signals may be.
_CUT_SHORT, _MOST_CUT = 0.1, 10
# Short mixtures are stacked until a batch has about this many samples.
_BATCH_SIZE = 2**14


class Mixtures(NamedTuple):
    """A standardized batch, the signal in it, and the estimate of the stages so far."""

    noisy: Array
    clean: Array
    estimate: Array


def draw_mixtures(
    pairs: Sequence[Pair], stages: Sequence[Stage], n_samples: int, rng: Generator
) -> list[Mixtures]:
    """Batches that hold about `n_samples` in all."""
    shapes = np.array([pair.clean.shape for pair in pairs])
    batches = []
    while n_samples > 0:
        n_channels, length = rng.choice(shapes, p=shapes[:, 1] / shapes[:, 1].sum())
        length = min(length, int(longest_span(n_channels) / 4 ** rng.random()))
        if rng.random() < _CUT_SHORT:
            length = max(1, int(length / _MOST_CUT ** rng.random()))
        alike = np.flatnonzero((shapes[:, 0] == n_channels) & (shapes[:, 1] >= length))
        chosen = rng.choice(alike, max(1, _BATCH_SIZE // (n_channels * length)))
        clean, noise = np.stack([_remix(pairs[k], pairs, length, rng) for k in chosen], axis=1)
        noisy, _, scales = standardize(clean + noise)
        clean = (clean - clean.mean(axis=2, keepdims=True)) / np.where(scales, scales, np.inf)
        batches.append(Mixtures(noisy, clean.astype(np.float32), run_stages(stages, noisy)))
        n_samples -= noisy.size
    return batches


def _remix(pair: Pair, pairs: Sequence[Pair], length: int, rng: Generator) -> tuple[Array, Array]:
    """A span of a pair's signal, and noise for it."""
    start = rng.integers(pair.clean.shape[1] - length + 1)
    span = np.s_[:, start : start + length]
    if rng.random() < _OWN_NOISE:
        noise = pair.noise()[span]
    else:
        other = pairs[int(rng.integers(len(pairs)))]
        donor = other if len(other.clean) == len(pair.clean) else pair  # needs as many channels
        noise = looped(donor.noise(), length, rng)
        noise = _recolored(noise, rng) if rng.random() < _RECOLORED else noise
        noise *= 1 if rng.random() < 0.5 else -1
    decibels = rng.uniform(*_LEVELS[rng.choice(len(_LEVELS), p=_SHARES)])
    if decibels > _LEVELS[-1][1]:
        return pair.signal()[span], noise * 10 ** (decibels / 20)
    # With hardly any noise, a signal is to be kept even if it is not quite familiar.
    quarters = rng.integers(3, 7)  # of its own speed
    signal = looped(pair.signal(), 2 * length, rng)
    faster = scipy.signal.resample_poly(signal, 4, quarters, 1, padtype="edge")
    return _recolored(faster[:, :length], rng), noise * 10 ** (decibels / 20)


def _recolored(x: Array, rng: Generator) -> Array:
    """`x` through a random filter of first order, at the same energy."""
    zero, pole = rng.uniform(-0.9, 0.9, 2)
    colored = scipy.signal.lfilter([1, -zero], [1, -pole], x)
    return colored * np.sqrt(np.sum(x**2) / (np.sum(colored**2) or 1))
