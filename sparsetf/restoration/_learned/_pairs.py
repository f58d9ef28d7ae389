"""The material to learn from: a bounded number of short pairs, part of which is held back."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from sparsetf._validation import Array
from sparsetf.restoration._core import Recording, overlapping_spans, read, recording_chunks
from sparsetf.restoration._measure import standardize

# Of more material than this, a random part is used.
_MOST_SAMPLES, MOST_PAIRS = 2**23, 2**12
# Offsets are left alone unless they hold this share of the noise's energy.
_LEAST_OFFSET_SHARE = 0.01
# Noise is left alone if it has under this share of its power in the cleanest quarter of the pairs.
_FAINTEST_NOISE = 0.01


class Pair:
    """A span of a recording, ``(n_channels, n_times)``, with and without its noise."""

    def __init__(self, noisy: Array, clean: Array) -> None:
        self.noisy, self.clean = noisy, clean
        scales = standardize(noisy)[2]
        self._scales = np.where(scales, scales, np.inf)

    def signal(self) -> Array:
        """The clean signal, in standard deviations of the noisy one."""
        return self.clean / self._scales

    def noise(self) -> Array:
        """The noise, in the same unit."""
        return (self.noisy - self.clean) / self._scales


def longest_span(n_channels: int) -> int:
    """The most samples of each channel that are judged together."""
    return max(2**16 // n_channels, 2**12)


def unpadded(x: Recording) -> tuple[int, int]:
    """Where `x` starts and stops but for zeros, which would pass for a lack of noise."""
    start = stop = done = 0
    for chunk in recording_chunks(x):
        if (heard := np.abs(chunk).max(axis=0) > 0).any():
            if not stop:  # nothing was heard before
                start = done + int(heard.argmax())
            stop = done + len(heard) - int(heard[::-1].argmax())
        done += len(heard)
    return start, stop


def split_pairs(
    recordings: Sequence[tuple[Recording, Recording]], fraction: float, rng: Generator
) -> tuple[list[Pair], list[Pair]]:
    """Cut noisy and clean recordings into spans: those to learn from, and those held back."""
    bounds = [unpadded(noisy) for noisy, _ in recordings]
    total = sum(stop - start for start, stop in bounds)
    limit = int(np.ceil(total * max(fraction, 0.2)))  # so that a single recording can be split
    places = [
        (noisy, clean, span)
        for (noisy, clean), (start, stop) in zip(recordings, bounds, strict=True)
        if stop > start
        for span in overlapping_spans(start, stop, min(limit, longest_span(len(noisy))), 0)
    ]
    pairs, n_samples = [], 0
    for index in rng.permutation(len(places))[:MOST_PAIRS]:
        noisy, clean, span = places[index]
        if np.ptp(samples := read(noisy, *span), axis=1).any():
            pairs.append(Pair(samples, read(clean, *span)))
            n_samples += samples.size
        if n_samples >= _MOST_SAMPLES:
            break
    # A gain in dB means nothing where there is no noise or no signal, so those come last.
    pairs.sort(key=lambda pair: not (pair.noise().any() and pair.clean.any()))
    n_held = max(1, min(round(fraction * len(pairs)), len(pairs) - 1))
    return pairs[n_held:], pairs[:n_held]


def looped(x: Array, length: int, rng: Generator) -> Array:
    """Samples from a random place on, going back and forth so that there is no jump."""
    period = 2 * x.shape[-1]
    at = (rng.integers(period) + np.arange(length)) % period
    return x.take(np.minimum(at, period - 1 - at), axis=-1)


def statistics(pairs: Sequence[Pair]) -> tuple[float, float]:
    """The recipe's `least_noise`, and the correlation of noise and signal."""
    products, levels = np.zeros((2, 2)), []
    for pair in pairs:
        parts = np.array([pair.signal(), pair.noise()])
        levels.extend(np.mean(parts[1] ** 2, axis=1))
        centered = (parts - parts.mean(axis=2, keepdims=True)).reshape(2, -1)
        products += np.einsum("ik,jk->ij", centered, centered)
    low_level = np.quantile([level for level in levels if level] or [1], 0.25)
    correlation = products[0, 1] / (np.sqrt(products.diagonal().prod()) or 1)
    return float(_FAINTEST_NOISE * low_level), float(correlation)


def offset_table(pairs: Sequence[Pair]) -> Array:
    """The recipe's `offsets`. Slow noise leaves no offset in a long pair, but does in its parts."""
    longest = max(pair.clean.shape[1] for pair in pairs)
    lengths = np.array([n for k in range(10, -1, -1) if (n := longest >> k) >= min(longest, 32)])
    # Inner products of the offsets of the signal (0) and the noise (1), and the noise's energy.
    products, energies = np.zeros((len(lengths), 2, 2)), np.zeros(len(lengths))
    largest = np.zeros(len(lengths))
    for pair in pairs:
        parts = np.array([pair.signal(), pair.noise()])
        for k, length in enumerate(lengths.tolist()):
            n = min(length, parts.shape[2])
            cut = parts[..., : parts.shape[2] // n * n].reshape(2, -1, n)
            means = cut.mean(axis=2)
            products[k] += n * np.einsum("ik,jk->ij", means, means)
            energies[k] += np.sum(cut[1] ** 2)
            largest[k] = max(largest[k], np.abs(means.sum(axis=0)).max())
    # The least-squares factor from a noisy offset to the clean one.
    gains = products[:, 0].sum(axis=1) / products.sum(axis=(1, 2)).clip(1e-300)
    has_offsets = products[:, 1, 1] > _LEAST_OFFSET_SHARE * energies
    return np.array([lengths, np.where(has_offsets, gains.clip(0, 1), 1), largest])
