"""A click that is a jump and then dies away, with or without ringing, as a knocked stylus does.

Its tail is too smooth to be told from the signal sample by sample. But it is the response of two
poles, and four numbers fitted to the innovations give all of it.
"""

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array
from sparsetf.restoration._declick._autoregression import innovate

# In time constants: where a decay is cut off, and how much of it must fit in the longest click.
_DURATION, _LEAST_DURATION = 5, 3
_FIRST_TIME, _N_FREQUENCIES, _FINEST_STEP = 4.0, 12, 0.02
# What ringing must explain besides, in the usual power. Less may be a partial of the signal.
_RINGING = 20.0


@kernel
def fit_decay(x: Array, a: Array, onset: int, longest: int, usual: float) -> tuple[Array, float]:
    """The decay from `onset` on, and the energy that it explains. It is empty if it is a step.

    `usual` is the power of the signal's innovations.
    """
    observed = np.empty(min(longest + len(a), len(x) - onset))
    innovate(x, a, onset, observed)
    most, frequency = 0.0, 0.0
    for tried in np.linspace(0.1, 3, _N_FREQUENCIES):
        explained = _fit(observed, a, _FIRST_TIME, tried)[0]
        if explained > most:
            most, frequency = explained, tried
    plain, ringing = _climb(observed, a, 0.0, longest), _climb(observed, a, frequency, longest)
    _, time, frequency = ringing if ringing[0] > plain[0] + _RINGING * usual else plain
    explained, weight, delayed_weight = _fit(observed, a, time, frequency)
    n = min(int(_DURATION * time), longest, len(x) - onset)
    decay = np.empty(n if _LEAST_DURATION * time < longest else 0)
    (first, second), now, last = _feedback(time, frequency), 1.0, 0.0
    for t in range(len(decay)):
        decay[t] = weight * now + delayed_weight * last
        now, last = first * now + second * last, now
    return decay, explained


@kernel
def _climb(observed: Array, a: Array, frequency: float, longest: int) -> tuple[float, float, float]:
    """The most that is explained, with its time and frequency, by a compass search. 0 stays 0."""
    best, time, step = _fit(observed, a, _FIRST_TIME, frequency)[0], _FIRST_TIME, 0.5
    while step > _FINEST_STEP and _LEAST_DURATION * time < longest:
        before = best
        for longer, higher in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            new_time = max(1.0, time * np.exp(longer * step))
            new_frequency = frequency + higher * step / time if frequency else 0.0
            explained = _fit(observed, a, new_time, new_frequency)[0]
            if explained > best:
                best, time, frequency = explained, new_time, new_frequency
        step /= 1 if best > before else 2
    return best, time, frequency


@kernel
def _fit(observed: Array, a: Array, time: float, frequency: float) -> tuple[float, float, float]:
    """The energy that the response and its delayed copy explain, and the weight of each."""
    first, second = _feedback(time, frequency)
    now = last = energy = overlap = product = delayed_product = 0.0
    for t in range(min(len(observed), len(a) + int(_DURATION * time))):
        now, last = first * now + second * last + (a[t] if t < len(a) else 0.0), now
        energy, overlap = energy + now**2, overlap + now * last
        product, delayed_product = product + now * observed[t], delayed_product + last * observed[t]
    if not frequency:
        return product**2 / energy, product / energy, 0.0
    delayed_energy = energy * (1 + 1e-9) - now**2
    determinant = energy * delayed_energy - overlap**2
    weight = (product * delayed_energy - delayed_product * overlap) / determinant
    delayed_weight = (delayed_product * energy - product * overlap) / determinant
    return weight * product + delayed_weight * delayed_product, weight, delayed_weight


@inlined
def _feedback(time: float, frequency: float) -> tuple[float, float]:
    radius = np.exp(-1 / time)
    return (2 * radius * np.cos(frequency), -(radius**2)) if frequency else (radius, 0.0)
