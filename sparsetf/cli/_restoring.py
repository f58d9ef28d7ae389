"""Running an estimator from one spool into others."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.cli._audio.spool import Spool
from sparsetf.restoration._base import SignalEstimator


class Restored(NamedTuple):
    """The layers of a result, their mean squares, and how the first differs from the input."""

    layers: list[Spool]
    powers: Array
    change_power: float
    most_changed: tuple[int, int]  # channel and sample


def restore(
    estimator: SignalEstimator,
    source: Spool,
    layers: list[Spool],
    advance: Callable[[float], None],
) -> Restored:
    """Fit `estimator` to `source` and fill `layers`, telling `advance` each share that is done."""
    signals = source.channels
    n_samples = len(source) * len(signals)
    done = [0] * len(signals)
    energies, change_energy = np.zeros(len(layers)), 0.0
    largest_change, most_changed = 0.0, (0, 0)
    for channel, piece in estimator._stream(signals, estimator._survey(signals)):
        piece, start = np.atleast_2d(piece), done[channel]
        if not piece.size:
            continue
        if not np.isfinite(piece).all():
            raise ValueError("the result overflows; lower the level of the input")
        for layer, samples in zip(layers, piece, strict=True):
            layer.append(channel, samples)
        done[channel] += piece.shape[1]
        change = np.square(piece[0] - signals[channel][start : done[channel]], dtype=float)
        if change.max() > largest_change:
            largest_change, most_changed = change.max(), (channel, start + int(change.argmax()))
        change_energy += change.sum()
        energies += np.square(piece, dtype=float).sum(axis=1)
        advance(piece.shape[1] / n_samples)
    return Restored(layers, energies / n_samples, change_energy / n_samples, most_changed)
