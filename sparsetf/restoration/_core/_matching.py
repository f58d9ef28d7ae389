"""What the most similar stretches of a signal say about each of its stretches.

The prediction of a stretch is a weighted mean of the others that are most like it. It has little
noise, and the signal less its prediction holds only what is particular to each beat or cycle.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from sparsetf._compile import kernel
from sparsetf._validation import Array

# Stretches are compared at this many points, each the mean of the samples around it.
_N_POINTS = 32


class Matching(NamedTuple):
    """Each stretch of `length` samples is predicted from so many others, within `reach`."""

    n_stretches: int
    length: int
    reach: int

    def predict(
        self, y: Array, known: Array, overlap: int = 2, guide: Array | None = None
    ) -> tuple[Array, float]:
        """All of `y`, from `overlap` stretches a sample, and the share of white noise left."""
        length = min(self.length, max(1, len(y) // 2))
        last = len(y) - length
        starts = np.append(np.arange(0, last, max(1, length // overlap)), last)
        parts, shares = self._replace(length=length).predict_stretches(
            y, known, starts, starts, guide
        )
        places = starts[:, None] + np.arange(length)
        # A stretch of which little is known may well have found the wrong matches.
        support = known[places].mean(axis=1, keepdims=True).clip(1e-3) ** 4
        places, fades = places.ravel(), support * np.hanning(length + 2)[1:-1]
        total = np.bincount(places, (fades * parts).ravel())
        prediction = total / np.bincount(places, fades.ravel())
        # Two fades add up to one, and their squares to 3/4 on average.
        return prediction.astype(y.dtype), 1.5 / overlap * float(shares.mean()) + 1 / length

    def predict_stretches(
        self, y: Array, known: Array, starts: Array, centers: Array, guide: Array | None = None
    ) -> tuple[Array, Array]:
        """The same for the stretches at `starts`, each from those around its one of `centers`.

        They are compared whatever their offsets, and where the stretch's own samples are `known`.
        With a `guide`, such as a clearer channel, that is compared in place of `y`.
        """
        length, step, known = self.length, max(1, self.length // _N_POINTS), known.astype(y.dtype)
        compared = y if guide is None else guide.astype(y.dtype)
        points, counts = (uniform_filter1d(v, step, origin=-(step // 2)) for v in (compared, known))
        places = np.empty((len(starts), self.n_stretches), np.int64)
        distances, predictions = np.empty(places.shape), np.empty((len(starts), length), y.dtype)
        _nearest(points, counts, starts, centers, length, step, self.reach, places, distances)
        least = distances.min(axis=1, keepdims=True).clip(1e-30, 1e30)
        weights = np.exp(-(distances / least))
        weights /= weights.sum(axis=1, keepdims=True).clip(1e-30)
        _weighted_sums(y, places, weights.astype(y.dtype), predictions)
        own, known = (v[starts[:, None] + np.arange(length)] for v in (y, known))
        offsets = np.sum(known * (own - predictions), axis=1) / known.sum(axis=1).clip(1)
        return predictions + offsets[:, None], np.square(weights).sum(axis=1)


@kernel
def _nearest(
    points: Array,
    counts: Array,
    starts: Array,
    centers: Array,
    length: int,
    step: int,
    reach: int,
    places: Array,
    distances: Array,
) -> None:
    """For each start, the best local minima of the distance but itself; infinite if too few."""
    real = points.dtype.type
    for row, start in enumerate(starts):
        first, stop = (
            max(0, centers[row] - reach),
            min(len(points) - length, centers[row] + reach) + 1,
        )
        sums, squares, total = np.zeros(stop - first, real), np.zeros(stop - first, real), real(0)
        for at in range(0, length - step + 1, step):
            others, own, count = (
                points[first + at : stop + at],
                points[start + at],
                counts[start + at],
            )
            total += count
            for i in range(len(sums)):
                difference = others[i] - own
                sums[i] += count * difference
                squares[i] += count * difference * difference
        share = real(1) / max(total, real(1e-6))
        for i in range(len(sums)):
            squares[i] = max(squares[i] - sums[i] * sums[i] * share, real(0))
        best, where, worst = distances[row], places[row], 0
        best[:], where[:] = np.inf, start
        for i in range(len(squares)):
            if squares[i] < best[worst] and abs(first + i - start) > step:
                is_least = True
                for j in range(max(0, i - step), min(len(squares), i + step + 1)):
                    if squares[j] < squares[i] or (j < i and squares[j] == squares[i]):
                        is_least = False
                        break
                if is_least:
                    best[worst], where[worst] = squares[i], first + i
                    for k in range(len(best)):
                        worst = k if best[k] > best[worst] else worst


@kernel
def _weighted_sums(y: Array, places: Array, weights: Array, out: Array) -> None:
    for row in range(len(out)):
        total = out[row]
        total[:] = 0
        for k in range(places.shape[1]):
            stretch, weight = y[places[row, k] :], weights[row, k]
            for i in range(len(total)):
                total[i] += weight * stretch[i]
