"""Learning one stage: its window, its network, and the neighborhood that this amounts to."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.random import Generator

from sparsetf._validation import Array
from sparsetf.dictionaries import Dictionary, GaborTransform
from sparsetf.restoration._learned._mixtures import Mixtures, draw_mixtures
from sparsetf.restoration._learned._network import network_gains
from sparsetf.restoration._learned._pairs import Pair
from sparsetf.restoration._learned._recipe import (
    NEIGHBORHOODS,
    OWN_ENERGIES,
    Stage,
    analyze,
    features,
    power,
)
from sparsetf.restoration._learned._training import BATCH_SIZE, Examples, train

N_STAGES = 3
# For each step of training: the samples that are mixed, and the coefficients drawn from them.
_SAMPLES_PER_STEP, _EXAMPLES_PER_STEP = 768, BATCH_SIZE // 4
# Windows are compared by networks that get this share of the steps.
_TRIAL_SHARE = 1 / 8
_SHORTEST_WINDOW, _LONGEST_WINDOW = 8, 8192
# The last stage has little left to gain, but nothing mends what a long window smears in it. So it
# keeps to half the first window, unless another gains this many dB for each octave away.
_LAST_WINDOW_COST = 0.07
# Errors this far below a mixture's power hardly count, lest the cleanest mixtures rule.
_NEGLIGIBLE = 5e-3
# A coefficient's relative error is weighted by its power to this exponent. At 1 that is the
# plain squared error, which neglects the quiet coefficients on which the next stage relies.
_EMPHASIS = 0.75
_MAP_SHAPE = np.max([around.shape for around in NEIGHBORHOODS], axis=0)


def choose_dictionary(
    pairs: Sequence[Pair], earlier: Sequence[Stage], n_steps: int, rng: Generator
) -> Dictionary:
    """The Gabor frame in which a briefly trained stage does best."""
    n_steps = max(1, int(_TRIAL_SHARE * n_steps))
    mixtures = draw_mixtures(pairs, earlier, _SAMPLES_PER_STEP * n_steps, rng)
    lengths = np.array([pair.clean.shape[1] for pair in pairs])
    # A typical pair must last several windows, or a frame has no neighbors.
    longest = np.clip(np.average(lengths, weights=lengths) / 4, _SHORTEST_WINDOW, _LONGEST_WINDOW)
    windows = [2**k for k in range(int(np.log2(longest)), int(np.log2(_SHORTEST_WINDOW)) - 1, -1)]
    seed, is_last = rng.integers(2**32), len(earlier) == N_STAGES - 1

    def gabor(window: int) -> Dictionary:
        """The cosine window resolves more; Hann's leaves smoother seams in the result."""
        return GaborTransform(window, window // 2, window="hann" if is_last else "cosine")

    @cache
    def cost(window: int) -> float:
        stage, _ = _fit(gabor(window), mixtures, n_steps, np.random.default_rng(seed))
        errors = (stage.refine(m.noisy, m.estimate) - m.clean for m in mixtures)
        powers = np.concatenate([np.mean(error**2, axis=(1, 2)) for error in errors])
        decibels = 10 * np.log10(powers + _NEGLIGIBLE).mean()
        octaves = abs(np.log2(2 * window / earlier[0].window_length)) if is_last else 0
        return float(decibels + _LAST_WINDOW_COST * octaves)

    roughly = min(windows[::2], key=cost)
    return gabor(min((n for n in windows if roughly / 2 <= n <= 2 * roughly), key=cost))


def learn_stage(
    dictionary: Dictionary,
    pairs: Sequence[Pair],
    earlier: Sequence[Stage],
    n_steps: int,
    rng: Generator,
) -> tuple[Stage, Array]:
    """The stage that is to follow the `earlier` ones, and its effective neighborhood."""
    mixtures = draw_mixtures(pairs, earlier, _SAMPLES_PER_STEP * n_steps, rng)
    stage, examples = _fit(dictionary, mixtures, n_steps, rng)
    some = examples.features[::16]  # which are plenty for a mean
    return stage, _effective_neighborhood(stage, some.T.copy())


def _fit(
    dictionary: Dictionary, mixtures: Sequence[Mixtures], n_steps: int, rng: Generator
) -> tuple[Stage, Examples]:
    signal = _mean_spectrum(dictionary, [m.clean for m in mixtures])
    noise = _mean_spectrum(dictionary, [m.noisy - m.clean for m in mixtures])
    bin_ratios = signal / noise
    drawn = [_examples(dictionary, bin_ratios, batch, rng) for batch in mixtures]
    examples = Examples(*map(np.concatenate, zip(*drawn, strict=True)))
    del drawn  # which would double the memory during training
    return Stage(dictionary, bin_ratios, train(examples, n_steps, rng)), examples


def _mean_spectrum(dictionary: Dictionary, batches: Sequence[Array]) -> Array:
    spectra = [power(analyze(dictionary, x)).mean(axis=(0, 1, 2)) for x in batches]
    return np.mean(spectra, axis=0)


def _examples(
    dictionary: Dictionary, bin_ratios: Array, batch: Mixtures, rng: Generator
) -> Examples:
    """Coefficients drawn in proportion to their magnitude, as many from each mixture.

    Each mixture's loss is divided by its present error, so that gains count in dB.
    """
    whole, clean, kept = (analyze(dictionary, x) for x in batch)
    sizes = (power(kept) + power(whole - kept)).reshape(len(kept), -1)
    totals = np.cumsum(np.sqrt(sizes), axis=1, dtype=float)
    n_drawn = max(1, batch.noisy[0].size * _EXAMPLES_PER_STEP // _SAMPLES_PER_STEP)
    shares = (np.arange(n_drawn) + rng.random()) / n_drawn
    drawn = np.array([np.searchsorted(total, shares * total[-1]) for total in totals])
    drawn += sizes.shape[1] * np.arange(len(sizes))[:, None]
    described = features(whole, kept, bin_ratios).reshape(-1, kept.size).take(drawn.ravel(), 1).T
    whole, clean, kept, sizes = (values.take(drawn) for values in (whole, clean, kept, sizes))
    weights = sizes ** (_EMPHASIS - 1.5)  # makes the error relative, and undoes the drawing
    weights /= np.mean(weights * (power(kept - clean) + _NEGLIGIBLE * sizes), 1, keepdims=True)
    parts = np.stack([kept, whole - kept, clean]).reshape(3, -1) * np.sqrt(weights).ravel()
    products = (parts[:2, None] * parts.conj()).real.transpose(2, 0, 1)
    return Examples(described, products[:, :, :2].copy(), products[:, :, 2].copy())


def _effective_neighborhood(stage: Stage, described: Array) -> Array:
    """How much the gain rises, on average, for each dB of energy at each place around it."""
    gain, total = network_gains(stage.layers, described)[0].mean(), np.zeros(_MAP_SHAPE)
    for index, around in enumerate(NEIGHBORHOODS):
        louder = described.copy()
        affected = OWN_ENERGIES if index == 0 else index
        louder[affected] += np.log2(10) / 10  # 1 dB, as features are logarithms to base 2
        rise = network_gains(stage.layers, louder)[0].mean() - gain
        (low, early), (n_bins, n_frames) = _MAP_SHAPE // 2 - around.center, around.shape
        total[low : low + n_bins, early : early + n_frames] += rise * around.weights
    return total
