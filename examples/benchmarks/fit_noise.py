"""Fit the weights by which the blind noise estimate tells pauses from a signal's quietest part.

It is a logistic regression of speech in colored noise against music and other signals that have no
such noise, with no weight below zero. The result goes into `_noise/_pauses.py`. The recordings are
those of noise_corpus.py.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import noise_corpus as corpus
import numpy as np
from scipy.optimize import minimize

from sparsetf.restoration._denoise._noise import _blind, _colored, _pauses

SIGNALS = ("music",) * 12 + ("irregular", "pulsing", "generated") * 2
KINDS = (*SIGNALS, *("speech",) * 5, *("noisy_speech",) * 2)
# Taking a signal for noise counts as this many misses. `RIDGE` keeps the weights from growing.
HARM, RIDGE = 4, 0.003


def examples(data: Path, n_cases: int = 6000) -> Iterator[tuple[bool, np.ndarray]]:
    """Whether the floor is noise, and its features, wherever the answer matters."""
    for rng in map(np.random.default_rng, range(n_cases)):
        kind, length = corpus.pick(KINDS, rng), 1000 * rng.integers(20, 100)
        x = corpus.standardized(getattr(corpus, kind)(data, length, rng))
        if kind == "speech":
            x += 10 ** (-rng.uniform(-3, 20) / 20) * corpus.colored_noise(data, len(x), rng)
        elif kind in SIGNALS:
            x += 10 ** (-corpus.pick([10, 20, 90], rng) / 20) * rng.standard_normal(len(x))
        (window,) = _blind.rows_by_window([x], ())
        floor, _ = _blind.normalized_floor(x[None], window, needs_tones=True)
        foreground = _colored.foreground_share(floor)
        if foreground[0] > 0.1 and 0.015 < floor.share[0] < 0.8:
            yield kind not in SIGNALS, _pauses.pause_features(floor, foreground)[0]


def fit(is_noise: np.ndarray, features: np.ndarray) -> np.ndarray:
    """The bias, and then the weights."""

    def loss(w: np.ndarray) -> float:
        log_odds = w[0] - features @ w[1:]
        losses = np.where(is_noise, np.logaddexp(0, -log_odds), HARM * np.logaddexp(0, log_odds))
        return losses.sum() + RIDGE * w[1:] @ w[1:]

    start = np.ones(1 + features.shape[1])
    return minimize(loss, start, bounds=[(0, None)] * len(start)).x


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    labels, rows = map(np.array, zip(*examples(parser.parse_args().data), strict=True))
    bias, *weights = fit(labels, rows).round(1).tolist()
    print(f"_BIAS, _WEIGHTS = {bias}, {tuple(weights)}")
    is_taken = bias > rows @ weights
    print(f"{np.sum(~is_taken[labels])} of {np.sum(labels)} noises are missed, ", end="")
    print(f"and {np.sum(is_taken[~labels])} of {np.sum(~labels)} signals taken for noise.")
