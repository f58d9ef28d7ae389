"""Declipping the channels of a recording together, by shrinking their principal components."""

from collections.abc import Iterator
from functools import partial
from operator import itemgetter

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Run
from sparsetf.shrinkage import Shrink, on_principal_axes
from sparsetf.solvers import Intervals, Prior

# Channels that are rotated together, at a cost for each that grows with their number.
_LARGEST_CLUSTER = 16
_SAMPLES_FOR_CLUSTERS = 2**13


class JointPrior(Prior):
    """It shrinks a span's channels on their principal axes, so they must be of like size."""

    def operator(self) -> Shrink:
        return partial(on_principal_axes, super().operator())


def solve_spans(run: Run, data: Intervals) -> Array:
    """The signals that `run` ends on, for each span as if it were alone."""
    n_spans, n_channels = data.guess.shape[:2]
    needs_clusters = isinstance(run.priors[0], JointPrior) and n_channels > _LARGEST_CLUSTER
    if n_spans > 1 and (run.tol or needs_clusters):  # each span has its own stop and clusters
        spans = (data.map(itemgetter([span])) for span in range(n_spans))
        return np.concatenate([solve_spans(run, span) for span in spans])
    if not needs_clusters:
        return run.fill(data)
    clusters = list(_clusters(data.guess[0]))
    solved = [run.fill(data.map(itemgetter(np.s_[:, own]))) for own in clusters]
    return np.concatenate(solved, axis=1)[:, np.argsort(np.concatenate(clusters))]


def _clusters(channels: Array) -> Iterator[Array]:
    """Sets of about equal size: each is the first channel left, and those most like it."""
    samples = channels[:, :: -(-channels.shape[1] // _SAMPLES_FOR_CLUSTERS)].astype(float)
    samples -= samples.mean(axis=1, keepdims=True)
    samples /= np.linalg.norm(samples, axis=1, keepdims=True).clip(1e-30)
    left = np.arange(len(channels))
    for n_clusters in range(-(-len(channels) // _LARGEST_CLUSTER), 0, -1):
        likeness = np.abs((samples[left] * samples[left[0]]).sum(axis=1))
        cluster = left[np.argsort(-likeness, kind="stable")[: len(left) // n_clusters]]
        left = np.setdiff1d(left, cluster)
        yield cluster
