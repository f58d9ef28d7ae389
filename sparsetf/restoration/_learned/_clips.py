"""Making pairs from clean signals and clips of noise."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from sparsetf._signals import check_signals
from sparsetf._typing import SignalsLike
from sparsetf._validation import Array
from sparsetf.restoration._learned._pairs import MOST_PAIRS, Pair, looped
from sparsetf.restoration._measure import standardize

# Signals are repeated until the levels cover their range, and the clips are used, within reason.
_LEAST_PAIRS, _MOST_NOISE = 16, 2**21


def check_clips(noise: SignalsLike) -> list[Array]:
    """The clips that are not silent."""
    clips = [clip for clip in check_signals(noise, "noise").rows if np.ptp(clip)]
    if not clips:
        raise ValueError("noise is constant; pass clips of the noise alone.")
    return clips


def add_clips(
    signals: Sequence[Array], clips: Sequence[Array], snr_range: Sequence[float], rng: Generator
) -> list[Pair]:
    """Pairs of each recording in `signals`, at levels that are spread evenly over `snr_range`."""
    if not signals:
        return []
    lengths, offsets = np.array([len(clip) for clip in clips]), [clip.mean() for clip in clips]
    n_to_use_clips = min(lengths.sum(), _MOST_NOISE) // np.mean([x.size for x in signals])
    n_pairs = max(len(signals), int(np.clip(n_to_use_clips, _LEAST_PAIRS, MOST_PAIRS)))
    pairs = []
    for index, snr in enumerate(rng.permutation(np.linspace(snr_range[0], snr_range[1], n_pairs))):
        clean = signals[index % len(signals)]
        chosen = rng.choice(len(clips), len(clean), p=lengths / lengths.sum())
        noise = np.array([looped(clips[k], clean.shape[1], rng) - offsets[k] for k in chosen])
        _, means, spreads = standardize(noise)
        levels = np.hypot(means, spreads)
        noise = noise / np.where(levels, levels, 1) * standardize(clean)[2] * 10 ** (-snr / 20)
        pairs.append(Pair((clean + noise).astype(clean.dtype), clean))
    return pairs


def split_clips(clips: Sequence[Array], fraction: float) -> tuple[list[Array], list[Array]]:
    """The part of each clip to learn from, and its end, which is held back."""
    cuts = [np.split(clip, [-max(1, int(fraction * len(clip)))]) for clip in clips]
    return [early for early, _ in cuts], [late for _, late in cuts]
